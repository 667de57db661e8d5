"""Yardsticks in plain NumPy, and the measures of an answer."""

import numpy as np
from scipy.special import log_ndtr

from .problems import unit


def error(result, x):
    return np.linalg.norm(np.asarray(result) - unit(x))


def is_exact(result, x):
    return np.array_equal(result.support, np.flatnonzero(x))


def oracle(Psi, y, x, flip):
    """The likelihood fit that is told the support and the flip rate."""
    from scipy.optimize import minimize

    support = np.flatnonzero(x)
    signed = Psi[:, support] * y[:, None]

    def loss(w):
        t = signed @ w
        chance = flip + (1 - 2 * flip) * np.exp(log_ndtr(t)) + 1e-300
        slope = (1 - 2 * flip) * np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
        return -np.log(chance).sum() + 5e-4 * w @ w, -(slope / chance) @ signed + 1e-3 * w

    estimate = np.zeros_like(x)
    estimate[support] = minimize(loss, 2 * unit(signed.sum(axis=0)), jac=True).x
    return unit(estimate)

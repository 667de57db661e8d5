"""Independent measures of an answer, in plain NumPy."""

import numpy as np
from scipy.special import log_ndtr


def kkt_violations(Psi, y, lambdas, coefs):
    """Each row's largest violation of the lasso's conditions over all columns, over lambda."""
    # Extended precision, so that the check adds no error of its own to a badly scaled Psi.
    small = np.size(Psi) <= 100_000
    Psi, coefs = (np.asarray(a, np.longdouble if small else float) for a in (Psi, coefs))
    coefs, lambdas = np.atleast_2d(coefs), np.reshape(lambdas, (-1, 1))
    duals = (y - coefs @ Psi.T) @ Psi / len(y)
    excess = np.where(coefs == 0, np.abs(duals) - lambdas, np.abs(duals - lambdas * np.sign(coefs)))
    return np.maximum(excess / lambdas, 0).max(axis=1).astype(float)


def worst_kkt(Psi, y, path):
    return kkt_violations(Psi, y, path.lambdas, path.coefs.toarray()).max(initial=0)


def unit(x):
    return x / np.linalg.norm(x)


def error(result, x):
    return np.linalg.norm(np.asarray(result) - unit(x))


def is_exact(result, x):
    return np.array_equal(result.support, np.flatnonzero(x))


def signs(values):
    if np.iscomplexobj(values):
        return signs(values.real) + 1j * signs(values.imag)
    return np.where(values >= 0, 1.0, -1.0)


def sparse_signal(rng, n, s, dtype=float):
    x = np.zeros(n, dtype)
    phases = np.exp(2j * np.pi * rng.random(s)) if dtype is complex else rng.choice([-1, 1], s)
    x[rng.choice(n, s, replace=False)] = phases / np.sqrt(s)
    return x


def standard_error(samples):
    return np.std(samples, ddof=1) / np.sqrt(len(samples))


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


def ecg_coefficients():
    import pywt

    signal = pywt.data.ecg().astype(float)
    return unit(np.concatenate(pywt.wavedec(signal - signal.mean(), "sym4", "periodization", 6)))


def noisy_bits(rng, values, sigma, flip):
    flips = np.where(rng.random(len(values)) < flip, -1, 1)
    return flips * signs(values + sigma * rng.standard_normal(len(values)))

"""Independent measures of an answer, in plain NumPy."""

import numpy as np


def kkt_violations(Psi, y, lambdas, coefs, is_nonnegative=False):
    """Each row's largest violation of the lasso's conditions over all columns, over lambda."""
    # Extended precision, so that the check adds no error of its own to a badly scaled Psi.
    small = np.size(Psi) <= 100_000
    Psi, coefs = (np.asarray(a, np.longdouble if small else float) for a in (Psi, coefs))
    coefs, lambdas = np.atleast_2d(coefs), np.reshape(lambdas, (-1, 1))
    duals = (y - coefs @ Psi.T) @ Psi / len(y)
    pulls = duals if is_nonnegative else np.abs(duals)
    excess = np.where(coefs == 0, pulls - lambdas, np.abs(duals - lambdas * np.sign(coefs)))
    return np.maximum(excess / lambdas, 0).max(axis=1).astype(float)


def worst_kkt(Psi, y, path):
    return kkt_violations(Psi, y, path.lambdas, path.coefs.toarray()).max(initial=0)


def standard_error(samples):
    return np.std(samples, ddof=1) / np.sqrt(len(samples))

"""The minimum-norm solution of ``min |y - Psi x|``."""

import threading
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, lsmr

from onebit._arrays import Floats
from onebit._sensing.base import Sensing

# An SVD cannot be interrupted and needs a copy of Psi, so only a quick one is used.
_MOST_SVD_WORK, _MOST_SVD_ENTRIES = 5e8, 1 << 22
# Overlapping calls into a threaded OpenBLAS have returned wrong numbers.
_svd_lock = threading.Lock()
_TOLERANCE = 1e-14
_ITERATION_LIMIT = 7  # LSMR's code for it.


class Fit(NamedTuple):
    """A solution and what was learnt on the way."""

    coef: Floats
    is_unique: bool
    converged: bool


def fit_least_squares(sensing: Sensing, targets: Floats, may_copy: bool) -> list[Fit]:
    """Solve for each row of `targets`. `may_copy` allows a dense copy of a small Psi."""
    m, n = sensing.shape
    sensing.correlate(targets[:1])  # Checks the entries, and finds the norms.
    if may_copy and m * n <= _MOST_SVD_ENTRIES and m * n * min(m, n) <= _MOST_SVD_WORK:
        return _by_svd(sensing, targets)

    # Equal column norms speed LSMR up, but would change which solution has the least norm.
    norms = np.ones(n) if sensing.norms is None else sensing.norms
    is_unique = m >= n and bool(norms.all()) and _has_full_rank(sensing, 1 / norms)
    factors = 1 / norms if is_unique else np.full(n, 1 / (norms.max() or 1))
    runs = (_by_lsmr(sensing, y, factors) for y in targets)
    return [Fit(factors * solution, is_unique, converged) for solution, converged in runs]


def _by_svd(sensing: Sensing, targets: Floats) -> list[Fit]:
    m, n = sensing.shape
    matrix = sensing.columns(np.arange(n)).T.astype(float)
    cutoff = max(m, n) * np.finfo(float).eps
    norms = np.linalg.norm(matrix, axis=0)
    # A fork must not copy the lock while it is held, so never wait on it for long.
    is_locked = _svd_lock.acquire(timeout=10)
    try:
        rank = 0
        if m >= n and norms.all():  # Judge the rank apart from the scales of the columns.
            coefs, _, rank, _ = scipy.linalg.lstsq(matrix / norms, targets.T, cutoff)
            coefs = coefs / norms[:, None]
        if rank < n:
            coefs = scipy.linalg.lstsq(matrix, targets.T, cutoff)[0]
    finally:
        if is_locked:
            _svd_lock.release()
    return [Fit(np.array(coef), bool(rank == n), True) for coef in coefs.T]


def _by_lsmr(sensing: Sensing, y: Floats, factors: Floats) -> tuple[Floats, bool]:
    """Solve for ``Psi * factors``. Starting from zero, LSMR never enters the null space."""
    operator = LinearOperator(
        sensing.shape,
        matvec=lambda x: sensing.apply((factors * x)[None])[0],
        rmatvec=lambda r: factors * sensing.correlate(r[None])[0],
        dtype=float,
    )
    most = 20 * min(sensing.shape) + 100
    solution, code = lsmr(operator, y, atol=_TOLERANCE, btol=_TOLERANCE, conlim=0, maxiter=most)[:2]
    return solution, code != _ITERATION_LIMIT


def _has_full_rank(sensing: Sensing, factors: Floats) -> bool:
    """Tell whether a random vector can be recovered from its image."""
    probe = np.random.default_rng(0).standard_normal(sensing.shape[1])
    recovered, converged = _by_lsmr(sensing, sensing.apply((factors * probe)[None])[0], factors)
    return not converged or bool(np.abs(recovered - probe).max() < 1e-5)

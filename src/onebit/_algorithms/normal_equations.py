"""Least squares by a Cholesky factor of ``G = Psi' Psi``, where Psi is well conditioned.

Forming G squares the condition number, so its solution is only a start. Each refinement solves
for the correlations of the true residual, and shrinks the error by about the relative error of G
over its least eigenvalue. Columns are scaled to unit length, so their sizes do not count.
"""

import numpy as np

from onebit._arrays import Floats
from onebit._kernels.cholesky import Factor, factorize
from onebit._kernels.memory import require_memory
from onebit._kernels.products import row_norms
from onebit._kernels.threads import thread_count
from onebit._sensing.base import Sensing

_LEAST_EIGENVALUE = 1e-8  # Far above the rounding error of G, so the rank is beyond doubt.
_SMALLEST_NORM = 1e-140  # Products of smaller entries lose digits.
_INVERSE_ITERATIONS, _MOST_REFINEMENTS = 4, 5
_SETTLED = 1e-9  # A relative correction so small that the next would be rounding error.


def solve_normal_equations(
    sensing: Sensing, targets: Floats, correlations: Floats
) -> Floats | None:
    """Return the unique solution for each target, or None if Psi needs a more careful method."""
    norms, n = sensing.norms, sensing.shape[1]
    if norms is None or norms.min() < _SMALLEST_NORM:
        return None
    try:
        require_memory(4 * 8.0 * n * n)
    except MemoryError:
        return None
    if (gram := sensing.gram()) is None:
        return None
    gram = gram / norms
    gram /= norms[:, None]
    factor = factorize(gram, np.arange(n), thread_count(), _LEAST_EIGENVALUE)
    if factor.size < n or _least_eigenvalue(factor) < _LEAST_EIGENVALUE:
        return None

    def solve(rows: Floats) -> Floats:
        return np.array([factor.solve(row) for row in rows / norms])

    scaled = solve(correlations)
    for _ in range(_MOST_REFINEMENTS):
        corrections = solve(sensing.correlate(targets - sensing.apply(scaled / norms)))
        scaled += corrections
        if (row_norms(corrections) <= _SETTLED * row_norms(scaled)).all():
            return scaled / norms
    return None


def _least_eigenvalue(factor: Factor) -> float:
    """Estimate it by inverse iteration, since large pivots do not rule out a small one."""
    vector, growth = np.random.default_rng(0).standard_normal(factor.size), 1.0
    for _ in range(_INVERSE_ITERATIONS):
        vector = factor.solve(vector / np.abs(vector).max())
        growth = np.abs(vector).max()
    return float(1 / growth)

"""The minimum-norm solution of ``min |y - Psi x|``.

Three methods are tried in turn. The normal equations suit a dense, well-conditioned Psi, unless
it has so many columns that LSMR is quicker. LSMR needs only products, but many if Psi is ill
conditioned. A dense Psi is then factored by QR: at once if it is small, or else when LSMR has
used up the time that factoring would take.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from onebit._algorithms.normal_equations import solve_normal_equations
from onebit._arrays import Floats
from onebit._kernels.memory import require_memory
from onebit._kernels.orthogonal import minimum_norm_solutions
from onebit._sensing.base import Sensing

_SMALL_RANK, _SMALL_ENTRIES = 500, 1 << 22
_COLUMNS_PER_ITERATION = 5  # Factoring this many columns takes as long as one LSMR iteration.
_COLUMNS_PER_SWEEP = 20  # A Gram matrix takes one sweep's time for this many columns.
_TOLERANCE = 1e-14
_ITERATION_LIMIT = 7  # LSMR's code for it.


class Fit(NamedTuple):
    """A solution and what was learnt on the way."""

    coef: Floats
    is_unique: bool
    converged: bool


def fit_least_squares(
    sensing: Sensing, targets: Floats, correlations: Floats, may_copy: bool
) -> list[Fit]:
    """Solve for each row of `targets`, given their sweep. `may_copy` allows a dense copy."""
    m, n = sensing.shape
    if m > n and n / _COLUMNS_PER_SWEEP < _fewest_sweeps(m, n, len(targets)):
        solutions = solve_normal_equations(sensing, targets, correlations)
        if solutions is not None:
            return [Fit(coef, True, True) for coef in solutions]
    if not may_copy:
        return _by_iterating(sensing, targets, 20 * min(m, n) + 100)
    if min(m, n) > _SMALL_RANK or m * n > _SMALL_ENTRIES:
        fits = _by_iterating(sensing, targets, max(min(m, n) // _COLUMNS_PER_ITERATION, 100))
        if all(fit.converged for fit in fits):
            return fits
    require_memory(8.0 * (m * n + min(m, n) * (m + 3 * n)))
    columns = sensing.columns(np.arange(n)).astype(float, copy=False)
    coefs, rank = minimum_norm_solutions(columns, targets)
    return [Fit(coef, rank == n, True) for coef in coefs]


def _fewest_sweeps(m: int, n: int, count: int) -> float:
    """Return what LSMR would take on independent entries, with its test of the rank."""
    iterations = 2 * np.log(_TOLERANCE) / np.log(n / m)
    return float(2 * (count + 1) * iterations)


def _by_iterating(sensing: Sensing, targets: Floats, most: int) -> list[Fit]:
    m, n = sensing.shape
    if (norms := sensing.rough_norms()) is None:
        norms = np.ones(n)
    is_unique, is_sure = m >= n and bool(norms.all()), True
    if is_unique:  # Only at full rank can a random vector be recovered from its image.
        probe = np.random.default_rng(0).standard_normal(n)
        found, is_sure = _lsmr(sensing, sensing.apply((probe / norms)[None])[0], 1 / norms, most)
        is_unique = not is_sure or bool(np.abs(found - probe).max() < 1e-5)
    # Equal column norms speed LSMR up, but would change which solution has the least norm.
    factors = 1 / norms if is_unique else np.full(n, 1 / (norms.max() or 1))
    runs = (_lsmr(sensing, y, factors, most) for y in targets)
    return [Fit(factors * found, is_unique, is_sure and done) for found, done in runs]


def _lsmr(sensing: Sensing, y: Floats, factors: Floats, most: int) -> tuple[Floats, bool]:
    """Solve for ``Psi * factors``. Starting from zero, LSMR never enters the null space."""
    operator = LinearOperator(
        sensing.shape,
        matvec=lambda x: sensing.apply((factors * x)[None])[0],
        rmatvec=lambda r: factors * sensing.correlate(r[None])[0],
        dtype=float,
    )
    solution, code = lsmr(operator, y, atol=_TOLERANCE, btol=_TOLERANCE, conlim=0, maxiter=most)[:2]
    return solution, code != _ITERATION_LIMIT

"""The short way through `pdasc`, for one vector of bits and a small array with nothing to wrap.

Monte Carlo studies make such calls by the million, and the layers that serve every other input
would take several times longer than the path itself. So this goes straight to the compiled path
that they would reach. Whatever is out of the ordinary is left to them, errors included.
"""

from functools import lru_cache
from typing import TypeGuard

import numpy as np

from onebit._algorithms.lasso import records, small
from onebit._algorithms.lasso.members import FromArray
from onebit._algorithms.lasso.plan import Plan
from onebit._algorithms.lasso.selection import Selection
from onebit._algorithms.lasso.size import Size
from onebit._api.paths import sparse_rows
from onebit._arrays import Array
from onebit._kernels.threads import allowed
from onebit._kernels.vectors import to_signs, unit_length
from onebit.results import LassoPath, PdascResult

_ONE_THREAD = 1 << 16  # Entries of a matrix for which it is not worth counting the cores.
_ORDINARY = 1e-100, 1e100  # The sum of the squares of Psi.


def is_plain(y: object, Psi: object) -> TypeGuard[Array]:
    """Tell whether y is one vector for Psi, and that a small array which can be read in place."""
    return (
        type(Psi) is type(y) is np.ndarray
        and y.shape == Psi.shape[:-1]
        and y.ndim == 1
        and y.dtype.kind in "bif"
        and 0 < Psi.size <= small.MOST_ENTRIES
        and Psi.dtype in small.READ_IN_PLACE
        and Psi.flags.forc
        and Psi.flags.aligned
    )


@lru_cache(maxsize=16)
def _prepared(
    m: int, n: int, select: str, rho: float, max_grid: int, max_support: int | None
) -> tuple[Plan, small.Room]:
    size = Size(m, m, n, 1)
    most, selection = max_support or size.max_support, Selection(select, size)
    plan = Plan(rho=rho, max_grid=max_grid, max_support=most, selection=selection)
    return plan, small.Room.for_plan(m, n, 1, plan)


def decoded(
    Psi: Array, y: Array, grid: Plan, select: str, refit: bool, threads: int | None
) -> tuple[PdascResult, float] | None:
    """Return the result and the evidence of a signal, or None to take the long way."""
    (m, n), bits = Psi.shape, y.astype(float)
    if not to_signs(bits, m):
        return None
    plan, room = _prepared(m, n, select, grid.rho, grid.max_grid, grid.max_support)
    threads, source = 1 if m * n < _ONE_THREAD else allowed(threads), FromArray(Psi)
    correlations, norms, total = source.measure(bits, threads)
    opening = plan.opening(bits, correlations, norms)
    if not (opening.largest and _ORDINARY[0] < total < _ORDINARY[1]):
        return None

    path = room.borrow()
    columns, solutions, figures, reason = path.follow(
        source, plan, bits, correlations, opening, None, threads
    )
    lambdas, sizes, kkt, are_optimal = records.summary(figures)
    if reason is None or not are_optimal:
        return None
    index, evidence = plan.choose(figures)
    segments = [(columns, solutions)]
    coef = records.solution(segments, index, n)
    x = unit_length(path.refit(index) if refit else coef)
    room.give_back(path)

    points = LassoPath(
        lambdas=lambdas,
        coefs=sparse_rows(segments, sizes, n),
        support_sizes=sizes,
        kkt=kkt,
        stop_reason=reason,
        converged=True,
    )
    lam = lambdas.item(index)
    result = PdascResult(
        x=x, support=x.nonzero()[0], converged=True, coef=coef, lam=lam, path=points
    )
    return result, evidence

"""A lasso path from start to end: its first sweep, its lambdas and its way of stepping.

A path begins on stored columns. Where `Costs` finds that it has outgrown them, conjugate
gradients go on from the last point. Should they prove slow, the path returns to stored columns,
and leaves them again only when they no longer fit. Conjugate gradients then go on to the end.
"""

from dataclasses import dataclass, field

import numpy as np

from onebit._algorithms.entries import pulls
from onebit._algorithms.jobs import Job, Report
from onebit._algorithms.lasso.costs import Costs
from onebit._algorithms.lasso.matrix_free import MatrixFreePath
from onebit._algorithms.lasso.path import Continuation
from onebit._algorithms.lasso.stepwise import step_along
from onebit._algorithms.lasso.trace import Ending, Trace
from onebit._algorithms.lasso.working_set import WorkingSet
from onebit._arrays import Floats
from onebit._sensing.base import Sensing

_ROUNDING = 1e-15  # Of a correlation, relative to the norms of its two vectors.


@dataclass(frozen=True)
class Plan:
    """Which lambdas to solve, and how. Without `lambdas` they form a geometric grid."""

    lambdas: Floats | None = None
    rho: float = 0.95
    max_grid: int = 200
    max_iter: int | None = None
    ending: Ending = field(default_factory=Ending)
    guess: Floats | None = None
    is_nonnegative: bool = False
    is_for_selection: bool = True  # Otherwise a point's refit need not be measured.


def solve_path(sensing: Sensing, y: Floats, plan: Plan, report: Report | None) -> Job[Trace]:
    """Return the trace of the path. It has no points if no column can explain any of y."""
    m = len(y)
    working = WorkingSet(sensing, y, plan.is_nonnegative)
    trace = Trace(working, plan.ending, report)
    correlations = (yield y[None])[0]
    sizes = pulls(correlations, plan.is_nonnegative)
    if sensing.norms is not None:
        noise = _ROUNDING * np.sqrt(m * working.y_square) * sensing.norms
        sizes[(sizes <= noise) | (sensing.norms == 0)] = 0

    lambdas = _grid(sizes.max() / m, plan) if plan.lambdas is None else plan.lambdas
    if not sizes.any():
        trace.record_zeros(lambdas)
        return trace
    costs = Costs(trace, lambdas, sizes.max() / m)
    _reserve_for_whole_path(working, costs, plan, lambdas)
    yield from _follow(trace, costs, correlations, lambdas, plan)
    trace.stop_reason = trace.stop_reason or ("max_grid" if plan.lambdas is None else "lambdas")
    return trace


def _follow(
    trace: Trace, costs: Costs, correlations: Floats, lambdas: Floats, plan: Plan
) -> Job[None]:
    """Fill the trace, each part of it in the cheaper way."""
    start = plan.guess
    if start is None or not costs.favours_gradients(int(np.count_nonzero(start))):
        yield from _on_stored_columns(trace, costs, correlations, lambdas, plan.max_iter, start)
    while trace.stop_reason is None and trace.count < len(lambdas):
        start = trace.solution(trace.count - 1) if trace.count else start
        path = MatrixFreePath(trace, costs, correlations, plan.max_iter, plan.is_for_selection)
        start = path.run(lambdas, start)
        if start is not None:
            costs.have_gradients_failed = True
            yield from _on_stored_columns(trace, costs, correlations, lambdas, plan.max_iter, start)
            costs.have_columns_failed = True


def _on_stored_columns(
    trace: Trace,
    costs: Costs,
    correlations: Floats,
    lambdas: Floats,
    max_iter: int | None,
    start: Floats | None,
) -> Job[None]:
    if max_iter is None:
        return Continuation(trace, costs, correlations, lambdas, start).run()
    return step_along(trace, costs, correlations, lambdas, max_iter, start)


def _grid(largest: float, plan: Plan) -> Floats:
    # Far below the rounding error of the correlations there is nothing more to solve.
    count = min(plan.max_grid, max(int(np.log(1e-30) / np.log(plan.rho)), 1))
    return largest * plan.rho ** np.arange(1.0, count + 1 if largest else 1)


def _reserve_for_whole_path(working: WorkingSet, costs: Costs, plan: Plan, lambdas: Floats) -> None:
    """Allocate at once for a path that will reach its cap, so a hopeless one fails early."""
    most, sensing = plan.ending.max_support, working.sensing
    if most is not None and plan.ending.is_settled is None and lambdas[-1] < 0.01 * lambdas[0]:
        count = min(sensing.entry_width * most, sensing.shape[0])
        if costs.must_store(count):
            working.reserve(2 * count + 256)

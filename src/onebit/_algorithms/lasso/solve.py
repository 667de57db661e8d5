"""Lasso paths from start to end: their first sweep, their lambdas and their way of stepping.

On a small matrix a path begins in compiled code, and nearly always ends there. Otherwise it begins
on stored columns. Where `Costs` finds that it has outgrown them, conjugate gradients go on from
the last point. Should they prove slow, the path returns to stored columns, and leaves them again
only when they no longer fit. Conjugate gradients then go on to the end.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from onebit._algorithms.jobs import Job, Report, run_jobs
from onebit._algorithms.lasso import small
from onebit._algorithms.lasso.costs import Costs
from onebit._algorithms.lasso.first_sweep import first_sweep, made_exact
from onebit._algorithms.lasso.matrix_free import MatrixFreePath
from onebit._algorithms.lasso.path import Continuation
from onebit._algorithms.lasso.plan import Plan
from onebit._algorithms.lasso.stepwise import step_along
from onebit._algorithms.lasso.trace import Trace
from onebit._arrays import Floats
from onebit._sensing.base import Estimates, Sensing

T = TypeVar("T")

_BRIEF_WORK = 1e10  # Multiply-adds, of the largest Gram matrix that a path could need.


def solve_paths(
    sensing: Sensing,
    targets: Floats,
    plan: Plan,
    reports: Sequence[Report | None],
    publish: Callable[[int, Trace], T],
) -> list[T]:
    """Follow a path for each row of `targets`, and return what `publish` makes of its trace.

    That is told the number of the row too. Until then a trace may hold much memory.
    """
    targets = np.ascontiguousarray(targets)
    traces: Iterator[Trace] = (
        Trace(sensing, y, plan, report) for y, report in zip(targets, reports, strict=True)
    )

    def job(number: int, trace: Trace) -> Job[T]:
        if trace.stop_reason is None:
            yield from _complete(trace)
        return publish(number, trace)

    if small.suits(sensing, plan):
        traces = small.followed(sensing, targets, plan, traces)
    # Callbacks and Ctrl-C belong to the caller's thread, so another must not be gone for long.
    m, most = sensing.shape[0], sensing.entry_width * (plan.max_support or sensing.shape[0])
    may_overlap = all(report is None for report in reports) and m * most**2 <= _BRIEF_WORK
    return run_jobs(sensing, (job(*numbered) for numbered in enumerate(traces)), may_overlap)


def _complete(trace: Trace) -> Job[None]:
    """Fill the trace. It gets no points if no column can explain any of y."""
    correlations = yield from first_sweep(trace.sensing, trace.y, trace.plan.is_nonnegative)
    lambdas, largest, *_ = trace.begin(correlations.values)
    if largest:
        costs = Costs(trace, lambdas, largest)
        _reserve_for_whole_path(trace, costs, lambdas)
        yield from _follow(trace, costs, correlations, lambdas)
        trace.stop_reason = trace.stop_reason or trace.plan.last_reason


def _follow(trace: Trace, costs: Costs, correlations: Estimates, lambdas: Floats) -> Job[None]:
    """Solve the rest of the path, each part of it in the cheaper way."""
    plan = trace.plan
    start = trace.solution(trace.count - 1) if trace.count else plan.guess
    if start is None or not costs.favours_gradients(int(np.count_nonzero(start))):
        yield from _on_stored_columns(trace, costs, correlations, lambdas, start)
    while trace.stop_reason is None and trace.count < len(lambdas):
        start = trace.solution(trace.count - 1) if trace.count else start
        exact = yield from made_exact(correlations, trace.y)
        correlations = Estimates(exact)
        path = MatrixFreePath(trace, costs, exact, plan.max_iter, plan.selection is not None)
        start = path.run(lambdas, start)
        if start is not None:
            costs.have_gradients_failed = True
            yield from _on_stored_columns(trace, costs, correlations, lambdas, start)
            costs.have_columns_failed = True


def _on_stored_columns(
    trace: Trace, costs: Costs, correlations: Estimates, lambdas: Floats, start: Floats | None
) -> Job[None]:
    if trace.plan.max_iter is None:
        yield from Continuation(trace, costs, correlations, lambdas, start).run()
    else:
        exact = yield from made_exact(correlations, trace.y)
        yield from step_along(trace, costs, exact, lambdas, trace.plan.max_iter, start)


def _reserve_for_whole_path(trace: Trace, costs: Costs, lambdas: Floats) -> None:
    """Allocate at once for a path that will reach its cap, so a hopeless one fails early."""
    most, sensing = trace.ending.max_support, trace.sensing
    if most is not None and trace.ending.is_settled is None and lambdas[-1] < 0.01 * lambdas[0]:
        count = min(sensing.entry_width * most, sensing.shape[0])
        if costs.must_store(count):
            trace.working.reserve(3 * count // 2 + 64)

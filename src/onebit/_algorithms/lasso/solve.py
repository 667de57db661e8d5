"""Lasso paths from start to end: which source and which screen they get.

| Psi | Source | Screen |
|---|---|---|
| A small array | `InPlace` if it has a layout, or for a large batch `WholeGram` | `Knots` |
| An operator that can look up its Gram matrix | `Table` | `Knots` |
| Anything else | `Source` | `Subspace` |

With `max_iter` the screen is `Steps`. A path on an operator or a sparse matrix may outgrow its
working set, and conjugate gradients then take over.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from onebit._algorithms.entries import pulls
from onebit._algorithms.jobs import Job, Report, estimated, run_jobs
from onebit._algorithms.lasso import small
from onebit._algorithms.lasso.driver import Continuation
from onebit._algorithms.lasso.knots import Knots
from onebit._algorithms.lasso.matrix_free.costs import Costs
from onebit._algorithms.lasso.matrix_free.path import MatrixFreePath
from onebit._algorithms.lasso.plan import Outcome, Plan, outcome_of
from onebit._algorithms.lasso.steps import Steps
from onebit._algorithms.lasso.subspace import Subspace
from onebit._algorithms.lasso.tables import Table
from onebit._algorithms.lasso.working_set import Source
from onebit._algorithms.lasso.workspaces import borrow, give_back
from onebit._arrays import Floats
from onebit._kernels.products import dots, inner
from onebit._kernels.threads import thread_count
from onebit._sensing.base import Estimates, Sensing

_BRIEF_WORK = 1e10  # Multiply-adds, of the largest Gram matrix that a path could need.


def solve_paths(
    sensing: Sensing, targets: Floats, plan: Plan, reports: Sequence[Report | None]
) -> list[Outcome]:
    """Follow a path for each row of `targets`."""
    (m, n), targets = sensing.shape, np.ascontiguousarray(targets)
    if plan.is_dense and m * n <= small.MOST_ENTRIES:
        return small.solve_small(sensing, targets, plan, reports)
    # Callbacks and Ctrl-C belong to the caller's thread, so another must not be gone for long.
    most = sensing.entry_width * (m if plan.max_support is None else plan.max_support)
    may_overlap = reports[0] is None and m * most**2 <= _BRIEF_WORK
    sensing = plan.scaled(sensing)
    return run_jobs(sensing, map(partial(_job, sensing, plan), targets, reports), may_overlap)


def _job(sensing: Sensing, plan: Plan, y: Floats, report: Report | None) -> Job[Outcome]:
    """Follow one path, and yield its sweeps."""
    values, errors = yield from _first_sweep(sensing, y, plan)
    table = None if plan.max_iter else sensing.table()
    source = Source(sensing, False) if table is None else Table(sensing, table)
    loan = borrow(Steps if plan.max_iter else Subspace if table is None else Knots, source, plan)
    path, gradients = loan[1], None
    if path.assign(source, plan, report, y, values, errors):
        gradients = yield from _follow(path, source, y, values)
    outcome = outcome_of(path, source, plan, gradients)
    give_back(loan)
    return outcome


def _follow(
    path: Continuation, source: Source, y: Floats, values: Floats
) -> Job[MatrixFreePath | None]:
    """Solve each part of the path in the cheaper way. Return conjugate gradients, if they ran."""
    trace, guess, costs, gradients = path.trace, path.trace.plan.guess, Costs(path, source), None
    costs.reserve_for_whole_path()
    if guess is None or not costs.favours_gradients(int(np.count_nonzero(guess))):
        yield from _on_working_set(path, guess, costs)
    # Should conjugate gradients prove slow, the path returns to the working set. It leaves that
    # again only when the columns no longer fit, and conjugate gradients then go on to the end.
    while trace.stop_reason is None:
        gradients = gradients or MatrixFreePath(trace, source.sensing, costs, y, values)
        guess = gradients.run(trace.solution(trace.count - 1) if trace.count else guess)
        if guess is not None:
            costs.have_gradients_failed = True
            yield from _on_working_set(path, guess, costs)
            costs.have_columns_failed = True
    return gradients


def _first_sweep(sensing: Sensing, y: Floats, plan: Plan) -> Job[Estimates]:
    """Return ``Psi' y``, exactly for every column that could pull the hardest."""
    if plan.max_iter is None and not sensing.product_work:  # Only `Subspace` can use estimates.
        (values,), errors = yield from estimated(y[None])
        values = np.ascontiguousarray(values)
        if errors is None:
            return Estimates(values)
        sizes, doubts = pulls(values, plan.is_nonnegative), np.sqrt(inner(y, y)) * errors
        least = (sizes - doubts).max()
        contenders = np.flatnonzero(sizes + doubts >= least)
        if least > 0 and len(contenders) <= sensing.columns_per_sweep:
            values[contenders] = dots(y[None], sensing.columns(contenders))[0]
            return Estimates(values, errors)
    return Estimates(np.ascontiguousarray((yield y[None])[0]))


def _on_working_set(path: Continuation, guess: Floats | None, costs: Costs) -> Job[None]:
    request = path.start(guess, costs if costs.has_choice else None, thread_count())
    while request is not None:
        vectors, may_estimate = request
        values, errors = (
            (yield from estimated(vectors)) if may_estimate else ((yield vectors), None)
        )
        request = path.resume(values, errors, thread_count())

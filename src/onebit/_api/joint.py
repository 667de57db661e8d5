"""The results of `pdasc` for snapshots that share one support.

Once the support is found, each snapshot has a lasso path of its own on those columns. It ends at
the first point that uses them all, which gives the snapshot its `coef` and `lam`.
"""

import numpy as np

from onebit._algorithms.entries import whole_entries
from onebit._algorithms.joint.search import JointSearch
from onebit._algorithms.joint.tableau import Snapshots
from onebit._algorithms.lasso.plan import Outcome, Plan
from onebit._algorithms.lasso.solve import solve_paths
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.paths import pdasc_result
from onebit._arrays import Floats, Indices
from onebit._sensing.dense import Dense
from onebit._warnings import NoSignalWarning
from onebit.results import PdascResult


def joint_results(inputs: Inputs, groups: list[Group], grid: Plan) -> list[PdascResult] | None:
    """Return a result for each snapshot, or None if no column explains any of them at all."""
    reports = inputs.call.reporters(range(len(inputs.y)))
    fit = _search(inputs, groups, grid.max_support).run(reports[0])
    if not fit.support.size:
        return None
    if not fit.is_significant and not inputs.call.is_stopped:
        inputs.call.warn(
            NoSignalWarning,
            "no entry explains the snapshots better than chance would, so x is a guess: "
            "the bits carry no signal, or there are too few of them",
        )
    width, results = inputs.sensing.entry_width, []
    columns = whole_entries(width * fit.support, width)
    plan = grid._replace(
        max_support=len(fit.support) - 1, is_nonnegative=inputs.is_nonnegative, is_dense=True
    )
    for group, coefficients in zip(groups, fit.coefficients, strict=True):
        part = Dense(group.sensing.columns(columns).T)
        part.entry_width = width
        own = reports[group.problems.start : group.problems.stop]
        outcomes = solve_paths(part, group.targets, plan, own)
        for problem, outcome, x in zip(group.problems, outcomes, coefficients, strict=True):
            if not plan.refit or (plan.is_nonnegative and x.min() < 0):
                x = outcome.x
            whole = _on_all_columns(outcome._replace(x=x), columns, inputs.sensing.shape[1], width)
            results.append(pdasc_result(inputs, group, plan, problem, whole, fit.support.copy()))
    return results


def _search(inputs: Inputs, groups: list[Group], max_support: int | None) -> JointSearch:
    def align(number: int, residuals: Floats) -> Floats:
        if len(groups) == 1:
            return residuals
        return groups[number].for_given_rows(residuals[0], 0)[None]

    sizes = [group.distinct_size for group in groups]
    snapshots = [  # Bits that weigh next to nothing must still leave room for a guess.
        Snapshots(group.sensing, group.targets, max(size.m - len(group.covariates.basis), 4))
        for group, size in zip(groups, sizes, strict=True)
    ]
    typical = sorted(sizes)[len(sizes) // 2]  # They differ if each snapshot has its own weights.
    # Snapshots together can bear more entries than the paper's cap for one.
    return JointSearch(snapshots, align, typical, max_support or typical.n, inputs.is_nonnegative)


def _on_all_columns(outcome: Outcome, columns: Indices, n: int, width: int) -> Outcome:
    coef, x = np.zeros(n), np.zeros(n)
    coef[columns], x[columns] = outcome.coef, outcome.x
    values, entries, starts = outcome.rows
    return outcome._replace(
        rows=(values, columns[width * entries] // width, starts),
        stop_reason=outcome.stop_reason.replace("max_support", "selection"),
        coef=coef,
        x=x,
    )

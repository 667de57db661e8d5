"""The results of `pdasc` for snapshots that share one support.

Once the support is found, each snapshot has a lasso path of its own on those columns. It ends at
the first point that uses them all, which gives the snapshot its `coef` and `lam`.
"""

from functools import partial

import numpy as np

from onebit._algorithms.entries import whole_entries
from onebit._algorithms.joint.search import JointFit, JointSearch
from onebit._algorithms.joint.tableau import Snapshots
from onebit._algorithms.lasso.plan import Plan
from onebit._algorithms.lasso.refit import least_squares_on_support
from onebit._algorithms.lasso.solve import solve_paths
from onebit._algorithms.lasso.trace import Trace
from onebit._api.estimates import calibrated_fields
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.lasso import standardized
from onebit._api.paths import factors_of, path_result
from onebit._arrays import Floats, Indices
from onebit._sensing.dense import Dense
from onebit._warnings import NoSignalWarning
from onebit.results import PdascResult


def joint_results(
    inputs: Inputs, groups: list[Group], grid: Plan, refit: bool, standardize: bool
) -> list[PdascResult] | None:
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
        own_fit = fit._replace(coefficients=coefficients)
        results += solve_paths(
            *(standardized(part, standardize), group.targets, plan),
            reports=reports[group.problems.start : group.problems.stop],
            publish=partial(_result, inputs, group, own_fit, columns, refit),
        )
    return results


def _search(inputs: Inputs, groups: list[Group], max_support: int | None) -> JointSearch:
    def align(number: int, residuals: Floats) -> Floats:
        if len(groups) == 1:
            return residuals
        return groups[number].for_given_rows(residuals[0], 0)[None]

    sizes = [group.size for group in groups]
    snapshots = [  # Bits that weigh next to nothing must still leave room for a guess.
        Snapshots(group.sensing, group.targets, max(size.m - len(group.covariates.basis), 4))
        for group, size in zip(groups, sizes, strict=True)
    ]
    typical = sorted(sizes)[len(sizes) // 2]  # They differ if each snapshot has its own weights.
    # Snapshots together can bear more entries than the paper's cap for one.
    return JointSearch(snapshots, align, typical, max_support or typical.n, inputs.is_nonnegative)


def _result(
    inputs: Inputs,
    group: Group,
    fit: JointFit,
    columns: Indices,
    refit: bool,
    number: int,
    trace: Trace,
) -> PdascResult:
    if trace.stop_reason == "max_support":
        trace.stop_reason = "selection"
    path = path_result(inputs.call, group, number, trace, fit.support)
    factors, last = factors_of(trace), max(trace.count - 1, 0)
    scale = 1.0 if factors is None else factors
    coef, x = np.zeros(inputs.sensing.shape[1]), np.zeros(inputs.sensing.shape[1])
    coef[columns], x[columns] = scale * trace.solution(last), fit.coefficients[number]
    if refit and inputs.is_nonnegative and fit.coefficients[number].min() < 0:
        x[columns] = scale * least_squares_on_support(trace, last)[0] if trace.count else 0
    fields = calibrated_fields(inputs, x if refit else coef, group.problems[number], group)
    fields["support"] = fit.support.copy()
    return PdascResult(
        **fields,
        converged=path.converged and not inputs.call.is_stopped,
        coef=inputs.from_real(coef),
        lam=float(path.lambdas[last]) if trace.count else 0.0,
        path=path,
    )

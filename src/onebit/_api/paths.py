"""From the outcome of a path to its results."""

import copy
from functools import lru_cache

import scipy.sparse

from onebit._algorithms.lasso.plan import Outcome, Plan
from onebit._api.call import Call
from onebit._api.estimates import calibrated_fields
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._arrays import Indices
from onebit._warnings import ConvergenceWarning, NoSignalWarning
from onebit.results import LassoPath, PdascResult


def pdasc_result(
    inputs: Inputs,
    group: Group,
    plan: Plan,
    problem: int,
    outcome: Outcome,
    support: Indices | None = None,
) -> PdascResult:
    """Publish the chosen point. Its `support` may be given, if it is shared with others."""
    path = path_result(inputs.call, group, plan, problem, outcome)
    if not outcome.is_fitted:
        inputs.call.warn(ConvergenceWarning, "the refit did not converge; pass refit=False")
    fields = calibrated_fields(inputs, outcome.x, problem, group)
    is_stopped = outcome.stop_reason == "callback"
    if support is not None:
        fields["support"], is_stopped = support, inputs.call.is_stopped
    return PdascResult(
        **fields,
        converged=outcome.converged and outcome.is_fitted and not is_stopped,
        coef=inputs.from_real(outcome.coef),
        lam=outcome.lam,
        path=path,
    )


def path_result(call: Call, group: Group, plan: Plan, problem: int, outcome: Outcome) -> LassoPath:
    """Publish the path of one of a group's problems, and warn if it is inexact."""
    if not outcome.converged:
        call.warn(ConvergenceWarning, f"a lasso solution did not converge: {_cause(plan, outcome)}")
    if outcome.stop_reason == "no_signal":
        relation = (
            "correlates positively with no" if plan.is_nonnegative else "is orthogonal to every"
        )
        call.warn(NoSignalWarning, f"y {relation} column of Psi, so it has no signal")
    # SciPy's constructor would take as long to check the arrays as a small path takes to solve.
    width = group.matrix.entry_width
    coefs = copy.copy(_zeros(len(outcome.sizes), group.matrix.shape[1] // width))
    values, coefs.indices, coefs.indptr = outcome.rows
    coefs.data = values.view(complex) if width == 2 else values
    return LassoPath(
        lambdas=outcome.lambdas,
        coefs=coefs,
        support_sizes=outcome.sizes,
        kkt=outcome.kkt,
        stop_reason=outcome.stop_reason,
        converged=outcome.converged,
        intercepts=group.intercepts(problem, coefs, outcome.loadings),
    )


@lru_cache(maxsize=256)
def _zeros(rows: int, n: int) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((rows, n))


def _cause(plan: Plan, outcome: Outcome) -> str:
    if outcome.has_stalled:
        return (
            "its columns are too nearly dependent for conjugate gradients, and too many to store; "
            "use a larger lambda"
        )
    if plan.max_iter is not None:
        return "raise max_iter, or leave it as None to solve exactly"
    return "lambda is too small for the rounding error of this Psi; use a larger one"

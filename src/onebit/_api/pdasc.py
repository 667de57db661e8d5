"""The paper's sparse decoder."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.jobs import Job, run_jobs
from onebit._algorithms.lasso import selection
from onebit._algorithms.lasso.refit import least_squares_on_support
from onebit._algorithms.lasso.solve import Plan, solve_path
from onebit._api import options
from onebit._api.call import Callback, solver_call
from onebit._api.estimates import calibrated_fields, one_or_batch
from onebit._api.inputs import Group, Inputs
from onebit._api.lasso import grid_plan, path_result
from onebit._api.matrices import Matrix
from onebit._sensing.base import Sensing
from onebit._sensing.scaled import Scaled
from onebit._warnings import ConvergenceWarning, NoSignalWarning
from onebit.results import PdascResult

_NORM_BUDGET = 4096  # Products that `standardize` may spend on an operator's exact norms.


def pdasc(
    Psi: Matrix,
    y: ArrayLike,
    *,
    select: str = "auto",
    rho: float = 0.95,
    max_grid: int = 200,
    max_iter: int | None = None,
    max_support: int | None = None,
    refit: bool = True,
    standardize: bool = False,
    intercept: bool = False,
    thresholds: ArrayLike | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> PdascResult | Any:
    """Recover a sparse x from ``y = sign(Psi x + noise)``, with some signs flipped.

    Follows the lasso path, chooses one point, and refits its support by least squares.

    Parameters
    ----------
    Psi : array, sparse matrix, linear operator, Dask array or Prepared, shape (m, n)
    y : array, shape (m,) or (m, k)
        Bits: booleans, any two values (the larger is +1), or -1/0/+1 (zero is +1).
        Complex bits are ``sign(Re) + 1j * sign(Im)``.
    select : {"auto", "vote", "ebic"}
        "vote" is the paper's rule, the support size that most points share. "ebic" minimises
        the extended Bayesian information criterion. "auto" keeps the vote unless EBIC clearly
        objects. The last two end the path once later points cannot plausibly win.
    rho, max_grid, max_iter, max_support, threads, callback
        As for `lasso_path`.
    refit : bool
        Whether `x` is the least-squares fit on the support, or the lasso's shrunken one.
    standardize : bool
        Whether to penalise each entry in proportion to the norm of its column.
    intercept : bool
        Whether to fit an unknown offset, as for unbalanced bits or 0/1 masks.
    thresholds : float or array, shape (m,) or (m, k), optional
        Known levels, as in ``y = sign(Psi x + noise - thresholds)``. They reveal `norm`.

    Returns
    -------
    PdascResult
        Or, for k problems, a `Batch`.

    Warns
    -----
    NoSignalWarning
        If no point explains the bits better than chance would.
    ConvergenceWarning
        If a point of the path is not optimal.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(500, 1000, 5, sigma=0.1, flip=0.01, rng=0)
    >>> result = onebit.pdasc(problem.Psi, problem.y)
    >>> np.array_equal(result.support, np.flatnonzero(problem.x))
    True
    """
    select = options.choice("select", select, selection.RULES)
    refit, standardize = options.flag("refit", refit), options.flag("standardize", standardize)

    with solver_call("lower max_support", threads, callback) as call:
        inputs = Inputs(Psi, y, call, bits=True)
        plan = grid_plan(inputs, rho, max_grid, max_iter, max_support)
        if select != "vote":
            rule = partial(selection.is_settled, inputs.sensing)
            plan = replace(plan, ending=replace(plan.ending, is_settled=rule))
        results: list[PdascResult] = []
        for group in inputs.groups(intercept, thresholds):
            sensing = Scaled(group.sensing, _NORM_BUDGET) if standardize else group.sensing
            job = partial(_solve_one, inputs, group, sensing, plan, select, refit)
            results += run_jobs(sensing, map(job, group.problems))
    return one_or_batch(results)


def _solve_one(
    inputs: Inputs,
    group: Group,
    sensing: Sensing,
    plan: Plan,
    select: str,
    refit: bool,
    problem: int,
) -> Job[PdascResult]:
    call, target = inputs.call, group.targets[problem - group.problems.start]
    trace = yield from solve_path(sensing, target, plan, call.reporter(problem))
    factors = sensing.factors if isinstance(sensing, Scaled) else None
    path = path_result(trace, plan, call, factors)
    coef, x, lam = np.zeros(sensing.shape[1]), np.zeros(sensing.shape[1]), 0.0
    is_fitted = True
    if trace.count:
        index, evidence = selection.choose(trace, select)
        if evidence <= 0 and not call.is_stopped:
            call.warn(
                NoSignalWarning,
                "no point of the path explains y better than chance would, so x is a guess: "
                "the bits carry no signal, or there are too few of them",
            )
        coef, lam = trace.solution(index), float(path.lambdas[index])
        if refit:
            x, is_fitted = least_squares_on_support(trace, coef)
            if not is_fitted:
                call.warn(ConvergenceWarning, "the refit did not converge; pass refit=False")
        if factors is not None:
            coef *= factors
            x *= factors
    return PdascResult(
        **calibrated_fields(inputs, x if refit else coef, problem, group.covariates),
        converged=path.converged and is_fitted and path.stop_reason != "callback",
        coef=inputs.from_real(coef),
        lam=lam,
        path=path,
    )

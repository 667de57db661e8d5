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
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.lasso import for_group, grid_plan, path_result, standardized
from onebit._api.matrices import Matrix
from onebit._sensing.base import Sensing
from onebit._sensing.scaled import Scaled
from onebit._warnings import ConvergenceWarning, NoSignalWarning
from onebit.results import PdascResult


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
    weights: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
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
    weights : array, shape (m,) or (m, k), optional
        Row i counts ``weights[i]`` times, as if repeated. Zero is a missing bit.
    edges : array, optional
        The rising edges of a quantiser, of which two or more reveal `norm`. Then y, or each part
        of a complex y, is ``np.digitize(Psi x + noise - thresholds, edges)``.
    nonnegative : bool
        Whether x is real and has no negative entry.
    real : bool
        Whether x is real although Psi and the bits are complex.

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
    refit = options.flag("refit", refit)

    with solver_call("lower max_support", threads, callback) as call:
        inputs = Inputs(
            Psi,
            y,
            call,
            bits=True,
            weights=weights,
            edges=edges,
            real=real,
            nonnegative=nonnegative,
        )
        grid = grid_plan(inputs, rho, max_grid, max_iter, max_support)
        results: list[PdascResult] = []
        for group in inputs.groups(intercept, thresholds):
            sensing, plan = standardized(group.sensing, standardize), for_group(grid, group)
            if select != "vote":
                rule = partial(selection.is_settled, group.size)
                plan = replace(plan, ending=replace(plan.ending, is_settled=rule))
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
    path = path_result(trace, plan, call, group, problem)
    coef, x, lam = np.zeros(sensing.shape[1]), np.zeros(sensing.shape[1]), 0.0
    is_fitted = True
    if trace.count:
        index, evidence = selection.choose(group.size, trace, select)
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
        **calibrated_fields(inputs, x if refit else coef, problem, group),
        converged=path.converged and is_fitted and path.stop_reason != "callback",
        coef=inputs.from_real(coef),
        lam=lam,
        path=path,
    )

"""The paper's sparse decoder."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.lasso.refit import least_squares_on_support
from onebit._algorithms.lasso.selection import RULES
from onebit._algorithms.lasso.solve import solve_paths
from onebit._algorithms.lasso.trace import Trace
from onebit._api import options, plain
from onebit._api.call import Callback, solver_call, warn
from onebit._api.estimates import calibrated_fields, one_or_batch
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.joint import joint_results
from onebit._api.lasso import for_group, grid_plan, standardized
from onebit._api.matrices import Matrix
from onebit._api.paths import factors_of, path_result
from onebit._warnings import ConvergenceWarning, NoSignalWarning
from onebit.results import PdascResult

_NO_EVIDENCE = (
    "no point of the path explains y better than chance would, so x is a guess: "
    "the bits carry no signal, or there are too few of them"
)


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
    joint: bool = False,
    threads: int | None = None,
    callback: Callback | None = None,
) -> PdascResult | Any:
    """Recover a sparse x from ``y = sign(Psi x + noise)``, with some signs flipped.

    Follows the lasso path, chooses one point, and refits its support by least squares.

    Parameters
    ----------
    Psi : array, sparse matrix, linear operator or Prepared, shape (m, n)
        One row for each measurement, real or complex. An array may be a memory map, or come from
        Dask, h5py, zarr, netCDF4 or xarray.
    y : array, shape (m,) or (m, k)
        Bits: booleans, any two values (the larger is +1), or -1/0/+1 (zero is +1).
        Complex bits are ``sign(Re) + 1j * sign(Im)``. Each of k columns is a problem.
    select : {"auto", "vote", "ebic"}
        "vote" is the paper's rule, the support size that most points share. "ebic" minimises
        the extended Bayesian information criterion. "auto" keeps the vote unless EBIC clearly
        objects. The last two end the path once later points cannot plausibly win.
    rho, max_grid, max_iter, max_support, threads, callback
        As for `lasso_path`.
    refit : bool
        Whether `x` is the least-squares fit on the support, or the lasso's shrunken one.
    standardize : bool
        Whether to penalise each entry in proportion to the root mean square of its column.
        Results stay in the units of `Psi`.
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
    joint : bool
        Whether the columns of y are snapshots whose signals share one support. It is then chosen
        by their evidence together, and each snapshot's path runs on those entries alone.
        `max_support` caps that support (by default only m / 2 does), ``select="vote"`` is refused,
        and `rho`, `max_grid`, `max_iter` and `standardize` shape only those paths. With one column
        it is the usual call.

    Returns
    -------
    PdascResult
        Or, for k problems, a `Batch`.

    Warns
    -----
    NoSignalWarning
        If no point explains the bits better than chance would. Then `x` is only the best guess.
        Or if the thresholds or edges leave no mark on the bits. Then `norm` is NaN.
    ConvergenceWarning
        If a point of the path is not optimal, as in `lasso_path`, or the refit did not converge.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(500, 1000, 5, sigma=0.1, flip=0.01, rng=0)
    >>> result = onebit.pdasc(problem.Psi, problem.y)
    >>> np.array_equal(result.support, np.flatnonzero(problem.x))
    True
    """
    select = options.choice("select", select, RULES)
    refit, grid = options.flag("refit", refit), grid_plan(rho, max_grid, max_iter, max_support)
    if (
        standardize is intercept is nonnegative is real is joint is False
        and max_iter is thresholds is weights is edges is None
        and callback is None
        and plain.is_plain(y, Psi)
    ):
        threads = options.optional_integer("threads", threads)
        if answer := plain.decoded(Psi, y, grid, select, refit, threads):
            if answer[1] <= 0:
                warn(NoSignalWarning, _NO_EVIDENCE)
            return answer[0]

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
            joint=joint,
        )
        if inputs.is_joint and len(inputs.y) > 1:
            if select == "vote":
                raise ValueError(
                    "select='vote' counts the points of one path, so it cannot choose a support "
                    "for several snapshots; with joint=True, leave select as 'auto'"
                )
            groups = list(inputs.groups(intercept, thresholds))
            standardize = options.flag("standardize", standardize)
            if together := joint_results(inputs, groups, grid, refit, standardize):
                return one_or_batch(together)
        results: list[PdascResult] = []
        for group in inputs.groups(intercept, thresholds):
            results += solve_paths(
                standardized(group.sensing, standardize),
                group.targets,
                for_group(grid, inputs, group, select),
                reports=call.reporters(group.problems),
                publish=partial(_result, inputs, group, refit),
            )
    return one_or_batch(results)


def _result(inputs: Inputs, group: Group, refit: bool, number: int, trace: Trace) -> PdascResult:
    call, sensing, problem = inputs.call, trace.sensing, group.problems[number]
    factors = factors_of(trace)
    path = path_result(call, group, number, trace)
    if not trace.count:
        coef, x, lam, is_fitted = np.zeros(sensing.shape[1]), np.zeros(sensing.shape[1]), 0.0, True
    else:
        index, evidence = trace.choice
        if evidence <= 0 and not call.is_stopped:
            call.warn(NoSignalWarning, _NO_EVIDENCE)
        coef, lam = trace.solution(index), path.lambdas.item(index)
        x, is_fitted = coef, True
        if refit:
            x, is_fitted = least_squares_on_support(trace, index)
            if not is_fitted:
                call.warn(ConvergenceWarning, "the refit did not converge; pass refit=False")
        if factors is not None:
            coef, x = coef * factors, x * factors
    return PdascResult(
        **calibrated_fields(inputs, x, problem, group),
        converged=path.converged and is_fitted and path.stop_reason != "callback",
        coef=inputs.from_real(coef),
        lam=lam,
        path=path,
    )

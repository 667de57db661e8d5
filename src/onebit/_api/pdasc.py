"""The paper's sparse decoder."""

from functools import partial
from typing import Literal, cast

from numpy.typing import ArrayLike

from onebit._algorithms.lasso.plan import Plan
from onebit._algorithms.lasso.selection import RULES
from onebit._algorithms.lasso.solve import solve_paths
from onebit._api import options
from onebit._api.call import Callback, solver_call
from onebit._api.estimates import one_or_batch
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.joint import joint_results
from onebit._api.lasso import grid_plan
from onebit._api.matrices import Matrix
from onebit._api.paths import pdasc_result
from onebit._api.returns import PdascResultOrBatch
from onebit._api.whitening import warn_of_colour, whitened_results
from onebit._warnings import NoSignalWarning
from onebit.results import PdascResult

_NO_EVIDENCE = (
    "no point of the path explains y better than chance would, so x is a guess: "
    "the bits carry no signal, or there are too few of them"
)


def pdasc(
    Psi: Matrix,
    y: ArrayLike,
    *,
    select: Literal["auto", "vote", "ebic"] = "auto",
    rho: float = 0.95,
    max_grid: int = 200,
    max_iter: int | None = None,
    max_support: int | None = None,
    refit: bool = True,
    standardize: bool = False,
    whiten: bool | None = None,
    intercept: bool = False,
    thresholds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    joint: bool = False,
    threads: int | None = None,
    callback: Callback | None = None,
) -> PdascResultOrBatch:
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
    whiten : bool, optional
        True if the rows are in time order and the noise may be coloured. The path is then that of
        the rows less what their predecessors predict. False if it is white. By default, colour
        earns a warning wherever the test is cheap: from 256 rows and 2^18 entries on.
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
    ModelWarning
        If the residuals are coloured, or weights or thresholds look mistaken, as for `decode`.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(500, 1000, 5, sigma=0.1, flip=0.01, rng=0)
    >>> result = onebit.pdasc(problem.Psi, problem.y)
    >>> np.array_equal(result.support, np.flatnonzero(problem.x))
    True
    """
    options.choice("select", select, RULES)
    grid = grid_plan(rho, max_grid, max_iter, max_support, standardize, refit)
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
        if inputs.is_joint and len(inputs.y) > 1 and select == "vote":
            raise ValueError(
                "select='vote' counts the points of one path, so it cannot choose a support "
                "for several snapshots; with joint=True, leave select as 'auto'"
            )
        groups = list(inputs.groups(intercept, thresholds))
        if whiten is not None and options.optional_flag("whiten", whiten):
            results = whitened_results(inputs, groups, partial(_results, inputs, grid, select))
        else:
            results = _results(inputs, grid, select, groups)
            if whiten is None:
                warn_of_colour(inputs, groups, results)
    return cast(PdascResultOrBatch, one_or_batch(results))


def _results(inputs: Inputs, grid: Plan, select: str, groups: list[Group]) -> list[PdascResult]:
    if inputs.is_joint and len(inputs.y) > 1 and (together := joint_results(inputs, groups, grid)):
        return together
    call, results = inputs.call, []
    for group in groups:
        plan = grid.completed(group.size, inputs.is_nonnegative, inputs.is_dense, select)
        outcomes = solve_paths(group.sensing, group.targets, plan, call.reporters(group.problems))
        for problem, outcome in zip(group.problems, outcomes, strict=True):
            results.append(pdasc_result(inputs, group, plan, problem, outcome))
            if outcome.evidence <= 0 and len(outcome.sizes) and not call.is_stopped:
                call.warn(NoSignalWarning, _NO_EVIDENCE)
    return results

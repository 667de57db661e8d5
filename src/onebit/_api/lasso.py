"""The lasso solvers, which take any y as given."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.lasso.plan import Plan, geometric_grid
from onebit._algorithms.lasso.solve import solve_paths
from onebit._api import options
from onebit._api.call import Callback, solver_call
from onebit._api.estimates import estimate_fields, one_or_batch
from onebit._api.inputs import Inputs
from onebit._api.matrices import Matrix
from onebit._api.paths import path_result
from onebit._api.returns import LassoPathOrTuple, PdasResultOrBatch
from onebit._api.vectors import finite_array
from onebit._arrays import Floats
from onebit.results import LassoPath, PdasResult

_SMALLEST_LAMBDA = 1e-290  # Its reciprocal must be finite, with room to spare.


def grid_plan(
    rho: float,
    max_grid: int,
    max_iter: int | None,
    max_support: int | None,
    standardize: bool,
    refit: bool = False,
) -> Plan:
    """Check the options of a geometric path."""
    return Plan(
        geometric_grid(options.number("rho", rho, 0, 1), options.integer("max_grid", max_grid)),
        is_geometric=True,
        max_iter=options.optional_integer("max_iter", max_iter),
        max_support=options.optional_integer("max_support", max_support),
        refit=options.flag("refit", refit),
        standardize=options.flag("standardize", standardize),
    )


def _solve_all(inputs: Inputs, plan: Plan, intercept: object = False) -> list[LassoPath]:
    paths, call = [], inputs.call
    for group in inputs.groups(intercept):
        own = plan.completed(group.size, inputs.is_nonnegative, inputs.is_dense)
        outcomes = solve_paths(group.sensing, group.targets, own, call.reporters(group.problems))
        paths += [
            path_result(call, group, own, *both)
            for both in zip(group.problems, outcomes, strict=True)
        ]
    return paths


def _checked_lambdas(lambdas: ArrayLike) -> Floats:
    values = np.atleast_1d(finite_array("lambdas", lambdas))
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"lambdas must be a nonempty sequence, not of shape {values.shape}")
    if values.dtype.kind == "c" or values.min() <= _SMALLEST_LAMBDA:
        raise ValueError("lambdas must all be real and above 0; for no penalty use least_squares")
    return values


def _reordered(path: LassoPath, order: Any) -> LassoPath:
    """Undo the sorting by `order`, for as many points as were solved."""
    back = np.argsort(order[: len(path.lambdas)])
    return replace(
        path,
        lambdas=path.lambdas[back],
        coefs=path.coefs[back],
        support_sizes=path.support_sizes[back],
        kkt=path.kkt[back],
        intercepts=None if path.intercepts is None else path.intercepts[back],
    )


def lasso_path(
    Psi: Matrix,
    y: ArrayLike,
    *,
    lambdas: ArrayLike | None = None,
    rho: float = 0.95,
    max_grid: int = 200,
    max_iter: int | None = None,
    max_support: int | None = None,
    standardize: bool = False,
    intercept: bool = False,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    threads: int | None = None,
    callback: Callback | None = None,
) -> LassoPathOrTuple:
    """Minimise ``|y - Psi x|^2 / (2 m) + lam |x|_1`` along a sequence of lambdas.

    Parameters
    ----------
    Psi
        As for `pdasc`.
    y : array, shape (m,) or (m, k)
        Any values. Booleans count as -1 and +1.
    lambdas : array, optional
        Positive penalties, in any order. All are solved, whatever `max_support` is, and come back
        in the given order.
    rho, max_grid
        Without `lambdas`, point t = 1, ..., `max_grid` is at ``rho**t * max|Psi' y| / m``.
    max_iter : int, optional
        The most PDAS steps at each lambda, each of which reads all of `Psi`. The paper takes 1.
        None solves exactly, and is faster.
    max_support : int, optional
        The path ends with the first point that has more nonzeros. The default is
        ``floor(m / ln n)``.
    standardize, intercept, weights, nonnegative, real
        As for `pdasc`. With weights, m is their sum. The intercept is not penalised.
    threads : int, optional
        The most threads to use.
    callback : callable, optional
        Called with a `Progress` after each point. To stop the run and get the result so far, it
        returns True or raises StopIteration. Any other exception propagates.

    Returns
    -------
    LassoPath
        Or a tuple of k of them.

    Warns
    -----
    NoSignalWarning
        If y is orthogonal to every column.
    ConvergenceWarning
        If a point is not optimal: `max_iter` was too low, lambda is below the rounding error, or
        the columns are too nearly dependent for conjugate gradients and too many to store.

    Examples
    --------
    >>> import onebit
    >>> problem = onebit.simulate(200, 400, 3, rng=0)
    >>> path = onebit.lasso_path(problem.Psi, problem.y, max_support=10)
    >>> path.stop_reason, bool(path.kkt.max() < 1e-9)
    ('max_support', True)
    """
    with solver_call("lower max_support, or use larger lambdas", threads, callback) as call:
        inputs = Inputs(
            Psi, y, call, bits=False, weights=weights, real=real, nonnegative=nonnegative
        )
        plan = grid_plan(rho, max_grid, max_iter, max_support, standardize)
        if lambdas is None:
            paths = _solve_all(inputs, plan, intercept)
        else:
            values = _checked_lambdas(lambdas)
            order = np.argsort(-values, kind="stable")
            plan = plan._replace(grid=values[order], is_geometric=False, max_support=None)
            paths = _solve_all(inputs, plan, intercept)
            if (np.diff(order) < 0).any():
                paths = [_reordered(path, order) for path in paths]
    return cast(LassoPathOrTuple, paths[0] if len(paths) == 1 else tuple(paths))


def pdas(
    Psi: Matrix,
    y: ArrayLike,
    lam: float,
    *,
    x0: ArrayLike | None = None,
    max_iter: int | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
) -> PdasResultOrBatch:
    """Minimise ``|y - Psi x|^2 / (2 m) + lam |x|_1`` by the primal-dual active set method.

    Parameters
    ----------
    Psi, y, max_iter, weights, nonnegative, real
        As for `lasso_path`.
    lam : float
        The penalty, above zero.
    x0 : array, shape (n,), optional
        A warm start, such as the `coef` of a nearby solution.

    Returns
    -------
    PdasResult
        The minimiser is its `coef`. For k problems, a `Batch`.

    Warns
    -----
    NoSignalWarning, ConvergenceWarning
        As for `lasso_path`.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> onebit.pdas(np.eye(2), [3.0, -0.5], lam=0.5).coef.round(12)
    array([2., 0.])
    """
    with solver_call("raise lam, which lowers the support size") as call:
        inputs = Inputs(
            Psi, y, call, bits=False, weights=weights, real=real, nonnegative=nonnegative
        )
        lam, guess = options.number("lam", lam, 0), None
        if lam <= _SMALLEST_LAMBDA:
            raise ValueError(f"lam = {lam} is too close to 0; for no penalty use least_squares")
        if x0 is not None:
            start, n = finite_array("x0", x0), inputs.shape[1]
            if start.shape not in ((n,), (n, 1), (1, n)):
                raise ValueError(
                    f"x0 has shape {start.shape}; it needs one entry per column, ({n},)"
                )
            guess = inputs.to_real("x0", start.ravel())
            guess = np.maximum(guess, 0) if inputs.is_nonnegative else guess
        max_iter = options.optional_integer("max_iter", max_iter)
        results = []
        plan = Plan(np.array([lam]), max_iter=max_iter, guess=guess)
        for path in _solve_all(inputs, plan):
            coef = path.coefs.toarray()[0]
            fields = estimate_fields(inputs, inputs.to_real("coef", coef))
            results.append(PdasResult(**fields, converged=path.converged, coef=coef, lam=lam))
    return cast(PdasResultOrBatch, one_or_batch(results))

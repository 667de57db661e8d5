"""The paper's decoder for more measurements than unknowns."""

from typing import cast

from numpy.typing import ArrayLike

from onebit._algorithms.bayes.detection import beats_chance
from onebit._algorithms.least_squares import fit_least_squares
from onebit._api.call import solver_call
from onebit._api.estimates import calibrated_fields, one_or_batch
from onebit._api.inputs import Inputs
from onebit._api.matrices import Matrix
from onebit._api.returns import LeastSquaresResultOrBatch
from onebit._kernels.products import inner
from onebit._warnings import ConvergenceWarning, NoSignalWarning, RankWarning
from onebit.results import LeastSquaresResult


def least_squares(
    Psi: Matrix,
    y: ArrayLike,
    *,
    intercept: bool = False,
    thresholds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    real: bool = False,
) -> LeastSquaresResultOrBatch:
    """Recover a dense x from its bits by minimising ``|y - Psi x|``, for m > n.

    Parameters
    ----------
    Psi, y, intercept, thresholds, weights, edges, real
        As for `pdasc`.

    Returns
    -------
    LeastSquaresResult
        Or, for k problems, a `Batch`.

    Warns
    -----
    NoSignalWarning
        If the fit is no better than chance would give. Then `x` is only the best guess.
        Or if the thresholds or edges leave no mark on the bits. Then `norm` is NaN.
    ConvergenceWarning
        If `Psi` is too ill-conditioned for the iterative solver, LSMR.
    RankWarning
        If the columns of `Psi` are dependent. The answer is then the one of least norm.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(5000, 10, 10, sigma=0.1, flip=0.02, rng=0)
    >>> result = onebit.least_squares(problem.Psi, problem.y)
    >>> bool(np.linalg.norm(result.x - problem.x) < 0.1)
    True
    """
    results = []
    with solver_call("lower the number of columns of y, or of Psi") as call:
        inputs = Inputs(Psi, y, call, bits=True, weights=weights, edges=edges, real=real)
        for group in inputs.groups(intercept, thresholds):
            correlations = group.sensing.correlate(group.targets)
            m, n = group.size.m, group.sensing.shape[1]
            fits = fit_least_squares(group.sensing, group.targets, correlations, inputs.is_dense)
            for problem, fit, target, b in zip(
                group.problems, fits, group.targets, correlations, strict=True
            ):
                if not fit.is_unique:
                    call.warn(
                        RankWarning,
                        "Psi is rank-deficient, so this is the minimum-norm solution; "
                        "for a sparse signal use pdasc or decode",
                    )
                if not fit.converged:
                    call.warn(ConvergenceWarning, "Psi is too ill-conditioned for LSMR to converge")
                explained = inner(b, fit.coef) / (inner(target, target) or 1)
                freedom = m - len(group.covariates.basis) if fit.is_unique else 0
                if not beats_chance(explained, freedom, n):
                    call.warn(
                        NoSignalWarning,
                        "Psi explains y no better than chance would, so x is a guess: "
                        "the bits carry no signal, or there are too few of them",
                    )
                fields = calibrated_fields(inputs, fit.coef, problem, group)
                coef = inputs.from_real(fit.coef)
                results.append(LeastSquaresResult(**fields, converged=fit.converged, coef=coef))
    return cast(LeastSquaresResultOrBatch, one_or_batch(results))

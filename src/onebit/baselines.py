"""The paper's four competitors, for comparisons. Each must be told the sparsity `s`.

They return an `Estimate`, or for k problems a `Batch`. The iterative ones stop after 100
iterations. With noise that is their usual end, so they set ``converged=False`` without a warning.

Examples
--------
>>> import onebit
>>> problem = onebit.simulate(500, 1000, 5, rng=0)
>>> len(onebit.baselines.biht(problem.Psi, problem.y, 5).support)
5
"""

from collections.abc import Callable
from typing import Any, cast

from numpy.typing import ArrayLike

from onebit._algorithms import baselines
from onebit._api import options
from onebit._api.call import solver_call
from onebit._api.estimates import estimate_fields, one_or_batch
from onebit._api.inputs import Inputs
from onebit._api.matrices import Matrix
from onebit._api.returns import EstimateOrBatch
from onebit._arrays import Floats
from onebit._sensing.base import Sensing
from onebit.results import Estimate

__all__ = ["aop", "biht", "linear_projection", "pbaop"]


def _run(
    method: Callable[[Sensing, Floats, int], tuple[Floats, bool]], Psi: Matrix, y: ArrayLike, s: int
) -> Any:
    with solver_call("lower s") as call:
        inputs = Inputs(Psi, y, call, bits=True)
        s = options.integer("s", s, 1, inputs.shape[1])
        runs = [method(inputs.sensing, bits, s) for bits in inputs.y]
        results = [Estimate(**estimate_fields(inputs, x), converged=done) for x, done in runs]
    return one_or_batch(results)


def _pursue(Psi: Matrix, y: ArrayLike, s: int, flips: int, pinball: bool) -> Any:
    def method(sensing: Sensing, bits: Floats, s: int) -> tuple[Floats, bool]:
        count = options.integer("flips", flips, 0, len(bits))
        return baselines.outlier_pursuit(sensing, bits, s, count, pinball)

    return _run(method, Psi, y, s)


def biht(Psi: Matrix, y: ArrayLike, s: int) -> EstimateOrBatch:
    """Decode by binary iterative hard thresholding, which seeks agreement with every bit.

    Parameters
    ----------
    Psi, y
        As for `pdasc`.
    s : int
        The number of nonzero entries.
    """
    return cast(EstimateOrBatch, _run(baselines.biht, Psi, y, s))


def aop(Psi: Matrix, y: ArrayLike, s: int, flips: int) -> EstimateOrBatch:
    """Decode by adaptive outlier pursuit: BIHT that corrects the `flips` worst bits.

    Parameters
    ----------
    Psi, y, s
        As for `biht`.
    flips : int
        The number of flipped bits.
    """
    return cast(EstimateOrBatch, _pursue(Psi, y, s, flips, pinball=False))


def pbaop(Psi: Matrix, y: ArrayLike, s: int, flips: int) -> EstimateOrBatch:
    """Decode by adaptive outlier pursuit with the pinball loss.

    Parameters
    ----------
    Psi, y, s, flips
        As for `aop`.
    """
    return cast(EstimateOrBatch, _pursue(Psi, y, s, flips, pinball=True))


def linear_projection(Psi: Matrix, y: ArrayLike, s: int) -> EstimateOrBatch:
    """Maximise ``y' Psi x`` over ``|x|_1 <= sqrt(s)`` and ``|x|_2 <= 1``.

    Parameters
    ----------
    Psi, y, s
        As for `biht`.
    """
    return cast(
        EstimateOrBatch,
        _run(lambda *problem: (baselines.linear_projection(*problem), True), Psi, y, s),
    )

"""From real answers to the fields of results."""

import math
from typing import Any

import numpy as np

from onebit._algorithms.covariates import Offsets
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._arrays import Floats, Indices
from onebit._kernels.vectors import unit_length
from onebit._warnings import NoSignalWarning
from onebit.results import Batch, Result


def estimate_fields(
    inputs: Inputs, x: Floats, offsets: Offsets | None = None, support: Indices | None = None
) -> dict[str, Any]:
    """Return the fields that every `Estimate` has, but for `converged`."""
    intercept, norm = offsets or (None, None)
    if norm is not None and math.isnan(norm):
        inputs.call.warn(
            NoSignalWarning,
            "the thresholds do not reveal the signal's length, so norm is NaN; they, or the edges, "
            "must be about the size of Psi x, vary if there is an intercept, and enter as "
            "sign(Psi x - thresholds)",
        )
    direction = inputs.from_real(unit_length(np.ascontiguousarray(x, float)))
    support = direction.nonzero()[0] if support is None else support
    return {"x": direction, "support": support, "intercept": intercept, "norm": norm}


def calibrated_fields(inputs: Inputs, x: Floats, problem: int, group: Group) -> dict[str, Any]:
    """Return `estimate_fields`, with the offsets that go with the direction of x."""
    covariates = group.covariates
    if not len(covariates.basis) and group.edges is None:
        return estimate_fields(
            inputs, x, Offsets(norm=np.nan) if covariates.asks_for_norm else None
        )
    signal = group.measure(unit_length(np.ascontiguousarray(x, float)))
    if group.edges is None:
        y = group.y[problem - group.problems.start]
        offsets = covariates.calibrate_signs(y, group.weights, signal)
    else:
        offsets = covariates.calibrate(group.channel(problem), signal)
    return estimate_fields(inputs, x, offsets)


def one_or_batch(results: list[Result]) -> Any:
    """Return a lone result as itself."""
    return results[0] if len(results) == 1 else Batch(tuple(results))

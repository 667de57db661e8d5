"""The correlations of y, which may be estimates but for the one that sets the largest lambda."""

import numpy as np

from onebit._algorithms.entries import pulls
from onebit._algorithms.jobs import Job, estimated
from onebit._arrays import Floats
from onebit._kernels.products import dots, inner
from onebit._sensing.base import Estimates, Sensing


def first_sweep(sensing: Sensing, y: Floats, is_nonnegative: bool) -> Job[Estimates]:
    """Return ``Psi' y``, exactly for every column that could pull the hardest."""
    (values,), errors = yield from estimated(y[None])
    values = np.ascontiguousarray(values)
    if errors is None:
        return Estimates(values)
    sizes, doubts = pulls(values, is_nonnegative), np.sqrt(inner(y, y)) * errors
    least = (sizes - doubts).max()
    contenders = np.flatnonzero(sizes + doubts >= least)
    if least <= 0 or len(contenders) > sensing.columns_per_sweep:
        return Estimates((yield y[None])[0])
    values[contenders] = dots(y[None], sensing.columns(contenders))[0]
    return Estimates(values, errors)


def made_exact(correlations: Estimates, y: Floats) -> Job[Floats]:
    """Return the correlations of y, sweeping again if they are estimates."""
    exact: Floats = correlations.values if correlations.errors is None else (yield y[None])[0]
    return exact

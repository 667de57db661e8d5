"""Least squares on the support of a lasso solution, with no column in memory.

Conjugate gradients start from the lasso's x,
where the residual of the normal equations is d. Each step lowers the residual sum by its gain,
and what is left to gain, ``r' inv(G) r``, is about ``r' M r`` times the longest step so far. So
the residual sum, which is all that selection needs, converges twice as fast as the fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from onebit._algorithms.lasso.matrix_free.conjugate import Gram, conjugate_gradients
from onebit._arrays import Floats
from onebit._kernels.products import inner


class Fit(NamedTuple):
    """The change that turns a lasso solution into its refit, and the fall in ``RSS / m``."""

    correction: Floats
    gain: float
    converged: bool


def fit_by_gradients(
    gram: Gram, d: Floats, sizes: Floats, negligible: float, may_continue: Callable[[], bool]
) -> Fit:
    """Solve ``G correction = d``, for columns of these `sizes`, up to a `negligible` gain."""
    preconditioner = np.divide(1, sizes**2, out=np.zeros_like(sizes), where=sizes > 0)
    correction, gain, longest = np.zeros_like(d), 0.0, 1.0
    remaining = inner(d, preconditioner * d)
    for step in conjugate_gradients(gram.times, d, preconditioner):
        correction += step.move
        gain, longest, remaining = gain + step.gain, max(longest, step.length), step.remaining
        if longest * remaining <= negligible or not may_continue():
            break
    return Fit(correction, gain, longest * remaining <= negligible)

"""Millions of looks of one variance, at the price of a few hundred.

The prior is the same in every direction, so it treats such a look by its length alone.
"""

import numpy as np

from onebit._algorithms.likelihood.prior import Looks
from onebit._arrays import Floats
from onebit._kernels.products import row_norms

_KNOTS_PER_UNIT = 40  # Of asinh(length), which is even near zero and logarithmic far from it.


class Pool:
    """The looks ``scores * sqrt(variance)``, gathered at knots between which all is linear.

    `lengths` has each knot's length in standard errors, and `counts` its share of the looks.
    """

    def __init__(self, scores: Floats) -> None:
        self._width = scores.shape[1]
        places = np.arcsinh(row_norms(scores))
        places *= _KNOTS_PER_UNIT
        self._below = places.astype(np.intp)
        self._beyond = places - self._below
        size = int(self._below.max(initial=0)) + 2
        upper = np.bincount(self._below, self._beyond, size)
        self.counts = np.bincount(self._below, minlength=size) - upper + np.roll(upper, 1)
        self.lengths = np.sinh(np.maximum(np.arange(size), 1e-6) / _KNOTS_PER_UNIT)

    def looks(self, variance: float) -> Looks:
        """Return a look for each knot."""
        values = np.zeros((len(self.lengths), self._width))
        values[:, 0] = self.lengths * np.sqrt(variance)
        return Looks(values, np.full_like(values, variance))

    def spread(self, at_knots: Floats) -> Floats:
        """Interpolate a function of the knots at each of the looks."""
        values: Floats = np.diff(at_knots).take(self._below)
        values *= self._beyond
        values += at_knots.take(self._below)
        return values

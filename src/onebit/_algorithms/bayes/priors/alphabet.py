"""The prior of entries that are each one of a few points."""

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots


class Points:
    """The rows of `points` are equally likely. They fix the length of w, so nothing is learnt."""

    def __init__(self, points: Floats) -> None:
        self._points = points

    def chances(self, cavity: Moments) -> Floats:
        """Return the probability that each entry is each point."""
        means, variances = cavity.for_each_entry()
        logs = dots(np.hstack([means, -0.5 + 0 * means]) / np.tile(variances, 2), self._powers)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def update(self, cavity: Moments) -> Moments:
        means, squares = np.hsplit(combine(self.chances(cavity), self._powers), 2)
        return Moments(np.ascontiguousarray(means), np.maximum(squares - means**2, 0))

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        chances, (means, variances) = self.chances(cavity), self.update(cavity)
        nonzero = np.minimum((chances * self._points.any(axis=1)).sum(axis=1), 1)
        return variances, Inclusion(
            nonzero, (chances * (dots(means, self._points) <= 0)).sum(axis=1)
        )

    @property
    def _powers(self) -> Floats:
        return np.hstack([self._points, self._points**2])

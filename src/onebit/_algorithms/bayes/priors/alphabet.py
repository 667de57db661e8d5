"""The prior of entries that are each one of a few points."""

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots

_LEAST_VARIANCE = 0.03  # Of the cavity's. A site that is surer would lock in an early mistake.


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
        means, variances = self._moments(self.chances(cavity))
        return Moments(means, np.maximum(variances, _LEAST_VARIANCE * cavity.variances))

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        means, variances = self._moments(chances := self.chances(cavity))
        nonzero = np.minimum((chances * self._points.any(axis=1)).sum(axis=1), 1)
        return variances, Inclusion(
            nonzero, (chances * (dots(means, self._points) <= 0)).sum(axis=1)
        )

    def _moments(self, chances: Floats) -> Moments:
        means, squares = np.hsplit(combine(chances, self._powers), 2)
        return Moments(np.ascontiguousarray(means), np.maximum(squares - means**2, 0))

    @property
    def _powers(self) -> Floats:
        return np.hstack([self._points, self._points**2])

"""Shared variances for a matrix whose entries look independent, at two products an iteration.

There the two linear solves of `shared` are needless. The variances of looks and predictions follow
from the central limit theorem, and so does the part of each that is an echo of the last step
(Onsager's term). What remains is generalised approximate message passing (Rangan).
"""

import numpy as np

from onebit._algorithms.bayes.design import Snapshot
from onebit._algorithms.bayes.gaussian.vamp import SharedVariances
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots


class IndependentVariances(SharedVariances):
    """It keeps damped scores in place of the bits' shifts, and their mean information."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self._offsets: Floats = np.zeros_like(self._bit_shifts)
        self._latest: Floats = np.zeros_like(self._mean)

    def offsets(self) -> Floats:
        return self._offsets

    def look(self, step: float) -> tuple[Floats, float]:
        gradient, information = self.channel.score(self.cavity)
        self._bit_shifts += step * (gradient - self._bit_shifts)
        self.bit_precision += step * (float(information.mean()) - self.bit_precision)
        scores, covariates = self._bit_shifts, self.design.covariates
        variance = 1 / (len(scores) * self.bit_precision)
        moves = variance * dots(scores[None], covariates)
        self._offsets = self._offsets + step * combine(moves, covariates)[0]
        self._mean += step * (self._latest - self._mean)  # Damped in step with the scores.
        return self._mean + variance * self._sensing.correlate(scores[None])[0], variance

    def absorb(self, estimate: Floats, squared_error: float, step: float) -> None:
        values = self._sensing.apply(estimate[None])[0] + self._offsets
        echo = squared_error * self.channel.own * self._bit_shifts
        scale = self._predict(values - echo, squared_error)
        self._offsets, self._latest = self._offsets / scale, estimate / scale

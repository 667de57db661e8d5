"""The engine of shared variances for a matrix of independent entries, at two products a cycle.

There the two linear solves of `vamp.py` are needless. The variances of the cavities follow from
the central limit theorem, and so does the part of each mean that merely returns the last message
(the Onsager term). What remains is generalised approximate message passing (Rangan).
"""

import numpy as np

from onebit._algorithms.bayes.gaussian.shared import SharedVariances
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots


class Gamp(SharedVariances):
    """It keeps damped gradients in place of the bits' shifts, and their mean curvature."""

    _mean: Floats | float = 0.0

    def absorb_bits(self, scores: Scores, step: float) -> None:
        step = step if self._bit_precision else 1
        self._bit_shifts += step * (scores.gradients - self._bit_shifts)
        self._bit_precision += step * (float(scores.curvatures.mean()) - self._bit_precision)
        gradients = self._bit_shifts[None]
        variance = 1 / (gradients.size * self._bit_precision)
        moves = step * variance * dots(gradients, self._covariates)
        self._offsets = self._offsets + combine(moves, self._covariates)[0]
        self._mean += step * (self.estimate - self._mean)  # Damped in step with the gradients.
        means = self._mean + variance * self._sensing.correlate(gradients)[0]
        self._tell_entries(means, np.full(1, variance))

    def _predict(self, variances: Floats, step: float) -> Moments:
        squared_error = float(variances.mean()) * len(self.estimate) + 1e-300
        values = self._sensing.apply(self.estimate[None])[0] + self._offsets
        values -= squared_error * self._own * self._bit_shifts
        return Moments(values, np.full_like(values, squared_error))

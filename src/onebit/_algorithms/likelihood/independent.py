"""Shared variances for a matrix whose entries look independent, at two products an iteration.

There the two linear solves of `shared` are needless. The variances of looks and predictions follow
from the central limit theorem, and so does the part of each that is an echo of the last step
(Onsager's term). What remains is generalised approximate message passing (Rangan).
"""

import numpy as np

from onebit._algorithms.likelihood.channel import Cavity
from onebit._algorithms.likelihood.shared import SharedPosterior, State
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots


class IndependentPosterior(SharedPosterior):
    """It keeps damped scores in place of the bits' shifts, and their mean information."""

    def _begin(self) -> None:
        super()._begin()
        self._fixed: Floats = np.zeros(len(self._signal))  # The covariates' part of the values.
        self._latest: Floats = np.zeros(len(self._mean))

    def _offsets(self) -> Floats:
        return self._fixed

    def _propagate(self, step: float) -> State:
        gradient, information = self._channel.score(self._cavity)
        self._bit_shifts += step * (gradient - self._bit_shifts)
        self._bit_precision += step * (float(information.mean()) - self._bit_precision)
        scores, covariates = self._bit_shifts, self._design.covariates
        look_variance = 1 / (len(scores) * self._bit_precision)
        moves = look_variance * dots(scores[None], covariates)
        self._fixed = self._fixed + step * combine(moves, covariates)[0]
        self._mean += step * (self._latest - self._mean)  # Damped in step with the scores.
        looks = self._mean + look_variance * self._sensing.correlate(scores[None])[0]
        state = self._denoised(looks, look_variance)

        spread = state.squared_error()
        values = self._sensing.apply(state.estimate[None])[0] + self._fixed
        echo = spread * self._channel.own * scores
        self._cavity = Cavity(values - echo, np.full_like(values, spread))
        scale = self._cavity.size
        self._fixed, self._latest = self._fixed / scale, state.estimate / scale
        self._rescale(scale)
        return state

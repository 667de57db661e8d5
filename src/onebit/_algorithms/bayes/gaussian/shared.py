"""What the engines have in common that give all bits one variance, and all entries another."""

from abc import ABC, abstractmethod

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.gaussian.base import Solution
from onebit._algorithms.bayes.moments import Moments
from onebit._arrays import Floats
from onebit._kernels.products import inner


class SharedVariances(ABC):
    """A `Gaussian` on all columns, which starts from knowing nothing. `estimate` is the prior's."""

    def __init__(self, design: Design, channel: Channel) -> None:
        self._sensing, self._covariates, self._own = design.sensing, design.covariates, channel.own
        m, n = self._sensing.shape
        self.bit_cavity = Moments(np.zeros(m), np.ones(m))
        self._bit_shifts, self._bit_precision = np.zeros(m), 0.0
        self.estimate: Floats = np.zeros(n)
        self._offsets: Floats = np.zeros(m)  # The covariates' part of the values.
        self._tell_entries(self.estimate, np.ones(1))

    def absorb_entries(self, moments: Moments, step: float) -> float:
        old, new = self.estimate, moments.means.ravel()
        squared_error = float(moments.variances.mean()) * len(new) + 1e-300
        self.estimate = new
        self.bit_cavity = self._predict(moments.variances, step if old.any() else 1)
        moved = new - old * (inner(old, new) / (inner(old, old) or 1))
        return float(np.sqrt(inner(moved, moved) / squared_error))

    def solution(self) -> Solution:
        values = self._sensing.apply(self.estimate[None])[0] + self._offsets
        error = (len(values) * self._bit_precision + 1e-300) ** -0.5
        return Solution(self.estimate, values, np.full(len(self._covariates), error))

    def times_covariance(self, vector: Floats, variances: Floats) -> Floats:
        return variances * vector

    @abstractmethod
    def _predict(self, variances: Floats, step: float) -> Moments:
        """Take in the `estimate`, which has these `variances`, and return the bits' cavity."""

    def _tell_entries(self, means: Floats, variances: Floats) -> None:
        """Set the entries' cavity, from one variance for all or one for each real part."""
        width, self._cavity_variances = self._sensing.entry_width, variances
        variances = variances.repeat(width) if len(variances) == 1 else variances
        self.entry_cavity = Moments(means.reshape(-1, width), variances.reshape(-1, width))

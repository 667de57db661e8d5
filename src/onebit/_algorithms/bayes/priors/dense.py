"""The prior of a signal in which every entry matters."""

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.bayes.priors.mixture import Mixture
from onebit._arrays import Floats


class Dense:
    """One Gaussian for each of `n` real parts, cut off at zero if x `is_nonnegative`.

    The posterior then has one mode, however the columns depend on each other. The variance is
    fixed, since the noise that the channel learns is measured against it.
    """

    def __init__(self, n: float, is_nonnegative: bool) -> None:
        self._variances, self._is_nonnegative = np.full(1, 1 / n), is_nonnegative

    def update(self, cavity: Moments) -> Moments:
        means, variances = self._mixture(cavity).moments(cavity.for_each_entry())
        is_shared = len(cavity.variances) < len(means)
        return Moments(means, variances.mean(axis=0, keepdims=True) if is_shared else variances)

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        return self._mixture(cavity).posterior(cavity.for_each_entry())

    def _mixture(self, cavity: Moments) -> Mixture:
        centres, energies = np.zeros((cavity.means.shape[1], 1)), np.ones(cavity.means.shape[1])
        weights, tails = np.ones(1), np.zeros(1)
        return Mixture(weights, tails, centres, self._variances, energies, self._is_nonnegative)

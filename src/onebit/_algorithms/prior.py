"""A prior on the entries of x, learnt from noisy looks at all of them.

Each candidate prior is a mixture of a spike at zero and centred Gaussians. It has some entries
of a top variance, and `growth` times as many at each halving of the standard deviation. Growth
zero is an exactly sparse signal, or a dense one if the top level takes every entry. Positive
growth is the power-law decay of a compressible signal. The signal's energy fixes the count,
which leaves a small grid of candidates. They are averaged by their marginal likelihoods.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebit._arrays import Floats
from onebit._kernels.products import combine, dots

_GROWTHS = np.array([0, 0.7, 1.0, 1.4, 2.0, 2.8])
_GROWTH_ODDS = np.array([100.0, 1, 1, 1, 1, 1])  # Decay must be seen to be believed.
_LEVELS_PER_HALVING = 2  # Of the standard deviation, so that each level halves the variance.
_EXTRA_LEVELS = 8  # Below the variance of a signal spread evenly over every entry.


class Looks(NamedTuple):
    """Independent views ``value = x + N(0, variance)``, one row for each entry of x."""

    values: Floats
    variances: Floats


class Belief(NamedTuple):
    """The posterior of each entry, given its look."""

    means: Floats
    variances: Floats
    doubt: Floats  # The chance that the entry is zero or points the other way.


class Prior:
    """The mixture for `n` entries of `width` real parts each."""

    def __init__(self, n: int, width: int) -> None:
        self._width = width
        tops = int(np.ceil(np.log2(n))) + 1
        levels = np.arange(tops + _EXTRA_LEVELS)
        self._shares = np.append(0.5**levels, 0)  # Of the energy, for one entry of each level.
        halvings = (levels - np.arange(tops)[:, None]) / _LEVELS_PER_HALVING
        is_used = (halvings >= 0) & (halvings % 1 == 0)
        counts = is_used * _GROWTHS[:, None, None] ** np.maximum(halvings, 0)
        counts /= (counts * self._shares[:-1]).sum(axis=2, keepdims=True)
        filled = np.minimum(counts.cumsum(axis=2).reshape(-1, len(levels)) / n, 1)
        self._candidates = np.diff(filled, prepend=0, append=1)
        self._log_odds = np.repeat(np.log(_GROWTH_ODDS), tops)
        self._weights, self._variances = self._candidates[0], self._shares

    def learn(self, looks: Looks, multiplicity: Floats, energy: float) -> float:
        """Fit the mixture, and return its log-evidence against a signal of zeros."""
        self._variances = self._shares * energy / self._width
        logs = self._log_densities(looks)
        peaks = logs.max(axis=1, keepdims=True)
        fits = np.log(dots(self._candidates, np.exp(logs - peaks)) + 1e-300)
        evidence = (fits * multiplicity).sum(axis=1) + self._log_odds
        posterior = np.exp(evidence - evidence.max())
        self._weights = combine(posterior[None] / posterior.sum(), self._candidates)[0]
        of_zeros = ((logs[:, -1] - peaks[:, 0]) * multiplicity).sum()
        average = np.log(posterior.sum() / np.exp(self._log_odds).sum())
        return float(evidence.max() + average - of_zeros)

    def belief(self, looks: Looks) -> Belief:
        """Combine each look with the prior."""
        logs = self._log_densities(looks) + np.log(self._weights + 1e-300)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        # Axes: entry, part, level.
        gains = self._variances / (self._variances + looks.variances[:, :, None])
        weighted = gains * chances[:, None]
        gain = weighted.sum(axis=2)
        gain_spread = np.maximum((weighted * gains).sum(axis=2) - gain**2, 0)
        clarity = (gains * (looks.values**2 / looks.variances)[:, :, None]).sum(axis=1)
        doubt = chances[:, -1] + (chances * ndtr(-np.sqrt(clarity)))[:, :-1].sum(axis=1)
        variances = gain * looks.variances + gain_spread * looks.values**2
        return Belief(gain * looks.values, variances, doubt)

    def _log_densities(self, looks: Looks) -> Floats:
        totals = looks.variances[:, :, None] + self._variances
        logs: Floats = -0.5 * (looks.values[:, :, None] ** 2 / totals + np.log(totals)).sum(axis=1)
        return logs

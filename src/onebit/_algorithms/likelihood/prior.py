"""A prior on the entries of x, learnt from noisy looks at all of them.

Each candidate prior is a mixture of a spike at zero and Gaussians. Most candidates are ladders
of centred Gaussians: some entries of a top variance, and `growth` times as many at each halving
of the standard deviation. Growth zero is an exactly sparse signal, or a dense one if the top
level takes every entry. Positive growth is the power-law decay of a compressible signal. One
more candidate is a ring, for entries of similar sizes, which unlike a ladder expects no weak
ones. The signal's energy fixes the number of entries, which leaves a small grid of candidates.
They are averaged by their marginal likelihoods.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebit._arrays import Floats
from onebit._kernels.products import combine, dots

_GROWTHS = np.array([0, 1.0, 1.4, 2.0, 2.8])
# Decay must be seen to be believed. Once it is, too light a tail does more harm than too heavy.
_GROWTH_ODDS = np.array([100, 0.3, 3, 3, 1])
_LEVELS_PER_HALVING = 2  # Of the standard deviation, so that each level halves the variance.
_EXTRA_LEVELS = 8  # Below the variance of a signal spread evenly over every entry.
_RING_ODDS, _RING_SPREAD = 100, 0.22  # The spread is relative to the radius.
_RING_PHASES = {1: 2, 2: 16}  # Gaussians around a real and a complex ring.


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
    """The mixture for `n` entries of `width` real parts each.

    Its components are the ring's, then the levels of the ladder, then the spike.
    """

    def __init__(self, n: int, width: int) -> None:
        self._n, self._width = n, width
        tops = int(np.ceil(np.log2(n))) + 1
        levels = np.arange(tops + _EXTRA_LEVELS)
        self._shares = np.append(0.5**levels, 0)  # Of the energy, for one entry of each level.
        halvings = (levels - np.arange(tops)[:, None]) / _LEVELS_PER_HALVING
        is_used = (halvings >= 0) & (halvings % 1 == 0)
        counts = is_used * _GROWTHS[:, None, None] ** np.maximum(halvings, 0)
        counts /= (counts * self._shares[:-1]).sum(axis=2, keepdims=True)
        filled = np.minimum(counts.cumsum(axis=2).reshape(-1, len(levels)) / n, 1)
        ladders = np.diff(filled, prepend=0, append=1)

        self._phases = phases = _RING_PHASES[width]
        angles = 2 * np.pi / phases * np.arange(phases)
        self._circle = np.pad(
            [np.cos(angles), np.sin(angles)][:width], ((0, 0), (0, len(levels) + 1))
        )
        self._candidates = np.pad(ladders, ((1, 0), (phases, 0)))
        self._log_odds = np.log(np.append(_RING_ODDS, np.repeat(_GROWTH_ODDS, tops)))

    def learn(self, looks: Looks, multiplicity: Floats, means: Floats) -> None:
        """Fit the mixture to looks that each stand for some entries, given the estimate `means`."""
        squares = (means**2).sum(axis=1) + 1e-24
        energy = squares.sum()
        radius_square = (squares**2).sum() / energy  # Weighted by energy, to ignore the zeros.
        on_ring = min(energy / radius_square / self._n, 1)
        self._candidates[0, : self._phases], self._candidates[0, -1] = (
            on_ring / self._phases,
            1 - on_ring,
        )
        self._centres = np.sqrt(radius_square) * self._circle
        self._variances = np.append(
            np.full(self._phases, _RING_SPREAD**2 * radius_square),
            self._shares * energy / self._width,
        )
        logs = self._log_densities(looks)
        fits = np.log(
            dots(self._candidates, np.exp(logs - logs.max(axis=1, keepdims=True))) + 1e-300
        )
        evidence = (fits * multiplicity).sum(axis=1) + self._log_odds
        posterior = np.exp(evidence - evidence.max())
        self._weights = combine(posterior[None] / posterior.sum(), self._candidates)[0]

    def belief(self, looks: Looks) -> Belief:
        """Combine each look with the prior."""
        logs = self._log_densities(looks) + np.log(self._weights + 1e-300)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        # Axes: entry, part, component.
        gains = self._variances / (self._variances + looks.variances[:, :, None])
        means = self._centres + gains * (looks.values[:, :, None] - self._centres)
        variances = gains * looks.variances[:, :, None]
        mean = (chances[:, None] * means).sum(axis=2)
        variance = (chances[:, None] * (variances + (means - mean[:, :, None]) ** 2)).sum(axis=2)
        direction = (looks.values / np.sqrt((looks.values**2).sum(axis=1) + 1e-300)[:, None])[
            ..., None
        ]
        along = (direction * means).sum(axis=1) / np.sqrt(variances.mean(axis=1) + 1e-300)
        doubt = chances[:, -1] + (chances * ndtr(-along))[:, :-1].sum(axis=1)
        return Belief(mean, variance, doubt)

    def _log_densities(self, looks: Looks) -> Floats:
        totals = looks.variances[:, :, None] + self._variances
        distances = (looks.values[:, :, None] - self._centres) ** 2
        logs: Floats = -0.5 * (distances / totals + np.log(totals)).sum(axis=1)
        return logs

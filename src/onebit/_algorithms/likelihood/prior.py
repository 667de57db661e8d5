"""A prior on the entries of x, learnt from noisy looks at all of them.

Each candidate prior is a mixture of a spike at zero and Gaussians:

- Scale mixtures have some entries of a top variance, and `growth` times as many at each halving
  of the standard deviation. Growth zero is an exactly sparse signal, or a dense one if the top
  level takes every entry. Positive growth is the power-law decay of a compressible signal.
- A ring is for entries of similar sizes. Unlike a scale mixture, it expects no weak ones.
- A free mixture has any weights, fitted by EM. It takes thousands of looks to earn them.

The signal's energy fixes the number of entries, which leaves a small grid of candidates. They
are averaged by their marginal likelihoods.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from onebit._arrays import Floats
from onebit._kernels.products import combine, dots, inner

_GROWTHS = np.array([0, 1.0, 1.4, 2.0, 2.8, 3.6])
# Decay must be seen to be believed. Once it is, too light a tail does more harm than too heavy.
_GROWTH_ODDS = np.array([100, 0.3, 3, 3, 1, 0.3])
_EXTRA_LEVELS = 8  # Below the variance of a signal spread evenly over every entry.
_RING_ODDS, _RING_SPREAD = 100, 0.22  # The spread is relative to the radius.
_RING_PHASES = {1: 2, 2: 16}  # Gaussians around a real and a complex ring.
_FREE_LOG_ODDS, _TRUST, _EM_STEPS = -10, 20, 6


class Looks(NamedTuple):
    """Independent views ``value = x + N(0, variance)``, one row for each entry of x."""

    values: Floats
    variances: Floats


class Belief(NamedTuple):
    """The posterior mean and variance of each part of each entry, given its look."""

    means: Floats
    variances: Floats


class Verdict(NamedTuple):
    """For each entry, the chance that it is not zero, and that it is zero or points backwards."""

    inclusion: Floats
    doubt: Floats


class Mixture(NamedTuple):
    """Gaussians with one column of `centres` each. The last is the spike at zero.

    `tails` is the part of each weight that stands for the decay of a compressible signal.
    """

    weights: Floats
    centres: Floats
    variances: Floats
    tails: Floats

    @classmethod
    def gaussian(cls, variance: float, width: int) -> Self:
        """Return the prior of a dense signal."""
        return cls(np.array([1.0, 0]), np.zeros((width, 2)), np.array([variance, 0]), np.zeros(2))

    @property
    def energies(self) -> Floats:
        """The mean square of one part of an entry, under each component."""
        return np.asarray(self.variances + (self.centres**2).mean(axis=0))

    @property
    def is_compressible(self) -> bool:
        """Whether most of the energy is in a decay."""
        return bool(self.tails @ self.energies > 0.5 * self.weights @ self.energies)

    def log_densities(self, looks: Looks) -> Floats:
        """Return the log-density of each look under each component, up to a constant."""
        totals = looks.variances[:, :, None] + self.variances
        distances = (looks.values[:, :, None] - self.centres) ** 2
        logs: Floats = -0.5 * (distances / totals + np.log(totals)).sum(axis=1)
        return logs

    def belief(self, looks: Looks) -> Belief:
        """Combine each look with the prior."""
        chances, means, variances = self._posteriors(looks)
        mean = np.einsum("ec,epc->ep", chances, means)
        spreads = variances + (means - mean[:, :, None]) ** 2
        return Belief(mean, np.einsum("ec,epc->ep", chances, spreads))

    def verdict(self, looks: Looks) -> Verdict:
        """Say how sure each entry is."""
        chances, means, variances = self._posteriors(looks)
        chances = chances * self.nonzero_shares(looks.variances.mean(axis=1, keepdims=True))
        direction = looks.values / np.sqrt((looks.values**2).sum(axis=1, keepdims=True) + 1e-300)
        along = np.einsum("ep,epc->ec", direction, means) / np.sqrt(variances.mean(axis=1) + 1e-300)
        return Verdict(np.minimum(chances.sum(axis=1), 1), 1 - (chances * ndtr(along)).sum(axis=1))

    def nonzero_shares(self, resolution: Floats | float) -> Floats:
        """Return the share of each component that counts as nonzero to a look of this variance.

        No bits can show whether a decay goes on below their resolution, so there it ends.
        """
        unresolved = (self.variances < resolution) * self.tails / (self.weights + 1e-300)
        return np.where(self.variances > 0, np.maximum(1 - unresolved, 0), 0)

    def _posteriors(self, looks: Looks) -> tuple[Floats, Floats, Floats]:
        """Return each component's chance, mean and variance, by entry, part and component."""
        logs = self.log_densities(looks) + np.log(self.weights + 1e-300)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        gains = self.variances / (self.variances + looks.variances[:, :, None])
        means = self.centres + gains * (looks.values[:, :, None] - self.centres)
        return chances, means, gains * looks.variances[:, :, None]


@lru_cache(maxsize=8)
def _scale_mixtures(n: int) -> tuple[Floats, Floats, Floats]:
    """Return each level's variance, and each mixture's weights and log odds, for unit energy."""
    tops = int(np.ceil(np.log2(n))) + 1
    levels = np.arange(tops + _EXTRA_LEVELS)
    variances = (n ** (-1 / (tops - 1)) if n > 1 else 0.5) ** levels  # Each about half the last.
    halvings = (levels - np.arange(tops)[:, None]) / 2
    is_used = (halvings >= 0) & (halvings % 1 == 0)
    counts = np.where(is_used, _GROWTHS[:, None, None] ** np.maximum(halvings, 0), 0).reshape(
        -1, len(levels)
    )
    counts /= (counts * variances).sum(axis=1, keepdims=True)
    for _ in range(20):  # A decay is cut off at n entries, so those before it take its energy.
        weights = np.diff(np.minimum(counts.cumsum(axis=1) / n, 1), prepend=0, append=1)
        counts /= n * (weights[:, :-1] * variances).sum(axis=1, keepdims=True)
    return np.append(variances, 0), weights, np.log(np.repeat(_GROWTH_ODDS, tops))


class Prior:
    """Learns the `Mixture` for `n` entries of `width` real parts each.

    Its components are the ring's, then the levels of the scale mixtures, then the spike.

    The weakest entries of a decay look like noise, so the evidence cannot say how far it goes, and
    a power law would end it too soon. With `trusts_decay`, once a decay is seen the free mixture
    takes over, which keeps whatever weak entries the looks are consistent with.
    """

    def __init__(self, n: int, width: int, trusts_decay: bool = False) -> None:
        self._trusts_decay = trusts_decay
        self._n, self._width, self._phases = n, width, _RING_PHASES[width]
        self._levels, weights, log_odds = _scale_mixtures(n)
        angles = 2 * np.pi / self._phases * np.arange(self._phases)
        self._circle = np.zeros((width, self._phases + len(self._levels)))
        self._circle[:, : self._phases] = [np.cos(angles), np.sin(angles)][:width]
        # The ring comes first, and the free mixture last.
        self._candidates = np.zeros((len(weights) + 2, self._circle.shape[1]))
        self._candidates[1:-1, self._phases :] = weights
        self._candidates[-1] = self._candidates[1:-1].mean(axis=0)
        self._log_odds = np.concatenate([[np.log(_RING_ODDS)], log_odds, [_FREE_LOG_ODDS]])
        self._first_decay = 1 + len(weights) // len(_GROWTHS)

    def learn(self, looks: Looks, counts: Floats, belief: Belief) -> Mixture:
        """Fit looks that each stand for `counts` entries.

        The scale comes from the last `belief`, which may cover only the leading looks.
        """
        known = counts[: len(belief.means)]
        squares = (belief.means**2).sum(axis=1) + 1e-24
        energy = inner(known, squares + belief.variances.sum(axis=1))
        # Weighted by energy, to ignore the zeros.
        radius_square = inner(known, squares**2) / inner(known, squares)
        on_ring = min(energy / radius_square / self._n, 1)
        candidates = self._candidates
        candidates[0, : self._phases], candidates[0, -1] = on_ring / self._phases, 1 - on_ring
        variances = np.append(
            np.full(self._phases, _RING_SPREAD**2 * radius_square),
            self._levels * energy / self._width,
        )
        mixture = Mixture(variances, np.sqrt(radius_square) * self._circle, variances, variances)
        logs = mixture.log_densities(looks)
        densities = np.exp(logs - logs.max(axis=1, keepdims=True))
        evidence = dots(counts[None], np.log(dots(candidates, densities) + 1e-300))[0]
        evidence += self._log_odds
        sparse, decaying = evidence[: self._first_decay], evidence[self._first_decay : -1]
        if self._trusts_decay and decaying.max() > sparse.max():
            evidence[-1] += _TRUST
        chances = np.exp(evidence - evidence.max())[None]
        chances /= chances.sum()
        weights = combine(chances, candidates)[0]
        tails = combine(chances[:, self._first_decay :], candidates[self._first_decay :])[0]
        candidates[-1] = self._free_weights(weights, densities, counts)
        return mixture._replace(weights=weights, tails=tails)

    def _free_weights(self, weights: Floats, densities: Floats, counts: Floats) -> Floats:
        weights = weights + 0.01 / self._n  # EM cannot revive a weight of zero.
        weights[: self._phases] = 0  # Pooled looks have no phase to fit a ring's weights to.
        for _ in range(_EM_STEPS):
            weights = weights * combine(counts / dots(weights[None], densities), densities)[0]
            weights /= weights.sum()
        return weights

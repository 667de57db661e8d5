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
from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.priors import mixtures
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots, row_norms

_GROWTHS = np.array([0, 1.0, 1.4, 2.0, 2.8, 3.6])
# Decay must be seen to be believed. Once it is, too light a tail does more harm than too heavy.
_GROWTH_ODDS = np.array([100, 0.3, 3, 3, 1, 0.3])
_EXTRA_LEVELS = 8  # Below the variance of a signal spread evenly over every entry.
_RING_ODDS, _RING_SPREAD = 100, 0.22  # The spread is relative to the radius.
_RING_PHASES = {1: 2, 2: 16}  # Gaussians around a real and a complex ring.
_FREE_LOG_ODDS, _TRUST, _EM_STEPS = -10, 20, 6
_TRUSTED_SHARE = 0.2  # Of a look's variance: the least excess that is more than its own error.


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

    `tails` is the part of each weight that stands for the decay of a compressible signal. If it
    `is_nonnegative`, each Gaussian is cut off at zero.
    """

    weights: Floats
    centres: Floats
    variances: Floats
    tails: Floats
    is_nonnegative: bool

    @property
    def energies(self) -> Floats:
        """The mean square of one part of an entry, under each component."""
        return np.asarray(self.variances + (self.centres**2).mean(axis=0))

    @property
    def is_compressible(self) -> bool:
        """Whether most of the energy is in a decay."""
        return bool((self.tails - 0.5 * self.weights) @ self.energies > 0)

    def belief(self, looks: Looks) -> Belief:
        """Combine each look with the prior."""
        return Belief(*mixtures.moments(self, looks, mixtures.densities(self, looks)))

    def verdict(self, looks: Looks) -> Verdict:
        """Say how sure each entry is."""
        return Verdict(*mixtures.verdict(self, looks, resolutions(looks.variances)))

    def nonzero_weights(self, resolution: float) -> Floats:
        """Return the part of each weight that counts as nonzero at this resolution."""
        resolved = self.weights - (self.variances < resolution) * self.tails
        return np.where(self.variances > 0, resolved, 0)


def resolutions(variances: Floats) -> Floats:
    """Return the least variance of an entry that each row of looks could show.

    No bits can tell whether a decay goes on below that, so there it ends. Many snapshots see
    further than one, but only as far as the variances of their looks can be trusted.
    """
    if variances.shape[1] == 1:
        return variances[:, 0]
    together: Floats = np.sqrt(2) / row_norms(1 / variances)
    trusted: Floats = _TRUSTED_SHARE * variances.min(axis=1)
    return np.maximum(together, trusted)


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
    """Learns the `Mixture` for `n` entries, with `width` real parts in each of the `snapshots`.

    Its components are the ring's, then the levels of the scale mixtures, then the spike. All parts
    of an entry come from one component, so snapshots share their support.

    The weakest entries of a decay look like noise, so the evidence cannot say how far it goes, and
    a power law would end it too soon. With `trusts_decay`, once a decay is seen the free mixture
    takes over, which keeps whatever weak entries the looks are consistent with.
    """

    def __init__(
        self, n: int, width: int, snapshots: int, is_nonnegative: bool, trusts_decay: bool = False
    ) -> None:
        self._n, self._parts = n, width * snapshots
        self._is_nonnegative, self._trusts_decay = is_nonnegative, trusts_decay
        self._phases = phases = 0 if snapshots > 1 else 1 if is_nonnegative else _RING_PHASES[width]
        self._levels, weights, log_odds = _scale_mixtures(n)
        angles = np.arange(phases) * (2 * np.pi / max(phases, 1))
        self._circle = np.zeros((self._parts, phases + len(self._levels)))
        self._circle[:width, :phases] = [np.cos(angles), np.sin(angles)][:width]
        # The ring comes first, and the free mixture last.
        self._candidates = np.zeros((len(weights) + 2, self._circle.shape[1]))
        self._candidates[1:-1, phases:] = weights
        self._candidates[-1] = self._candidates[1:-1].mean(axis=0)
        ring_odds = np.log(_RING_ODDS) if phases else -np.inf
        self._log_odds = np.concatenate([[ring_odds], log_odds, [_FREE_LOG_ODDS]])
        self._first_decay = 1 + len(weights) // len(_GROWTHS)

    def gaussian(self, variance: float, share: float = 1.0) -> Mixture:
        """Return the prior by which this `share` of the entries is Gaussian, and the rest zero."""
        centres, variances = np.zeros((self._parts, 2)), np.array([variance, 0])
        return Mixture(
            np.array([share, 1 - share]), centres, variances, np.zeros(2), self._is_nonnegative
        )

    def learn(self, looks: Looks, counts: Floats, belief: Belief) -> tuple[Mixture, Belief]:
        """Fit looks that each stand for `counts` entries, and combine them with that prior.

        The scale comes from the last `belief`, which may cover only the leading looks.
        """
        shapes = self._components(counts, belief)
        candidates, first = self._candidates, self._first_decay
        densities = mixtures.densities(shapes, looks)
        fits = combine(candidates, densities)
        evidence = dots(counts[None], np.log(fits, out=fits))[0]
        evidence += self._log_odds
        if self._trusts_decay and first <= evidence[:-1].argmax():
            evidence[-1] += _TRUST
        weights, tails = mixtures.average(candidates, evidence, first)
        start = weights + 0.01 / self._n  # EM cannot revive a weight of zero.
        start[: self._phases] = 0  # Pooled looks have no phase to fit a ring's weights to.
        candidates[-1] = mixtures.likeliest_weights(start, densities, counts, _EM_STEPS)
        mixture = Mixture(weights, shapes.centres, shapes.variances, tails, self._is_nonnegative)
        return mixture, Belief(*mixtures.moments(mixture, looks, densities))

    def _components(self, counts: Floats, belief: Belief) -> Mixture:
        """Scale the levels and the ring to this belief, and return them with no useful weights."""
        energy, radius_square = mixtures.sizes(counts, belief)
        phases, on_ring = self._phases, min(energy / radius_square / self._n, 1)
        self._candidates[0, :phases] = on_ring / max(phases, 1)
        self._candidates[0, -1] = 1 - on_ring if phases else 1
        variances = np.empty(self._circle.shape[1])
        variances[:phases] = _RING_SPREAD**2 * radius_square
        variances[phases:] = self._levels * (energy / self._parts)
        centres = radius_square**0.5 * self._circle
        return Mixture(variances, centres, variances, variances, self._is_nonnegative)

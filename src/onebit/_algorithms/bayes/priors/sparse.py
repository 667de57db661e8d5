"""A prior that learns how sparse x is, from the cavities of all its entries.

Each candidate prior is a mixture of a spike at zero and Gaussians:

- Scale mixtures have some entries of a top variance, and `growth` times as many at each halving
  of the standard deviation. Growth zero is an exactly sparse signal, or a dense one if the top
  level takes every entry. Positive growth is the power-law decay of a compressible signal.
- A constant-modulus prior is for entries of similar sizes. It expects no weak ones.
- A free mixture has any weights, fitted by EM. It takes thousands of entries to earn them.

The signal's energy fixes the number of entries, which leaves a small grid of candidates. They
are averaged by their marginal likelihoods.

The weakest entries of a decay look like noise, so the evidence cannot say how far it goes, and a
power law would end it too soon. So once a decay is the best of the rest, the odds turn in favour of
the free mixture, which keeps whatever weak entries the cavities are consistent with.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.bayes.priors import mixtures
from onebit._algorithms.bayes.priors.binning import Bins, binned
from onebit._algorithms.bayes.priors.mixture import Mixture
from onebit._arrays import Floats, Indices

_GROWTHS = np.array([0, 1.0, 1.4, 2.0, 2.8, 3.6])
# Exact sparsity is likeliest. Among decays, too light a tail does more harm than too heavy a one.
_GROWTH_ODDS = np.array([100, 0.3, 3, 3, 1, 0.3])
_EXTRA_LEVELS = 8  # Below the variance of a signal spread evenly over every entry.
_MODULUS_ODDS, _MODULUS_SPREAD = 100, 0.22  # The spread is relative to the modulus.
_PHASES = {1: 2, 2: 16}  # Gaussians around the circle, for a real and a complex entry.
_FREE_LOG_ODDS, _TRUST, _EM_STEPS = -10, 20, 4
_UNDAMPED, _SWING = 20, 0.2  # Updates, and then a change in the chance of a decay.


class Outside(NamedTuple):
    """The binned scores of entries that an engine leaves out, and their present variances."""

    bins: Bins
    variances: Callable[[], Floats]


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


class Sparse:
    """The `Prior` of `n` entries, with `width` real parts in each of the `snapshots`.

    All parts of an entry come from one component, so snapshots share their support. Each snapshot
    has its own energy. Entries `outside` the engine help to learn the `mixture`. Cavities are
    binned if they have one variance, or one in each of the `classes`.
    """

    def __init__(self, n: int, width: int, snapshots: int, is_nonnegative: bool) -> None:
        self._n, self._width, self._snapshots = n, width, snapshots
        self._is_nonnegative = is_nonnegative
        self.outside: Outside | None = None
        self.classes: list[Indices] | None = None
        self.is_rescaled = False
        # The components are those of constant modulus, then the levels, then the spike.
        self._phases = phases = 0 if snapshots > 1 else 1 if is_nonnegative else _PHASES[width]
        self._circle, self._variances, candidates, self._log_odds = _grid(
            n, width, snapshots, phases
        )
        self._candidates = candidates.copy()
        self._first_decay = 1 + (len(candidates) - 2) // len(_GROWTHS)
        self._energies, self._typical = np.ones(width * snapshots), 1 / n
        self.mixture, self._rate, self._swing = self._components(), 1.0, 0.0
        self._updates = 0

    def measure(self, moments: Moments, counts: Floats | None = None) -> None:
        """Take the scale from the moments of entries that each stand for `counts`."""
        counts = np.ones(len(moments.means)) if counts is None else counts
        self._energies, self._typical = mixtures.sizes(moments, counts, self._width)

    def update(self, cavity: Moments) -> Moments:
        """Learn the mixture, and return the moments of each entry under it."""
        size = len(cavity.means)
        if self.classes or len(cavity.variances) < size:
            bins, variances = self._binned(cavity)
            moments = self._learn(bins.cavity(variances), bins.counts)
            return Moments(bins.means(self.mixture, variances, moments), bins.errors(moments))
        if self.outside is None:
            return self._learn(cavity, np.ones(size))
        bins, present = self.outside
        cavity = Moments(*map(np.concatenate, zip(cavity, bins.cavity(present()), strict=True)))
        means, errors = self._learn(cavity, np.concatenate([np.ones(size), bins.counts]))
        return Moments(means[:size], errors[:size])

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        """Return the variance of each part of each entry, and their inclusion."""
        if self.classes or len(cavity.variances) < len(cavity.means):
            bins, variances = self._binned(cavity)
            return bins.posterior(self.mixture, variances)
        return self.mixture.posterior(cavity)

    def _binned(self, cavity: Moments) -> tuple[Bins, Floats]:
        scores = cavity.means / np.sqrt(cavity.variances)
        first = [members[0] for members in self.classes] if self.classes else 0
        bins = binned(scores, self._snapshots, self._is_nonnegative, self.classes)
        return bins, cavity.variances[first]

    def _learn(self, cavity: Moments, counts: Floats) -> Moments:
        components, candidates = self._components(), self._candidates
        densities = mixtures.densities(components, cavity)
        weights, tails = mixtures.average(
            candidates, self._log_odds, densities, counts, self._first_decay, _TRUST
        )
        # Binned cavities have no phase, so the free mixture leaves out the constant modulus.
        mixtures.fit_weights(candidates[-1], weights, densities, counts, self._phases, _EM_STEPS)
        weights, tails = self._damped(weights, tails)
        self.mixture = Mixture(weights, tails, *components[2:])
        moments = Moments(*mixtures.moments(self.mixture, cavity, densities))
        if (
            self.is_rescaled
        ):  # Entries that the bits hardly see would only repeat the prior's energy.
            shares = counts / cavity.variances[:, 0]
            counts = shares * (counts.sum() / shares.sum())
        self.measure(moments, counts)
        return moments

    def _damped(self, weights: Floats, tails: Floats) -> tuple[Floats, Floats]:
        """Move towards new weights, by less each time that the chance of a decay swings back.

        The evidence of many entries is nearly all or nothing, and a decay blurs the very cavities
        that showed it. Shrinking steps (Kesten's rule) find the average that does not swing.
        """
        self._updates += 1
        if self._updates <= _UNDAMPED:
            return weights, tails
        old = self.mixture
        if abs(swing := float(tails.sum() - old.tails.sum())) > _SWING:
            self._rate, self._swing = self._rate / (2 if swing * self._swing < 0 else 1), swing
        kept = 1 - self._rate
        return weights + kept * (old.weights - weights), tails + kept * (old.tails - tails)

    def _components(self) -> Mixture:
        """Fit the constant modulus to a typical entry, and return a mixture of its weights."""
        weights, variances, phases = self._candidates[0], self._variances.copy(), self._phases
        if phases:
            share = min(1 / (self._typical * self._n), 1)
            weights[:phases], weights[-1] = share / phases, 1 - share
            variances[:phases] = _MODULUS_SPREAD**2 * self._typical
        centres = self._typical**0.5 * self._circle
        return Mixture(
            weights, 0 * weights, centres, variances, self._energies, self._is_nonnegative
        )


@lru_cache(maxsize=8)
def _grid(n: int, width: int, snapshots: int, phases: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the components' directions and variances, and the candidates' weights and log odds.

    The candidate of constant modulus comes first, and the free mixture last.
    """
    levels, weights, log_odds = _scale_mixtures(n)
    angles = np.arange(phases) * (2 * np.pi / max(phases, 1))
    circle = np.zeros((width * snapshots, phases + len(levels)))
    circle[:width, :phases] = [np.cos(angles), np.sin(angles)][:width]
    candidates = np.zeros((len(weights) + 2, circle.shape[1]))
    candidates[0, -1], candidates[1:-1, phases:] = 1, weights
    candidates[-1] = candidates[1:-1].mean(axis=0)
    log_odds = np.r_[np.log(_MODULUS_ODDS) if phases else -np.inf, log_odds, _FREE_LOG_ODDS]
    return circle, np.r_[np.zeros(phases), levels / width], candidates, log_odds

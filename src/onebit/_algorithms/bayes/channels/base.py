"""How a measured value becomes a code: Gaussian noise, a quantiser, and random flips.

A channel gives the likelihood of each code, when its value z is believed to have mean p and
variance v. Its parameters maximise the likelihood of the codes' leave-one-out predictions. A row
of weight w counts as w copies, of which such a prediction leaves out one.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from operator import add, truediv
from typing import NamedTuple, Self

import numpy as np

from onebit._algorithms.bayes.channels.likelihood import Likelihood, damped_solve
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats
from onebit._kernels.products import inner
from onebit._sensing.centred import projected_away

_MOST_NOISE = 1e2  # Like `least_noise`, relative to the size of the measured values.
LEAST_RATE, FIRST_RATE, FIRST_NOISE = 1e-7, 0.02, 0.5
_MOST_FLIPPED = 0.95  # Of the codes that arrive at one level. Some must be true, however rare.
# Weak priors, worth this many observations, keep the estimates off zero.
_NOISE_PRIOR, _FLIP_PRIOR = 1.5, 0.75
_NOISE_WEIGHT = 0.1  # Of a change in log(noise), against one of the values in their errors.
SLACK = 0.1  # A relative error of the noise that is no surprise, however many codes show it.
_CERTAIN = 1e100  # The information on a parameter that is known.


class Derivatives(NamedTuple):
    """The gradient and Fisher's information in the logarithms of the noise and of some rates.

    A rate is at most its entry of `shares`: the share of the codes that its flips could explain.
    """

    gradient: list[float]
    information: list[list[float]]
    rates: list[float]
    shares: list[float]


class Known(NamedTuple):
    """A flip `rate`, and a `noise` relative to the values' part outside an orthonormal `basis`."""

    noise: float | None
    rate: float | None
    basis: Floats


class Peers(NamedTuple):
    """What is typical of the snapshots that a channel is one of."""

    number: int
    log_noise: float
    log_rate: float


_NOTHING_KNOWN = Known(None, None, np.empty((0, 0)))


@dataclass(frozen=True, kw_only=True)
class Channel(ABC):
    """The codes of one problem, and what is believed of their noise and flips.

    Attributes
    ----------
    y
        A surrogate for each measured value, of unit mean square. For signs it is -1 or +1.
    weights
        How many times each row counts.
    own
        The share of each row's evidence that its cavity leaves out.
    gains
        What each row of Psi has been multiplied by, and so its noise.
    rates
        The flip rates. One stands for all that are equal.
    size
        The root mean square of the measured values, against which the noise is judged.
    unit
        The measured value that one of the caller's units amounts to, or zero if codes have none.
    origin
        What has been subtracted from each row's edges, in the caller's units.
    known
        The parameters that the caller has fixed.
    peers
        Other snapshots, which share the weak priors and draw the parameters towards their own.
    """

    y: Floats
    weights: Floats
    own: Floats
    gains: Floats
    rates: tuple[float, ...]
    noise: float = FIRST_NOISE
    size: float = 1.0
    unit: float = 0.0
    origin: Floats | float = 0.0
    known: Known | None = None
    peers: Peers | None = None
    least_noise = 1e-4

    @abstractmethod
    def score(self, cavity: Moments, is_observed: bool = False) -> Scores:
        """Return the scores, with a smooth curvature unless the observed one is asked for."""

    @abstractmethod
    def log_chances(self, cavity: Moments) -> Floats:
        """Return the log-probability of each code, counted once."""

    @abstractmethod
    def chance_level(self) -> float:
        """Return the log-probability of the codes under a die with their frequencies."""

    @abstractmethod
    def flip_probability(self, cavity: Moments) -> Floats:
        """Return the posterior probability that each code was changed on its way."""

    @abstractmethod
    def derivatives(self, cavity: Moments) -> Derivatives:
        """Return the derivatives of the log-likelihood in the parameters that are free."""

    @abstractmethod
    def likelihood(self) -> Likelihood:
        """Return the compiled likelihood of values that are in units of the noise."""

    @abstractmethod
    def surprise(self, cavity: Moments) -> float:
        """Return how much less predictable the codes are than it claims, in standard errors."""

    def centred(self, basis: Floats) -> Self:
        """Return the channel for values from which covariates with this span may be subtracted."""
        return self

    def knowing(self, known: Known) -> Self:
        """Return the channel that does not learn what is `known`."""
        rates = self.rates if known.rate is None else (max(known.rate, LEAST_RATE),)
        noise = self.noise if known.noise is None else max(known.noise, self.least_noise)
        return self.changed(known=known, rates=rates, noise=noise)

    @property
    def known_unit(self) -> float | None:
        """The `unit`, if the codes tell it."""
        return None

    @property
    def flip_rate(self) -> float:
        """The expected fraction of flipped codes."""
        return self.rates[0]

    @property
    def stretch(self) -> float:
        """The factor by which least squares on `y` underestimates values of unit variance."""
        return 1.0

    def update(self, cavity: Moments, share: float) -> tuple[Self, Scores]:
        """Learn from the cavities by this share of a step, and score them."""
        channel = self.changed(size=cavity.size)
        channel = channel.improved(cavity, share) if share else channel
        return channel, channel.score(cavity)

    def log_likelihood(self, cavity: Moments) -> float:
        """Return the log-probability of all the codes."""
        return inner(self.weights, self.log_chances(cavity))

    def with_noise(self, noise: float, **changes: object) -> Self:
        """Return the channel with this much noise, as far as that is within bounds."""
        low, high = self.least_noise * self.size, _MOST_NOISE * self.size
        return self.changed(noise=min(max(noise, low), high), **changes)

    def drift_from(self, earlier: Self) -> float:
        """Return how much it has changed, as if in posterior standard deviations of the values."""
        return _NOISE_WEIGHT * abs(math.log(self.noise / earlier.noise * earlier.size / self.size))

    def improved(self, cavity: Moments, share: float = 1.0) -> Self:
        """Take this share of a bounded step of Fisher scoring in the parameters' logarithms."""
        gradient, information, rates, shares = self.derivatives(cavity)
        noise, peers = self.noise / self.size, self.peers
        # The slopes of the log priors, which also push back from the upper ends.
        pulls = [_NOISE_PRIOR * (1 - noise) / (1 + noise)]
        for flipped in map(truediv, rates, shares):
            pulls.append((_FLIP_PRIOR - 2 * flipped) / len(rates))
        if peers is not None:
            gaps = [peers.log_noise - math.log(noise)] + [
                peers.log_rate - math.log(r) for r in rates
            ]
            pulls = [pull / peers.number + gap for pull, gap in zip(pulls, gaps, strict=True)]
        known = self.known or _NOTHING_KNOWN
        for place, value in enumerate([known.noise] + len(rates) * [known.rate]):
            if value is not None:
                information[place][place] = _CERTAIN
        step = damped_solve(information, list(map(add, gradient, pulls)))
        share /= max(2 * max(map(abs, step)), 1)
        rates = [
            min(max(rate * math.exp(share * part), LEAST_RATE), _MOST_FLIPPED * most)
            for rate, part, most in zip(rates, step[1:], shares, strict=True)
        ]
        noise = self.noise * math.exp(share * step[0])
        if known.noise is not None:
            signal = projected_away(cavity.means[None] / self.gains, known.basis)[0]
            noise = known.noise * Moments(signal, cavity.variances / self.gains**2).size
        return self.with_noise(noise, rates=tuple(rates) if known.rate is None else self.rates)

    def changed(self, **changes: object) -> Self:
        """Do as `dataclasses.replace`, which takes as long as a step on a few hundred bits."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed


def are_counts(weights: Floats) -> bool:
    """Tell whether all weights are whole, but for rounding."""
    return bool(np.abs(weights - np.rint(weights)).max() <= 1e-6)


def acquainted(channels: list[Channel]) -> list[Channel]:
    """Return the channels of snapshots, each knowing what is typical of them all."""
    if len(channels) == 1:
        return channels
    logs = np.log([(one.noise / one.size, one.flip_rate) for one in channels]).mean(axis=0)
    peers = Peers(len(channels), *logs.tolist())
    return [channel.changed(peers=peers) for channel in channels]

"""How a measured value becomes a code: Gaussian noise, a quantiser, and random flips.

A channel gives the likelihood of each code, when its value z is believed to have mean p and
variance v. Its parameters maximise the likelihood of the codes' leave-one-out predictions. A row
of weight w counts as w copies, of which such a prediction leaves out one.

`signs` and `intervals` hold the two kinds of quantiser.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from operator import mul, truediv
from typing import NamedTuple, Self

import numpy as np

from onebit._algorithms.bayes import sites
from onebit._algorithms.bayes.channels import scoring
from onebit._arrays import Floats
from onebit._kernels.products import inner

_NOISE_RANGE = (1e-4, 1e2)  # Relative to measured values of unit mean square.
LEAST_RATE, FIRST_RATE, FIRST_NOISE = 1e-7, 0.02, 0.5
_MOST_FLIPPED = 0.95  # Of the bits that arrive with one sign. Some must be true, however rare.
# Weak priors, worth this many observations, keep the estimates off zero.
_NOISE_PRIOR, _FLIP_PRIOR = 1.5, 0.75
# Few bits cannot tell very many flips from much noise. This favours the noise.
_FLIP_RESTRAINT = 30
# Standard errors of their difference at which the two rates part, and at which they join again.
_PART, _JOIN = 3.3, 2.5
_NOISE_WEIGHT = 0.1  # Of a change in log(noise), against one of the values in their errors.
_ALL_FREE, _NO_GRADIENT = np.eye(4).tolist(), np.zeros(4)


class Cavity(NamedTuple):
    """The mean and variance of each measured value, with its own code left out."""

    means: Floats
    variances: Floats

    @property
    def size(self) -> float:
        """The root mean square of the values that it predicts."""
        return math.sqrt(sites.mean_square(self))

    def scaled(self, factor: float) -> Self:
        """Return the cavity of values that are `factor` times as large."""
        return type(self)(*sites.scaled(self, factor, factor**2))


class Peers(NamedTuple):
    """What is typical of the snapshots that a channel is one of."""

    number: int
    log_noise: float
    log_rate: float


@dataclass(frozen=True, kw_only=True)
class Channel(ABC):
    """The codes of one problem, and what is believed of their noise and flips.

    Attributes
    ----------
    y
        A stand-in for each measured value, of unit mean square. For signs it is -1 or +1.
    weights
        How many times each row counts.
    own
        The share of each row's evidence that its cavity leaves out.
    positive
        The share of the codes that arrived as +1. It is a half where flips favour no side.
    gains
        What each row of Psi has been multiplied by, and so its noise.
    lost, gained
        The chance that +1 arrives as -1, and that -1 arrives as +1.
    peers
        Other snapshots, which share the weak priors and draw the parameters towards their own.
    """

    y: Floats
    weights: Floats
    own: Floats
    positive: float
    gains: Floats
    noise: float
    lost: float
    gained: float
    peers: Peers | None = None

    @abstractmethod
    def score(self, cavity: Cavity) -> tuple[Floats, Floats]:
        """Return the gradient of each row's log-probability in p, and a positive curvature."""

    @abstractmethod
    def log_chances(self, cavity: Cavity) -> Floats:
        """Return the log-probability of each code, counted once."""

    @abstractmethod
    def chance_level(self) -> float:
        """Return the log-probability of the codes under a die with their frequencies."""

    @abstractmethod
    def flip_probability(self, cavity: Cavity) -> Floats:
        """Return the posterior probability that each code was changed on its way."""

    @abstractmethod
    def derivatives(self, cavity: Cavity) -> tuple[Floats, Floats]:
        """Return the gradient and information in log(noise), lost, gained and an offset."""

    @property
    def known_unit(self) -> float | None:
        """The measured value that one of the caller's units amounts to, if the codes tell."""
        return None

    @property
    def flip_rate(self) -> float:
        """The expected fraction of flipped codes."""
        sent = (self.positive - self.gained) / (1 - self.lost - self.gained)
        return self.gained + min(max(sent, 0), 1) * (self.lost - self.gained)

    def log_likelihood(self, cavity: Cavity) -> float:
        """Return the log-probability of all the codes."""
        return inner(self.weights, self.log_chances(cavity))

    def with_gains(self, gains: Floats) -> Self:
        """Return the channel for rows that have been multiplied by `gains`."""
        return self._with(gains=gains)

    def with_noise(self, noise: float) -> Self:
        """Return the channel with this much noise, as far as that is within bounds."""
        return self._with(noise=min(max(float(noise), _NOISE_RANGE[0]), _NOISE_RANGE[1]))

    def scaled(self, factor: float) -> Self:
        """Return the channel for measured values that are `factor` times as large."""
        return self.with_noise(factor * self.noise)

    def drift_from(self, earlier: Self) -> float:
        """Return how much it has changed, as if in posterior standard deviations of the values."""
        return _NOISE_WEIGHT * abs(math.log(self.noise / earlier.noise))

    def improved(self, cavity: Cavity) -> Self:
        """Take one bounded step of Fisher scoring in the logarithms of the parameters."""
        gradient, information = self.derivatives(cavity)
        noise, lost, gained = self.noise, self.lost, self.gained
        are_equal = self._asymmetry(gradient, information) < (_PART if lost == gained else _JOIN)
        if are_equal and lost != gained:
            return self._with(lost=self.flip_rate, gained=self.flip_rate).improved(cavity)
        # Each row is a parameter that is free to move, in terms of the four above.
        rates, shares = [lost, gained], [1 - self.positive, self.positive]
        rows = [[1.0, 0, 0, 0], [0, lost, 0, 0], [0, 0, gained, 0]]
        if are_equal:
            rates, shares, rows = [lost], [min(shares)], [rows[0], [0, lost, gained, 0]]
        # The priors are flat-topped: they also push back from the upper ends.
        pull = [_NOISE_PRIOR * (1 - noise) / (1 + noise)]
        for flipped in map(truediv, rates, shares):
            pull.append((_FLIP_PRIOR - 2 * flipped - _FLIP_RESTRAINT * flipped**4) / len(rates))
        if self.peers is not None:
            pull = [part / self.peers.number for part in pull]
            pull[0] += self.peers.log_noise - math.log(noise)
            for place, rate in enumerate(rates, 1):
                pull[place] += self.peers.log_rate - math.log(rate)
        step = scoring.damped_step(information, gradient, rows, pull)
        length = max(2 * max(map(abs, step)), 1)
        factor, *factors = (math.exp(part / length) for part in step)
        rates = [
            min(max(rate * change, LEAST_RATE), _MOST_FLIPPED * share)
            for rate, change, share in zip(rates, factors, shares, strict=True)
        ]
        return self._with(lost=rates[0], gained=rates[-1]).with_noise(factor * noise)

    def stretched(self, cavity: Cavity) -> Self:
        """Take half a step in the unit of any edges. The length of x takes the other half."""
        return self

    def offset(self, cavity: Cavity) -> float:
        """Return one step of Fisher scoring for a constant added to the measured values."""
        gradient, information = self.derivatives(cavity)
        return float(gradient[-1] / (information[-1, -1] + 1))

    def _asymmetry(self, gradient: Floats, information: Floats) -> float:
        """Return the difference of the rates after a free step, in its standard errors.

        An offset of the comparator also favours one sign, so the step is free to add one.
        """
        contrast = scoring.damped_step(information, _NO_GRADIENT, _ALL_FREE, [0, 1, -1, 0])
        difference = self.lost - self.gained + sum(map(mul, contrast, gradient.tolist()))
        return float(abs(difference) / math.sqrt(abs(contrast[1] - contrast[2]) + 1e-300))

    def _with(self, **changes: object) -> Self:
        """Do as `dataclasses.replace`, which takes as long as a step on a few hundred bits."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed


def acquainted(channels: list[Channel]) -> list[Channel]:
    """Return the channels of snapshots, each knowing what is typical of them all."""
    if len(channels) == 1:
        return channels
    logs = np.log([(channel.noise, channel.flip_rate) for channel in channels]).mean(axis=0)
    peers = Peers(len(channels), *logs.tolist())
    return [channel._with(peers=peers) for channel in channels]

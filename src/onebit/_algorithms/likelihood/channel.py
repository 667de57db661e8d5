"""The likelihood of a bit, given a Gaussian belief about the value that was measured.

If z has mean p and variance v, then with ``t = p / sqrt(v + noise^2)`` the comparator gives +1
with probability ``Phi(t)``. On its way a +1 is lost at one rate and a -1 at another, so

    P(y = +1) = gained + (1 - lost - gained) Phi(t).

The three parameters maximise the likelihood of the bits' leave-one-out predictions.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from onebit._arrays import Floats
from onebit._kernels.products import dots, inner

_NOISE_RANGE = (1e-4, 1e2)  # Relative to measured values of unit mean square.
_LEAST_RATE = 1e-7
_MOST_FLIPPED = 0.95  # Of the bits that arrive with one sign. Some must be true, however rare.
# Weak priors, worth this many observations, keep the estimates off zero.
_NOISE_PRIOR, _FLIP_PRIOR = 1.5, 0.75
# Few bits cannot tell very many flips from much noise. This favours the noise.
_FLIP_RESTRAINT = 30
# Standard errors of their difference at which the two rates part, and at which they join again.
_PART, _JOIN = 3.3, 2.5


class Cavity(NamedTuple):
    """The mean and variance of each measured value, with its own bit left out."""

    means: Floats
    variances: Floats

    @property
    def size(self) -> float:
        """The root mean square of the values that it predicts."""
        return float(
            np.sqrt(inner(self.means, self.means) / len(self.means) + self.variances.mean())
        )

    def scaled(self, factor: float) -> Self:
        """Return the cavity of values that are `factor` times as large."""
        return type(self)(factor * self.means, factor**2 * self.variances)


class _Terms(NamedTuple):
    spread: Floats
    t: Floats  # Signed so that it is positive where the prediction agrees with the bit.
    agreement: Floats  # Phi(t)
    chance: Floats  # Of the bit that arrived.
    slope: Floats  # Of that chance, in t.


@dataclass(frozen=True)
class Channel:
    """Gaussian noise before the comparator, and random flips after it.

    Attributes
    ----------
    y
        The bits, as -1 and +1.
    gains
        What each row of Psi has been multiplied by, and so its noise.
    lost, gained
        The chance that +1 arrives as -1, and that -1 arrives as +1.
    """

    y: Floats
    gains: Floats
    noise: float
    lost: float
    gained: float

    @classmethod
    def guess(cls, y: Floats, gains: Floats) -> Self:
        """Return a channel to start from, whose flips explain few of the rarer bits."""
        rate = 0.02 * (1 - abs(float(y.mean()))) + _LEAST_RATE
        return cls(y, gains, 0.5, rate, rate)

    @property
    def flip_rate(self) -> float:
        """The expected fraction of flipped bits."""
        positive = np.clip((self._shares()[1] - self.gained) / (1 - self.lost - self.gained), 0, 1)
        return float(self.gained + positive * (self.lost - self.gained))

    def score(self, cavity: Cavity) -> tuple[Floats, Floats]:
        """Return the gradient of each bit's log-probability in p, and its Fisher information.

        That is the expected curvature. Flips can make the observed one negative.
        """
        spread, _, _, chance, slope = self._terms(cavity)
        slope /= spread
        return self.y * slope / chance, slope * slope / (chance * (1 - chance))

    def log_likelihood(self, cavity: Cavity) -> float:
        """Return the log-probability of all the bits."""
        return float(np.log(self._terms(cavity).chance).sum())

    def chance_level(self) -> float:
        """Return the log-probability of the bits under a coin with their bias."""
        shares = self._shares()
        return len(self.y) * float(shares @ np.log(shares))

    def flip_probability(self, cavity: Cavity) -> Floats:
        """Return the posterior probability that each bit was flipped."""
        terms = self._terms(cavity)
        probability: Floats = np.minimum(self._arrivals() * ndtr(-terms.t) / terms.chance, 1)
        return probability

    def scaled(self, factor: float) -> Self:
        """Return the channel for measured values that are `factor` times as large."""
        return replace(self, noise=float(np.clip(factor * self.noise, *_NOISE_RANGE)))

    def improved(self, cavity: Cavity) -> Self:
        """Take one bounded step of Fisher scoring in the logarithms of the parameters."""
        gradient, information = self._derivatives(cavity)
        are_equal = self._asymmetry(gradient, information) < (
            _PART if self.lost == self.gained else _JOIN
        )
        rates, shares = np.array([self.lost, self.gained]), self._shares()
        if are_equal and self.lost != self.gained:
            return replace(self, lost=self.flip_rate, gained=self.flip_rate).improved(cavity)
        # Each row is a parameter that is free to move, in terms of the four above.
        free = np.diag([1, *rates, 0])[:3]
        if are_equal:
            free, rates, shares = np.array([free[0], free[1] + free[2]]), rates[:1], min(shares)
        # The priors are flat-topped: they also push back from the upper ends.
        flipped = rates / shares
        pull = np.append(
            _NOISE_PRIOR * (1 - self.noise) / (1 + self.noise),
            (_FLIP_PRIOR - 2 * flipped - _FLIP_RESTRAINT * flipped**4) / len(rates),
        )
        step = np.linalg.solve(
            free @ information @ free.T + np.eye(len(free)), free @ gradient + pull
        )
        factors = np.exp(step / max(2 * np.abs(step).max(), 1))
        rates = np.clip(rates * factors[1:], _LEAST_RATE, _MOST_FLIPPED * shares)
        return replace(self, lost=float(rates[0]), gained=float(rates[-1])).scaled(factors[0])

    def offset(self, cavity: Cavity) -> float:
        """Return one step of Fisher scoring for a constant added to the measured values."""
        gradient, information = self._derivatives(cavity)
        return float(gradient[-1] / (information[-1, -1] + 1))

    def _shares(self) -> Floats:
        """Return the shares of the bits that arrived as -1 and as +1."""
        positive = (np.count_nonzero(self.y > 0) + 0.5) / (len(self.y) + 1)
        return np.array([1 - positive, positive])

    def _arrivals(self) -> Floats | float:
        """Return the rate at which flips produce each bit's sign."""
        if self.lost == self.gained:
            return self.lost
        return np.where(self.y > 0, self.gained, self.lost)

    def _terms(self, cavity: Cavity) -> _Terms:
        spread = np.sqrt(cavity.variances + (self.noise * self.gains) ** 2)
        t = np.clip(self.y * cavity.means / spread, -12, 12)
        agreement, contrast = ndtr(t), 1 - self.lost - self.gained
        slope = contrast / np.sqrt(2 * np.pi) * np.exp(-0.5 * t * t)
        return _Terms(spread, t, agreement, self._arrivals() + contrast * agreement, slope)

    def _derivatives(self, cavity: Cavity) -> tuple[Floats, Floats]:
        """Return the gradient and information in log(noise), lost, gained and an offset."""
        spread, t, agreement, chance, slope = self._terms(cavity)
        is_positive, relative = self.y > 0, self.gains / spread
        rows = np.array(
            [
                -slope * t * (self.noise * relative) ** 2,
                ~is_positive - agreement,
                is_positive - agreement,
                self.y * slope * relative,
            ]
        )
        return dots(1 / chance[None], rows)[0], dots(rows / (chance * (1 - chance)), rows)

    def _asymmetry(self, gradient: Floats, information: Floats) -> float:
        """Return the difference of the rates after a free step, in its standard errors.

        An offset of the comparator also favours one sign, so the step is free to add one.
        """
        contrast = np.linalg.solve(information + np.eye(4), [0, 1, -1, 0])
        difference = self.lost - self.gained + contrast @ gradient
        return float(abs(difference) / np.sqrt(abs(contrast[1] - contrast[2])))

"""The channel of a comparator.

With ``t = p / sqrt(v + noise^2)`` it gives +1 with probability ``Phi(t)``. On its way a +1 is lost
at one rate and a -1 at another, so

    P(y = +1) = gained + (1 - lost - gained) Phi(t).

Flips can make the observed curvature negative, so the expected one, Fisher's, stands in for it.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from onebit._algorithms.likelihood.channel import (
    FIRST_NOISE,
    FIRST_RATE,
    LEAST_RATE,
    Cavity,
    Channel,
)
from onebit._arrays import Floats
from onebit._kernels.products import dots, inner


class _Terms(NamedTuple):
    spread: Floats
    t: Floats  # Signed so that it is positive where the prediction agrees with the bit.
    agreement: Floats  # Phi(t)
    chance: Floats  # Of the bit that arrived.
    slope: Floats  # Of that chance, in t.


class SignChannel(Channel):
    """Gaussian noise before the comparator, and random flips after it."""

    @classmethod
    def guess(cls, y: Floats, weights: Floats) -> Self:
        """Return a channel to start from, whose flips explain few of the rarer bits."""
        total, balance = float(weights.sum()), inner(weights, y)
        rate = FIRST_RATE * (1 - abs(balance) / total) + LEAST_RATE
        return cls(
            y=y,
            weights=weights,
            own=1 / np.maximum(weights, 1),
            positive=(1 + balance / (total + 1)) / 2,
            gains=np.ones(len(y)),
            noise=FIRST_NOISE,
            lost=rate,
            gained=rate,
        )

    def score(self, cavity: Cavity) -> tuple[Floats, Floats]:
        spread, _, _, chance, slope = self._terms(cavity)
        slope /= spread
        pull = self.weights * slope / chance
        return self.y * pull, pull * slope / (1 - chance)

    def log_chances(self, cavity: Cavity) -> Floats:
        return np.log(self._terms(cavity).chance)

    def chance_level(self) -> float:
        shares = np.array([1 - self.positive, self.positive])
        return float(self.weights.sum() * (shares @ np.log(shares)))

    def flip_probability(self, cavity: Cavity) -> Floats:
        terms = self._terms(cavity)
        probability: Floats = np.minimum(self._arrivals() * ndtr(-terms.t) / terms.chance, 1)
        return probability

    def derivatives(self, cavity: Cavity) -> tuple[Floats, Floats]:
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
        shares = self.weights / chance
        return dots(shares[None], rows)[0], dots(rows * (shares / (1 - chance)), rows)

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

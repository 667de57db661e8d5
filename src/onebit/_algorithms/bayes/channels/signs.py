"""The channel of a comparator.

With ``t = p / sqrt(v + noise^2)`` it gives +1 with probability ``Phi(t)``. On its way a +1 is lost
at one rate and a -1 at another, so

    P(y = +1) = gained + (1 - lost - gained) Phi(t).

Flips can make the observed curvature negative, so the expected one, Fisher's, stands in for it.
"""

import math
from typing import Self

import numpy as np

from onebit._algorithms.bayes.channels import comparator
from onebit._algorithms.bayes.channels.base import (
    FIRST_NOISE,
    FIRST_RATE,
    LEAST_RATE,
    Cavity,
    Channel,
)
from onebit._arrays import Floats
from onebit._kernels.products import inner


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
        return comparator.score(self, cavity)

    def log_chances(self, cavity: Cavity) -> Floats:
        return np.log(comparator.chances(self, cavity))

    def chance_level(self) -> float:
        shares = 1 - self.positive, self.positive
        return float(self.weights.sum()) * sum(share * math.log(share) for share in shares)

    def flip_probability(self, cavity: Cavity) -> Floats:
        return comparator.flip_probability(self, cavity)

    def derivatives(self, cavity: Cavity) -> tuple[Floats, Floats]:
        return comparator.derivatives(self, cavity)

"""The channel of a comparator.

With ``t = p / sqrt(v + noise^2)`` it gives +1 with probability ``Phi(t)``. On its way a +1 is lost
at one rate and a -1 at another, so

    P(y = +1) = gained + (1 - lost - gained) Phi(t).

Flips can make the observed curvature negative, so the expected one, Fisher's, stands in for it.
"""

import math
from dataclasses import dataclass
from operator import mul
from typing import Self

import numpy as np
from scipy.special import ndtri

from onebit._algorithms.bayes.channels import comparator
from onebit._algorithms.bayes.channels.base import (
    FIRST_RATE,
    LEAST_RATE,
    SLACK,
    Channel,
    Derivatives,
)
from onebit._algorithms.bayes.channels.likelihood import Likelihood, damped_solve
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats
from onebit._kernels.products import inner

_APART = 3.3  # Standard errors by which the two rates must differ, as they do once in 1000 times.


@dataclass(frozen=True, kw_only=True)
class SignChannel(Channel):
    """Gaussian noise before the comparator, and flips after it at the `rates` lost and gained.

    `positive` is the share of the bits that arrived as +1.
    """

    positive: float

    @classmethod
    def guess(cls, y: Floats, weights: Floats) -> Self:
        """Return a channel to start from, whose flips explain few of the rarer bits."""
        total, balance = float(weights.sum()), inner(weights, y)
        return cls(
            y=y,
            weights=weights,
            own=1 / np.maximum(weights, 1),
            gains=np.ones(len(y)),
            rates=(FIRST_RATE * (1 - abs(balance) / total) + LEAST_RATE,),
            positive=(1 + balance / (total + 1)) / 2,
        )

    @property
    def flip_rate(self) -> float:
        lost, gained = self.rates[0], self.rates[-1]
        sent = (self.positive - gained) / (1 - lost - gained)
        return gained + min(max(sent, 0), 1) * (lost - gained)

    @property
    def stretch(self) -> float:
        # An offset of t standard deviations gives y the mean 2 Phi(t) - 1.
        share = max(self.positive, 1 - self.positive, 0.501)
        return math.hypot(1, self.noise) * float(ndtri(share)) / (2 * share - 1)

    def score(self, cavity: Moments, is_observed: bool = False) -> Scores:
        return Scores(*comparator.score(self, cavity, is_observed))

    def log_chances(self, cavity: Moments) -> Floats:
        return np.log(comparator.chances(self, cavity)[0])

    def chance_level(self) -> float:
        shares = 1 - self.positive, self.positive
        return float(self.weights.sum()) * sum(share * math.log(share) for share in shares)

    def flip_probability(self, cavity: Moments) -> Floats:
        return comparator.chances(self, cavity)[1]

    def surprise(self, cavity: Moments) -> float:
        # A bit of chance p has a log-probability whose mean is minus its entropy.
        chances = np.minimum(comparator.chances(self, cavity)[0], 1 - LEAST_RATE)
        shortfalls = (1 - chances) * np.log(1 / chances - 1)
        variance = inner(self.weights**2, shortfalls**2 * chances / (1 - chances))
        excess = inner(self.weights, shortfalls + SLACK / 2 * np.log(chances))
        return excess / math.sqrt(variance + 1)

    def likelihood(self) -> Likelihood:
        return comparator.Signs(self)

    def derivatives(self, cavity: Moments) -> Derivatives:
        g, information = comparator.derivatives(self, cavity)
        (nn, _, _, _), (nl, ll, _, _), (ng, lg, gg, _), _ = information
        lost, gained, shares = self.rates[0], self.rates[-1], [1 - self.positive, self.positive]
        if self._asymmetry(g, information) < _APART:
            rate = self.flip_rate
            across, own = rate * (nl + ng), rate**2 * (ll + 2 * lg + gg)
            gradient, matrix = [g[0], rate * (g[1] + g[2])], [[nn], [across, own]]
            return Derivatives(gradient, matrix, [rate], [min(shares)])
        matrix = [
            [nn],
            [lost * nl, lost**2 * ll],
            [gained * ng, lost * gained * lg, gained**2 * gg],
        ]
        return Derivatives([g[0], lost * g[1], gained * g[2]], matrix, [lost, gained], shares)

    def _asymmetry(self, gradient: list[float], information: list[list[float]]) -> float:
        """Return the difference of the rates after a free step, in its standard errors.

        An offset of the comparator also favours one sign, so the step is free to add one.
        """
        contrast = damped_solve(information, [0, 1, -1, 0])
        difference = self.rates[0] - self.rates[-1] + sum(map(mul, contrast, gradient))
        return float(abs(difference) / math.sqrt(abs(contrast[1] - contrast[2]) + 1e-300))

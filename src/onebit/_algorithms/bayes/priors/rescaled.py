"""A prior on x, as the prior of coefficients ``w = scales * x``."""

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.bayes.priors.base import Prior
from onebit._arrays import Floats


class Rescaled:
    """`scales` has a row for each entry. `units.py` says where they come from."""

    def __init__(self, prior: Prior, scales: Floats) -> None:
        self._prior, self.scales = prior, scales

    def update(self, cavity: Moments) -> Moments:
        return self._prior.update(cavity.scaled(1 / self.scales)).scaled(self.scales)

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        variances, inclusion = self._prior.posterior(cavity.scaled(1 / self.scales))
        return variances * self.scales**2, inclusion

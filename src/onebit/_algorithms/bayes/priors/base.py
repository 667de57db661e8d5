"""What the loop of `ep.py` needs of a prior."""

from typing import Protocol

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._arrays import Floats


class Prior(Protocol):
    """A belief about the entries, whose parameters are learnt from their cavities."""

    def update(self, cavity: Moments) -> Moments:
        """Learn, and return the moments of the cavity times the prior.

        If one row of variances stands for all entries, their mean variance comes back in one too.
        """

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        """Return the variance of each part of each entry, and their inclusion. Learn nothing."""

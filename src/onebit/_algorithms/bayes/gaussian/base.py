"""What the loop of `ep.py` needs of an engine."""

from typing import NamedTuple, Protocol

from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats


class Solution(NamedTuple):
    """The posterior mean of the entries and of the measured values, and the covariates' errors."""

    means: Floats
    values: Floats
    covariate_errors: Floats


class Gaussian(Protocol):
    """Holds the sites of one snapshot, and finds the cavities of their product."""

    bit_cavity: Moments
    entry_cavity: Moments

    def absorb_bits(self, scores: Scores, step: float) -> None:
        """Move the bits' sites by `step` towards these scores of the `bit_cavity`."""

    def absorb_entries(self, moments: Moments, step: float) -> float:
        """Move the entries' sites by `step` towards these moments, and find a new `bit_cavity`.

        Returns how far the mean has turned, in posterior standard deviations.
        """

    def solution(self) -> Solution:
        """Return the present answer."""

    def times_covariance(self, vector: Floats, variances: Floats) -> Floats:
        """Return the entries' covariance times a vector. `variances` is about its diagonal."""

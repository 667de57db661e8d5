"""What the prior, the channel and the Gaussian engine tell each other."""

import math
from typing import NamedTuple, Self

from onebit._algorithms.bayes import sites
from onebit._arrays import Floats, Mask

ESTABLISHED = 0.05  # The false sign rate below which an entry belongs to the support.


class Moments(NamedTuple):
    """Means and variances, of a marginal or of a cavity.

    Those of measured values are vectors. Those of entries have a row for each entry, and a column
    for each of its real parts in each snapshot. One row of `variances` may stand for all entries.
    """

    means: Floats
    variances: Floats

    @property
    def size(self) -> float:
        """The root mean square of measured values."""
        return math.sqrt(sites.mean_square(self))

    def scaled(self, factor: Floats | float) -> Self:
        """Return the moments of values that are `factor` times as large."""
        return type(self)(factor * self.means, factor**2 * self.variances)

    def for_each_entry(self) -> Self:
        """Return the moments with a row of variances for each entry."""
        return type(self)(self.means, self.variances + 0 * self.means)


class Scores(NamedTuple):
    """The slope of each code's log-probability in its cavity's mean, and a positive curvature."""

    gradients: Floats
    curvatures: Floats


class Inclusion(NamedTuple):
    """For each entry, the chance that it is not zero, and its local false sign rate.

    That is the chance that it is zero or points against its estimate (Stephens).
    """

    chances: Floats
    false_signs: Floats

    @property
    def is_established(self) -> Mask:
        """Which entries belong to the support."""
        return self.false_signs < ESTABLISHED

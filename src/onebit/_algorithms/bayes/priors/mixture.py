"""A mixture of Gaussians as the prior of an entry."""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.bayes.priors import mixtures
from onebit._arrays import Floats
from onebit._kernels.products import row_norms

_TRUSTED_SHARE = 0.2  # Of a cavity's variance: the least excess that is more than its own error.


class Mixture(NamedTuple):
    """Gaussians with one column of `centres` each. The last is the spike at zero.

    They describe a signal of unit length, and `energies` has the squared length of each part's
    snapshot. `tails` is the part of each weight that stands for the decay of a compressible signal.
    If it `is_nonnegative`, each Gaussian is cut off at zero.
    """

    weights: Floats
    tails: Floats
    centres: Floats
    variances: Floats
    energies: Floats
    is_nonnegative: bool

    @property
    def is_compressible(self) -> bool:
        """Whether most of the energy is in a decay."""
        squares = self.variances + (self.centres**2).sum(axis=0) / len(self.centres)
        return bool((self.tails - 0.5 * self.weights) @ squares > 0)

    def moments(self, cavity: Moments) -> Moments:
        """Return the moments of each cavity times the prior."""
        return Moments(*mixtures.moments(self, cavity, mixtures.densities(self, cavity)))

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        """Return the variances of those moments, and the inclusion of each entry.

        No bits can tell whether a decay goes on below the variance of a cavity, so there it counts
        as zero. Many snapshots see further than one, as far as their variances can be trusted.
        """
        relative, densities = cavity.variances / self.energies, mixtures.densities(self, cavity)
        least = relative[:, 0]
        if relative.shape[1] > 1:
            together = np.sqrt(2) / row_norms(1 / relative)
            least = np.maximum(together, _TRUSTED_SHARE * relative.min(axis=1))
        variances = mixtures.moments(self, cavity, densities.copy())[1]
        return variances, Inclusion(*mixtures.inclusion(self, cavity, densities, least))

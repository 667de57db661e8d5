"""Score tests for the columns outside a working set.

With g the bits' scores, such a column has the look ``Psi_j' g / I``, of variance ``1 / I``. One
sweep gives them all. For columns that are independent of the set and spread over all the bits,
``I = |g|^2``. Columns that the set partly spans have less, and sparse ones a heavier tail. So the
same sweep takes the scores with random signs, whose correlations show what chance alone produces.
"""

from typing import Self

import numpy as np
from scipy.special import chdtri

from onebit._algorithms.entries import strongest
from onebit._algorithms.jobs import Job
from onebit._algorithms.likelihood.exact import ExactPosterior
from onebit._algorithms.likelihood.pooled import Pool
from onebit._algorithms.likelihood.prior import Looks
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner, row_norms

_NULLS, _TAIL = 2, 0.02  # Vectors with random signs, and the share of their correlations read.


class Outside:
    """The `entries` outside, with a row of standard `scores` each.

    `information` is their I, as a share of ``|g|^2``.
    """

    def __init__(self, entries: Indices, scores: Floats, information: float = 1.0) -> None:
        self.entries, self._scores, self.information = entries, scores, information
        self.pool = Pool(scores)

    @classmethod
    def swept(cls, posterior: ExactPosterior, entries: Indices, width: int) -> Job[Self]:
        """Test the `entries` against this posterior."""
        g = posterior.gradient / np.sqrt(inner(posterior.gradient, posterior.gradient))
        signs = np.random.default_rng(2).choice([-1.0, 1.0], (_NULLS, len(g)))
        correlations = yield np.vstack([g, posterior.unexplained(signs * g)])
        scores, *nulls = (row.reshape(-1, width) for row in correlations)
        information = _variance(np.concatenate([row_norms(t)[entries] for t in nulls]), width)
        return cls(entries, scores[entries] / np.sqrt(information), information)

    def looks(self, posterior: ExactPosterior) -> Looks:
        """Return the looks at the knots of `pool`."""
        return self.pool.looks(1 / (self.information * posterior.information.sum()))

    def best(self, count: int) -> Indices:
        """Return the `count` entries that score best."""
        return self.entries[np.sort(strongest(row_norms(self._scores), count))]

    def without(self, entries: Indices) -> Self:
        """Return the rest, once some of them have joined the set."""
        places = np.searchsorted(self.entries, entries)
        rest = np.delete(self.entries, places), np.delete(self._scores, places, 0)
        return type(self)(*rest, self.information)


def _variance(nulls: Floats, width: int) -> float:
    """Return the variance that the tail of these lengths implies, shrunk by its error towards 1."""
    count = int(_TAIL * len(nulls))
    if count < 3:
        return max(float(np.mean(nulls**2)) / width, 1e-12)
    ratio = np.partition(nulls, -count)[-count] ** 2 / chdtri(width, count / len(nulls))
    excess = np.log(ratio + 1e-12)
    return float(np.exp(np.sign(excess) * max(abs(excess) - 0.6 / np.sqrt(count), 0)))

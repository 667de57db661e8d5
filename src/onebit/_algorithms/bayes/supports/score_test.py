"""Score tests for the columns outside a working set.

With g the bits' scores, such a column has the look ``Psi_j' g / I``, of variance ``1 / I``. One
sweep gives them all. For columns that are independent of the set and spread over all the bits,
``I = |g|^2``. Columns that the set partly spans have less, and sparse ones a heavier tail. So the
same sweep takes the scores with random signs, whose correlations show what chance alone produces.
Many snapshots show that for each column singly, as they must: they would add up any error in it.
"""

from typing import Self

import numpy as np
from scipy.special import chdtri

from onebit._algorithms.bayes.design import sweep
from onebit._algorithms.bayes.priors.binning import pool_of
from onebit._algorithms.bayes.priors.sparse import Looks, Mixture
from onebit._algorithms.bayes.supports.working_set import HeldPosterior
from onebit._algorithms.entries import strongest
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner, row_norms

_NULLS = 2  # Vectors with random signs.
# The shares of their correlations that are read as tails, and the fewest that make one.
_TAILS, _FEWEST = 0.02 / 5.0 ** np.arange(6), 8


class Outside:
    """The `entries` outside, with a row of standard `scores` each.

    `information` is their I, as a share of ``|g|^2``.
    """

    def __init__(
        self, held: HeldPosterior, entries: Indices, scores: Floats, information: float
    ) -> None:
        self.entries, self._scores, self._information = entries, scores, information
        self._pool = pool_of(scores, len(held.snapshots), held.snapshots[0].design.is_nonnegative)
        self.counts = self._pool.counts

    @classmethod
    def swept(cls, held: HeldPosterior, entries: Indices) -> Job[Self]:
        """Test the `entries` against this posterior."""
        rng, blocks, width = np.random.default_rng(2), [], held.width
        for posterior in held.posteriors:
            g = posterior.gradient
            signs = 2.0 * rng.integers(0, 2, (_NULLS, len(g))) - 1
            blocks.append(
                np.vstack([g, posterior.scores_by_chance(signs)]) / (inner(g, g) ** 0.5 or 1)
            )
        correlations = yield from sweep(held.snapshots, blocks)
        scores = np.hstack([rows[0].reshape(-1, width)[entries] for rows in correlations])
        nulls = [
            row_norms(row.reshape(-1, width))[entries] for rows in correlations for row in rows[1:]
        ]
        information = _variance(np.concatenate(nulls), width)
        scores /= np.sqrt(information)
        if len(blocks) > 1:
            scores /= np.sqrt(_relative_variances(np.array(nulls), width))[:, None]
        return cls(held, entries, scores, information)

    def looks(self, held: HeldPosterior) -> Looks:
        """Return a few looks, weakest first, each of which stands for `counts` entries."""
        return self._pool.looks(held.lone_variances / self._information)

    def inclusion(self, held: HeldPosterior, mixture: Mixture) -> Floats:
        """Return the chance that each entry is not zero."""
        return self._pool.verdict(mixture, held.lone_variances / self._information).inclusion

    def best(self, count: int) -> Indices:
        """Return the `count` entries that score best."""
        return self.entries[np.sort(strongest(self._pool.strengths, count))]

    def without(self, held: HeldPosterior, entries: Indices) -> Self | None:
        """Return the rest, if any are left once these have joined the set."""
        is_kept = np.ones(len(self.entries), bool)
        is_kept[self.entries.searchsorted(entries)] = False
        if not is_kept.any():
            return None
        return type(self)(held, self.entries[is_kept], self._scores[is_kept], self._information)


def _variance(nulls: Floats, width: int) -> float:
    """Return the variance that the tail of these lengths implies, shrunk by its error towards 1.

    The heavier a tail is than a Gaussian's, the further out it must be read.
    """
    counts = (_TAILS * len(nulls)).astype(np.intp)
    if counts[0] < 3:
        return max(float(np.mean(nulls**2)) / width, 1e-12)
    counts = counts[counts >= min(counts[0], _FEWEST)]
    largest = np.sort(np.partition(nulls, -counts[0])[-counts[0] :])
    excess = np.log(largest[-counts] ** 2 / chdtri(width, counts / len(nulls)) + 1e-12)
    shrunk = np.sign(excess) * np.maximum(np.abs(excess) - 0.6 / np.sqrt(counts), 0)
    return float(np.exp(shrunk[0] if shrunk.max() <= 0 else shrunk.max()))


def _relative_variances(nulls: Floats, width: int) -> Floats:
    """Return each column's mean square over the mean, less the spread that chance explains."""
    logs = np.log(np.mean(nulls**2, axis=0) + 1e-12)
    chance = 2 / (width * len(nulls) - 1)
    return np.asarray(np.exp((1 - chance / max(logs.var(), chance)) * (logs - logs.mean())))

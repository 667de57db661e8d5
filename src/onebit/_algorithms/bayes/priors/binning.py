"""Millions of looks at the price of a few hundred.

A look of one snapshot has the variance of all the others. The prior treats it by its length alone,
or by its value if x is nonnegative, so looks can be gathered at knots. The looks of several
snapshots are ranked instead, and one stands for its neighbours in rank.
"""

from abc import ABC, abstractmethod

import numpy as np

from onebit._algorithms.bayes.priors.sparse import Belief, Looks, Mixture, Verdict
from onebit._algorithms.entries import pulls
from onebit._arrays import Floats
from onebit._kernels.products import row_norms

_KNOTS_PER_UNIT = 40  # Of asinh(length), which is even near zero and logarithmic far from it.
_RANKS = 400
_BLOCK = 1 << 14  # Looks whose table of densities is made at one time.


class Pool(ABC):
    """The looks ``scores * sqrt(variances)``, with a row of standard scores for each entry.

    Every method takes those variances, one for each part.

    Attributes
    ----------
    strengths
        What to rank the entries by.
    counts
        How many of the entries each of the few `looks` stands for.
    """

    strengths: Floats
    counts: Floats

    @abstractmethod
    def looks(self, variances: Floats) -> Looks:
        """Return the few looks, from the weakest to the strongest."""

    @abstractmethod
    def means(self, mixture: Mixture, variances: Floats) -> Floats:
        """Return the posterior mean of every entry."""

    @abstractmethod
    def variances(self, mixture: Mixture, variances: Floats) -> Floats:
        """Return the posterior variances of every entry."""

    @abstractmethod
    def verdict(self, mixture: Mixture, variances: Floats) -> Verdict:
        """Say how sure every entry is."""


def pool_of(scores: Floats, snapshots: int, is_nonnegative: bool) -> Pool:
    """Pool the standard scores of this many snapshots."""
    return (_Knots if snapshots == 1 else _Ranks)(scores, is_nonnegative)


class _Knots(Pool):
    """Between two knots, everything is linear."""

    def __init__(self, scores: Floats, is_nonnegative: bool) -> None:
        self._scores, self._is_signed = scores, is_nonnegative
        self.strengths = scores[:, 0] if is_nonnegative else row_norms(scores)
        places = np.arcsinh(self.strengths)
        places *= _KNOTS_PER_UNIT
        first = np.floor(places.min(initial=0))
        places -= first
        self._below = places.astype(np.intp)
        places -= self._below
        self._beyond, size = places, int(self._below.max(initial=0)) + 2
        upper = np.bincount(self._below, places, size)
        counts = np.bincount(self._below, minlength=size).astype(float) - upper
        counts[1:] += upper[:-1]
        self._is_used = counts > 0
        self.counts = counts[self._is_used]
        self._knots = np.zeros((len(self.counts), scores.shape[1]))
        self._knots[:, 0] = np.sinh((first + 1e-6 + self._is_used.nonzero()[0]) / _KNOTS_PER_UNIT)

    def looks(self, variances: Floats) -> Looks:
        return Looks(self._knots * variances[0] ** 0.5, np.full(self._knots.shape, variances[0]))

    def means(self, mixture: Mixture, variances: Floats) -> Floats:
        means = mixture.belief(self.looks(variances)).means[:, 0]
        if self._is_signed:
            return self._spread(means)[:, None]
        return self._spread(means / self._knots[:, 0])[:, None] * self._scores

    def variances(self, mixture: Mixture, variances: Floats) -> Floats:
        spread = self._spread(mixture.belief(self.looks(variances)).variances.mean(axis=1))
        return spread[:, None].repeat(len(variances), axis=1)

    def verdict(self, mixture: Mixture, variances: Floats) -> Verdict:
        return Verdict(*map(self._spread, mixture.verdict(self.looks(variances))))

    def _spread(self, at_knots: Floats) -> Floats:
        """Interpolate a function of the knots at each of the looks."""
        table = np.zeros(len(self._is_used))
        table[self._is_used] = at_knots
        values: Floats = (table[1:] - table[:-1]).take(self._below)
        values *= self._beyond
        values += table.take(self._below)
        return values


class _Ranks(Pool):
    """The strongest stand for themselves, and each weaker one for a few percent of those above."""

    def __init__(self, scores: Floats, is_nonnegative: bool) -> None:
        self._scores, self.strengths = scores, row_norms(pulls(scores, is_nonnegative))
        ends = np.unique(np.geomspace(1, len(scores) + 1, _RANKS).round().astype(np.intp)) - 1
        order = np.argsort(-self.strengths, kind="stable")
        self._chosen = scores[order[(ends[:-1] + ends[1:] - 1) // 2][::-1]]
        self.counts = np.diff(ends)[::-1].astype(float)

    def looks(self, variances: Floats) -> Looks:
        return _scaled(self._chosen, variances)

    def means(self, mixture: Mixture, variances: Floats) -> Floats:
        return np.concatenate([belief.means for belief in self._beliefs(mixture, variances)])

    def variances(self, mixture: Mixture, variances: Floats) -> Floats:
        return np.concatenate([belief.variances for belief in self._beliefs(mixture, variances)])

    def verdict(self, mixture: Mixture, variances: Floats) -> Verdict:
        blocks = [mixture.verdict(_scaled(block, variances)) for block in self._blocks()]
        return Verdict(*np.concatenate(blocks, axis=1))

    def _beliefs(self, mixture: Mixture, variances: Floats) -> list[Belief]:
        return [mixture.belief(_scaled(block, variances)) for block in self._blocks()]

    def _blocks(self) -> list[Floats]:
        return np.array_split(self._scores, len(self._scores) // _BLOCK + 1)


def _scaled(scores: Floats, variances: Floats) -> Looks:
    return Looks(scores * np.sqrt(variances), np.tile(variances, (len(scores), 1)))

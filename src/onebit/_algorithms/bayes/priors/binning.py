"""Binning the entries' cavities, so that learning the prior costs O(bins), not O(n).

All the cavities have one variance, or one for each class of entries that share a scale. In one
snapshot the prior treats a cavity by its length alone, or by its value if x is nonnegative, so
cavities can be shared between the points of a grid. Those of several snapshots are ranked instead,
and one stands for its neighbours in rank.
"""

from abc import ABC, abstractmethod

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.bayes.priors.mixture import Mixture
from onebit._algorithms.entries import pulls
from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine, row_norms

_RANKS = 400
_BLOCK = 1 << 14  # Cavities whose table of densities is made at one time.


class Bins(ABC):
    """The cavities with means ``scores * sqrt(variances)``, and a row of scores for each entry.

    Every method takes those variances, one for each part.

    Attributes
    ----------
    strengths
        What to rank the entries by.
    points, counts
        The scores of a few entries, weakest first, and how many entries each stands for.
    """

    strengths: Floats
    points: Floats
    counts: Floats

    def cavity(self, variances: Floats) -> Moments:
        """Return the cavities of the `points`."""
        return cavity_of(self.points, variances)

    def errors(self, at_points: Moments) -> Floats:
        """Return the mean posterior variance of the entries, given the moments `at_points`."""
        return combine(self.counts[None], at_points.variances) / len(self.strengths)

    @abstractmethod
    def means(self, mixture: Mixture, variances: Floats, at_points: Moments) -> Floats:
        """Return the posterior mean of every entry, given the moments `at_points`."""

    @abstractmethod
    def posterior(self, mixture: Mixture, variances: Floats) -> tuple[Floats, Inclusion]:
        """Return `Mixture.posterior` for every entry."""


def binned(
    scores: Floats, snapshots: int, is_nonnegative: bool, classes: list[Indices] | None = None
) -> Bins:
    """Bin the standard scores of this many snapshots, apart for each of the `classes` if given."""
    kind = _Grid if snapshots == 1 else _Ranks
    if classes is None:
        return kind(scores, is_nonnegative)
    return _Classes([kind(scores[members], is_nonnegative) for members in classes], classes)


def classes_of(scales: Floats) -> list[Indices]:
    """Return the places of the entries that have each scale."""
    return [np.flatnonzero(scales == scale) for scale in np.unique(scales)]


class _Classes(Bins):
    """The bins of each class one after another. Variances have a row for each class."""

    def __init__(self, parts: list[Bins], classes: list[Indices]) -> None:
        self._parts, self._order = parts, np.argsort(np.concatenate(classes))
        self.counts = np.concatenate([part.counts for part in parts])
        self.strengths = np.concatenate([part.strengths for part in parts])[self._order]
        self.sizes = [len(part.counts) for part in parts]

    def cavity(self, variances: Floats) -> Moments:
        cavities = map(Bins.cavity, self._parts, variances)
        return Moments(*map(np.vstack, zip(*cavities, strict=True)))

    def means(self, mixture: Mixture, variances: Floats, at_points: Moments) -> Floats:
        pieces = map(Moments, *(np.split(rows, np.cumsum(self.sizes[:-1])) for rows in at_points))
        each = zip(self._parts, variances, pieces, strict=True)
        return np.vstack([part.means(mixture, v, own) for part, v, own in each])[self._order]

    def errors(self, at_points: Moments) -> Floats:
        pieces = map(Moments, *(np.split(rows, np.cumsum(self.sizes[:-1])) for rows in at_points))
        means = np.vstack(list(map(Bins.errors, self._parts, pieces)))
        return means.repeat([len(part.strengths) for part in self._parts], axis=0)[self._order]

    def posterior(self, mixture: Mixture, variances: Floats) -> tuple[Floats, Inclusion]:
        each = (
            part.posterior(mixture, own) for part, own in zip(self._parts, variances, strict=True)
        )
        errors, inclusions = zip(*each, strict=True)
        return np.vstack(errors)[self._order], Inclusion(*np.hstack(inclusions)[:, self._order])


class _Grid(Bins):
    """Points that are evenly spaced in asinh(score), with everything linear between them.

    A spacing h adds about ``h^2 / 3`` to the variance of n scores, whose standard error is
    ``sqrt(2 / n)``. So h falls with the fourth root of n, and keeps that to a twentieth of it.
    """

    def __init__(self, scores: Floats, is_nonnegative: bool) -> None:
        self._scores, self._is_signed = scores, is_nonnegative
        self.strengths = scores[:, 0] if is_nonnegative else row_norms(scores)
        spacing = 0.45 / (len(scores) + 1000) ** 0.25
        places = np.arcsinh(self.strengths)
        places /= spacing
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
        self.points = np.zeros((len(self.counts), scores.shape[1]))
        self.points[:, 0] = np.sinh((first + 1e-6 + self._is_used.nonzero()[0]) * spacing)

    def means(self, mixture: Mixture, variances: Floats, at_points: Moments) -> Floats:
        if self._is_signed:
            return self._interpolated(at_points.means[:, 0])[:, None]
        return self._interpolated(at_points.means[:, 0] / self.points[:, 0])[:, None] * self._scores

    def posterior(self, mixture: Mixture, variances: Floats) -> tuple[Floats, Inclusion]:
        errors, inclusion = mixture.posterior(self.cavity(variances))
        errors = self._interpolated(errors.mean(axis=1))[:, None].repeat(len(variances), axis=1)
        return errors, Inclusion(*map(self._interpolated, inclusion))

    def _interpolated(self, at_points: Floats) -> Floats:
        table = np.zeros(len(self._is_used))
        table[self._is_used] = at_points
        values: Floats = (table[1:] - table[:-1]).take(self._below)
        values *= self._beyond
        values += table.take(self._below)
        return values


class _Ranks(Bins):
    """The strongest stand for themselves, and each weaker one for a few percent of those above."""

    def __init__(self, scores: Floats, is_nonnegative: bool) -> None:
        self._blocks = np.array_split(scores, len(scores) // _BLOCK + 1)
        self.strengths = row_norms(pulls(scores, is_nonnegative))
        ends = np.unique(np.geomspace(1, len(scores) + 1, _RANKS).round().astype(np.intp)) - 1
        order = np.argsort(-self.strengths, kind="stable")
        self.points = scores[order[(ends[:-1] + ends[1:] - 1) // 2][::-1]]
        self.counts = np.diff(ends)[::-1].astype(float)

    def means(self, mixture: Mixture, variances: Floats, at_points: Moments) -> Floats:
        return np.vstack([mixture.moments(cavity_of(b, variances)).means for b in self._blocks])

    def posterior(self, mixture: Mixture, variances: Floats) -> tuple[Floats, Inclusion]:
        blocks = (mixture.posterior(cavity_of(block, variances)) for block in self._blocks)
        errors, inclusions = zip(*blocks, strict=True)
        return np.vstack(errors), Inclusion(*np.hstack(inclusions))


def cavity_of(scores: Floats, variances: Floats) -> Moments:
    """Return the cavities that have these standard scores, and one variance for each part."""
    return Moments(scores * np.sqrt(variances), variances[None].repeat(len(scores), axis=0))

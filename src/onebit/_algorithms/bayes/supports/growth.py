"""EP with a full covariance on a working set, which grows until no column outside it matters.

Columns outside help to learn the prior, and join when their posterior means would matter. The
others stay zero and count as noise.
"""

from functools import partial
from typing import Self, cast

import numpy as np

from onebit._algorithms.bayes.ep import ROUGH, SETTLED, Propagation, side_by_side
from onebit._algorithms.bayes.gaussian.exact import Exact
from onebit._algorithms.bayes.posterior import Posterior, posterior_of, present_mean
from onebit._algorithms.bayes.priors.binning import binned, classes_of
from onebit._algorithms.bayes.priors.sparse import Outside, Sparse
from onebit._algorithms.bayes.supports.score_test import standard_scores
from onebit._algorithms.bayes.supports.start import Start
from onebit._algorithms.bayes.supports.working_set import WorkingSet
from onebit._algorithms.entries import strongest
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner, row_norms

_LEFT_OUT = 0.01  # The share of the squared error that the columns outside may account for.
_UNFELT = 0.1  # Newcomers with a smaller share hardly move the scores, and need no new sweep.
_MOST_SWEEPS = 20
_LEAST_DECAY = 10  # Established entries that can show a decay.
_BITS_PER_ENTRY = 10  # The fewest that can choose a set without overfitting.
_SPARE = 8  # Entries admitted beyond those that are wanted.


class Growth:
    """One run on the `columns`, from an `earlier` answer or else from the start's lasso."""

    def __init__(self, start: Start, columns: WorkingSet, earlier: Posterior | None = None) -> None:
        self._start, self.columns, count = start, columns, len(start.snapshots)
        channels, guess = [channel for _, channel in start.snapshots], start.lasso
        if earlier is not None:
            fit = earlier.fits[0]
            guess = columns.coefficients(fit.mean) / (fit.cavity.size * channels[0].stretch)
        self._engines = [
            Exact(columns.columns[design], channel, count > 1, guess * (count == 1))
            for design, channel in start.snapshots
        ]
        self._prior = prior = start.sparse_prior(columns.entries, len(start.live))
        self._ep = Propagation(prior, channels, self._engines)
        self._begin()
        self._tested: tuple[Indices, Outside] | None = None
        if unseen := len(start.live) - len(columns.entries):
            # Until a score test, the entries outside count as zeros, whose scores are about +-1.
            points = np.ones((2, columns.width * count))
            points[0, 1::2] = points[1, ::2] = -1
            bins = binned(points, count, start.is_nonnegative)
            bins.counts *= unseen / 2
            self._sparse.outside = Outside(bins, partial(_outside_variances, self._engines, 1.0))

    def warmed_up(self) -> Self:
        """Fit the sites under a dense prior first, which has one mode and so needs no guess."""
        self._ep.prior = self._start.dense_prior(self.columns.entries)
        self._run(ROUGH)
        self._begin()
        return self

    def grown(self, may_decline: bool) -> Job[Posterior | None]:
        """Return the posterior, or None if it `may_decline` and shared variances suit better."""
        start, most = self._start, self._start.size.largest_working_set
        for _ in range(_MOST_SWEEPS):
            if not (others := start.others(self.columns)).size:
                break
            self._run(ROUGH)
            if start.iteration.is_stopped:
                break
            scores, information = yield from standard_scores(start.snapshots, self._engines, others)
            outside = self._set_outside(others, scores, information)
            size, (wanted, gain, merits) = len(self.columns.entries), self._wanted(others, outside)
            if may_decline and (size + wanted > most or self._is_too_narrow(wanted)):
                return None
            if not wanted or size >= most:
                return self.settled(least=1)
            # The set at most doubles, since the scores change as it grows.
            count = min(wanted + _SPARE, max(size, 32), most - size)
            self.columns = self.columns.extended(others[np.sort(strongest(merits, count))])
            for design, engine in zip(start.designs, self._engines, strict=True):
                engine.extend(self.columns.columns[design])
            self._ep.prior = start.belief.of_coefficients(self._prior, self.columns.entries)
            self._tested = self._sparse.outside = None
            if (others := start.others(self.columns)).size:
                self._set_outside(others, scores, information)
            if gain < _UNFELT and count >= wanted:
                break
        return self.settled()

    def settled(self, least: int = 2) -> Posterior:
        """Return the posterior on the present columns."""
        start, iteration = self._start, self._start.iteration
        self._run(SETTLED, least)
        result = posterior_of(
            self._ep, start.designs, start.live, self.columns, iteration.converged
        )
        if self._tested is not None:
            others, (bins, variances) = self._tested
            inclusion = bins.posterior(self._sparse.mixture, variances())[1]
            result.inclusion.chances[others] = inclusion.chances
        return result

    @property
    def _sparse(self) -> Sparse:
        """The prior, which is of this kind whenever some entries are outside."""
        return cast(Sparse, self._prior)

    def _begin(self) -> None:
        """Hand EP the sparse prior, at the scale of the present marginals."""
        self._prior.measure(side_by_side([engine.marginals for engine in self._engines]))
        self._ep.prior = self._start.belief.of_coefficients(self._prior, self.columns.entries)

    def _run(self, tolerance: float, least: int = 2) -> None:
        start = self._start
        start.iteration.estimate = partial(present_mean, self._ep, start.designs[0], self.columns)
        self._ep.run(start.iteration, tolerance, least)

    def _set_outside(self, others: Indices, scores: Floats, share: float) -> Outside:
        """Tell the prior the scores of entries that have this share of a lone one's information."""
        start, classes, information = self._start, None, np.array(share)
        if start.belief.scales is not None:
            classes = classes_of(scales := start.belief.scales[others])
            information = share * np.unique(scales)[:, None] ** 2
        bins = binned(scores[others], len(self._engines), start.is_nonnegative, classes)
        outside = Outside(bins, partial(_outside_variances, self._engines, information))
        self._sparse.outside, self._tested = outside, (others, outside)
        return outside

    def _wanted(self, others: Indices, outside: Outside) -> tuple[int, float, Floats]:
        """Return how many entries must join, for those left out to add little to the error.

        Also returns the share of the squared error that all of them would remove, and their merits.
        """
        error = float(self._ep.prior.update(self._ep.entry_cavity()).variances.sum())
        bins, variances, mixture = outside.bins, outside.variances(), self._sparse.mixture
        moments, merits = mixture.moments(cavity := bins.cavity(variances)), bins.strengths
        if (scales := self._start.belief.scales) is not None:
            merits = row_norms(bins.means(mixture, variances, moments)) * scales[others]
            own = (
                variances[0, 0] * scales[others].min() ** 2
            )  # The first class has the least scale.
            moments = moments.scaled(np.sqrt(own / cavity.variances[:, :1]))
        error += inner(bins.counts, moments.variances.sum(axis=1))
        order = np.argsort(energies := (moments.means**2).sum(axis=1))
        gains = (bins.counts * energies)[order].cumsum() / error
        return round(float(bins.counts[order][gains > _LEFT_OUT].sum())), float(gains[-1]), merits

    def _is_too_narrow(self, wanted: int) -> bool:
        """Tell whether a set that has `wanted` more entries would miss a decay, or overfit.

        A decay has much of its energy in entries that no score test can pick out, which shared
        variances keep and a working set drops. And the signs choose the set, so the more entries
        it has for each, the better it seems to fit and the less it leaves to show a decay. Finer
        codes choose well. So do several snapshots, to which sizes that differ look like a decay.
        """
        if len(self._engines) > 1:
            return False
        channel, size = self._ep.channels[0], len(self.columns.entries)
        is_suspect = self._sparse.mixture.is_compressible
        if 2 * wanted > size and not channel.known_unit:
            bits = -channel.chance_level() / np.log(2)
            is_suspect |= bool(_BITS_PER_ENTRY * (size + wanted) * self.columns.width > bits)
        return is_suspect and self._ep.support_size() >= _LEAST_DECAY


def _outside_variances(engines: list[Exact], information: Floats | float) -> Floats:
    """Return the variance of each part of the cavity of an entry outside."""
    variances = np.array([1 / engine.information for engine in engines])
    return np.asarray(variances.repeat(engines[0].columns.width) / information)

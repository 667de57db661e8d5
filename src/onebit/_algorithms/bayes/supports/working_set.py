"""Exact posteriors on one set of entries, for one snapshot or for several that share a support.

To the prior they are one posterior, whose entries have the parts of all the snapshots side by side.
Each snapshot is first scaled to the same energy, so their strengths may differ.
"""

from copy import copy
from typing import NamedTuple, Self, TypeVar

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel, acquainted
from onebit._algorithms.bayes.design import Design, Snapshot
from onebit._algorithms.bayes.gaussian.columns import Columns
from onebit._algorithms.bayes.gaussian.exact import ExactPosterior
from onebit._algorithms.bayes.iteration import Fit
from onebit._algorithms.bayes.priors.sparse import Belief, Looks, Verdict
from onebit._algorithms.entries import whole_entries
from onebit._arrays import Floats, Indices
from onebit._kernels.products import aligned_rows, dots, inner, row_norms

_Pair = TypeVar("_Pair", Looks, Belief)
_FIRST_HOLD = 20  # A new entry's precision, over the information that the bits give of it.


class _Stock(NamedTuple):
    """A design's covariates and columns. Those were of these `sizes` before they were evened."""

    columns: Columns
    sizes: Floats

    def extended(self, columns: Floats, width: int) -> Self:
        """Return the stock with more columns."""
        squares = (row_norms(columns) ** 2).reshape(-1, width).sum(axis=1) / columns.shape[1]
        sizes = np.sqrt(np.where(squares > 0, squares / width, 1)).repeat(width)
        known = self.columns.rows
        rows = aligned_rows(len(known) + len(columns), columns.shape[1])
        rows[: len(known)] = known
        np.divide(columns, sizes[:, None], out=rows[len(known) :])
        return type(self)(Columns(rows, self.columns.fixed), np.concatenate([self.sizes, sizes]))


class HeldPosterior:
    """The `posteriors` of the `snapshots` on some `entries`.

    `columns` are those of the first snapshot, if already fetched, and `start` has their values.
    """

    def __init__(
        self,
        snapshots: list[Snapshot],
        entries: Indices,
        columns: Floats | None = None,
        start: Floats | None = None,
    ) -> None:
        self.snapshots, self.entries = snapshots, entries
        self.width = snapshots[0].design.sensing.entry_width
        self._stocks = {
            design: _Stock(Columns(design.covariates, len(design.covariates)), np.empty(0))
            for design in dict.fromkeys(snapshot.design for snapshot in snapshots)
        }
        self._stock_up(entries, columns)
        self.posteriors = [self._begun(*snapshot, start) for snapshot in snapshots]
        self.scales = np.ones(len(snapshots))

    def __copy__(self) -> Self:
        checkpoint = object.__new__(type(self))
        vars(checkpoint).update(vars(self), posteriors=[copy(p) for p in self.posteriors])
        return checkpoint

    @property
    def columns(self) -> Floats:
        """The first snapshot's columns of the entries."""
        columns = self.posteriors[0].columns
        return columns.rows[columns.fixed :]

    @property
    def log_likelihood(self) -> float:
        """How well each bit is predicted by all the others."""
        return sum(posterior.log_likelihood for posterior in self.posteriors)

    @property
    def lone_variances(self) -> Floats:
        """The variance of each part of a look at a column that is independent of these."""
        if len(self.posteriors) == 1:
            return np.array([1 / self.posteriors[0].information] * self.width)
        information = np.array([posterior.information for posterior in self.posteriors])
        return np.repeat(1 / (information * self.scales**2), self.width)

    def looks(self) -> Looks:
        """Return what is known of each entry without its prior."""
        return self._joined([posterior.looks(self.width) for posterior in self.posteriors])

    def belief(self) -> Belief:
        """Return the marginals of the entries."""
        return self._joined([posterior.belief(self.width) for posterior in self.posteriors])

    def propagate(self, looks: Looks, belief: Belief, step: float) -> float:
        """Move all sites by `step`, and return the change in posterior standard deviations."""
        squares = 0.0
        channels = acquainted([posterior.channel for posterior in self.posteriors])
        for number, posterior in enumerate(self.posteriors):
            posterior.channel = channels[number]
            posterior.impose(self._own(looks, number), self._own(belief, number), step)
            squares += posterior.update(step) ** 2
            self._tidy(posterior)
        if len(self.posteriors) > 1:
            beliefs = (posterior.belief(self.width) for posterior in self.posteriors)
            energies = np.array([np.sum(means**2 + variances) for means, variances in beliefs])
            self.scales = np.sqrt(energies / energies.mean())
        return float((squares / len(self.posteriors)) ** 0.5)

    def admit(self, entries: Indices) -> None:
        """Take in more entries, at first held near zero."""
        self._stock_up(entries, None)
        self.entries = np.concatenate([self.entries, entries])
        for (design, _), posterior in zip(self.snapshots, self.posteriors, strict=True):
            posterior.extend(self._stocks[design].columns, _FIRST_HOLD * posterior.information)
            self._tidy(posterior)

    def fit(
        self,
        number: int,
        verdict: Verdict,
        shared_sets: tuple[Indices, ...],
        *,
        is_gaussian: bool,
        is_reliable: bool,
    ) -> Fit:
        """Return the answer for one snapshot. Its covariance is of use only if it `is_gaussian`."""
        design, posterior, width = (
            self.snapshots[number].design,
            self.posteriors[number],
            self.width,
        )
        fixed, indices = (
            posterior.columns.fixed,
            (width * self.entries[:, None] + np.arange(width)).ravel(),
        )
        units = design.sensing.factors[indices] / self._stocks[design].sizes
        means, variances = (moment.ravel() for moment in posterior.belief(width))
        means = units * (np.maximum(means, 0) if design.is_nonnegative else means)
        length = np.sqrt(inner(means, means)) or 1
        direction, units = means / length, units / length
        variances = variances * units**2
        along = variances * direction
        if is_gaussian:
            weights = np.concatenate([np.zeros(fixed), direction * units])
            along = posterior.times_covariance(weights[None])[0, fixed:] * units
        mean, errors = np.zeros((2, design.sensing.shape[1]))
        mean[indices], errors[indices] = means, Fit.errors_across(direction, variances, along)
        return Fit(
            mean=mean,
            errors=errors,
            verdict=verdict,
            shared_sets=shared_sets,
            values=posterior.values / design.gains,
            covariate_errors=np.sqrt(posterior.variances[:fixed]),
            channel=posterior.channel,
            cavity=posterior.cavity,
            is_cavity_fair=len(self.entries) >= len(design.live),
            is_reliable=is_reliable,
        )

    def _begun(self, design: Design, channel: Channel, start: Floats | None) -> ExactPosterior:
        columns, sizes = self._stocks[design]
        offsets = dots(channel.y[None], design.covariates)[0] / len(channel.y)
        mean = np.concatenate([offsets, 0 * sizes if start is None else start * sizes])
        posterior = ExactPosterior(channel.with_gains(design.gains), columns, mean)
        self._tidy(posterior)
        return posterior

    def _stock_up(self, entries: Indices, first_columns: Floats | None) -> None:
        indices, stocks = whole_entries(self.width * entries, self.width), {}
        for design, stock in self._stocks.items():
            columns = design.sensing.columns(indices) if first_columns is None else first_columns
            stocks[design], first_columns = stock.extended(columns, self.width), None
        self._stocks = stocks

    def _tidy(self, posterior: ExactPosterior) -> None:
        if len(self.snapshots) > 1:
            posterior.save_memory()

    def _joined(self, pairs: list[_Pair]) -> _Pair:
        if len(pairs) == 1:
            return pairs[0]
        means, variances = (np.hstack(moments) for moments in zip(*pairs, strict=True))
        scales = self.scales.repeat(self.width)
        return type(pairs[0])(means / scales, variances / scales**2)

    def _own(self, pair: _Pair, number: int) -> _Pair:
        """Undo `_joined` for one snapshot."""
        if len(self.posteriors) == 1:
            return pair
        own, scale = slice(number * self.width, (number + 1) * self.width), self.scales[number]
        return type(pair)(pair[0][:, own] * scale, pair[1][:, own] * scale**2)

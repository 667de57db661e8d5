"""The iteration for many entries: shared variances give the looks, and the prior denoises them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.channels.base import Cavity, Channel, acquainted
from onebit._algorithms.bayes.gaussian.vamp import SharedVariances
from onebit._algorithms.bayes.iteration import ESTABLISHED, Fit, Iteration
from onebit._algorithms.bayes.priors.binning import Pool, pool_of
from onebit._algorithms.bayes.priors.sparse import Mixture, Prior, Verdict
from onebit._algorithms.bayes.supports.collinear import closeness
from onebit._algorithms.entries import strongest
from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine, inner, row_norms

_SETTLED = 0.03  # The change per iteration, in posterior standard deviations.
# With fewer bits than entries, weak entries and noise look alike, and whichever is fitted first
# stays. Taking noise for signal is the smaller loss, so at first the noise is held low.
_HELD_CYCLES, _HELD_NOISE = 3, 0.12
_TRIED, _PARALLEL = 4, 0.85  # Columns searched for rivals, and the correlation that makes one.


class _Estimate(NamedTuple):
    """One snapshot after a cycle. Its entries are `scale` times as large as the prior's."""

    mean: Floats
    squared_error: float
    scale: float
    offsets: Floats
    offset_error: float
    channel: Channel
    cavity: Cavity


class _State(NamedTuple):
    """The estimates after one cycle, with what they came from."""

    estimates: list[_Estimate]
    pool: Pool
    look_variances: Floats
    mixture: Mixture
    log_likelihood: float

    def support_size(self) -> int:
        doubt = self.mixture.verdict(self.pool.looks(self.look_variances)).doubt
        return round(float(self.pool.counts[doubt < ESTABLISHED].sum()))


class ManyEntries:
    """One run for the `snapshots`, from a Gaussian prior on the `live` entries."""

    def __init__(self, snapshots: Sequence[SharedVariances], live: Indices) -> None:
        self._snapshots, self._live, design = snapshots, live, snapshots[0].design
        self._sensing, self._width = design.sensing, design.sensing.entry_width
        self._prior = Prior(len(live), self._width, len(snapshots), design.is_nonnegative, True)
        self._mixture = self._prior.gaussian(1 / design.sensing.shape[1])
        self._scales, self._cycles = np.ones(len(snapshots)), 0
        self._state = self._best = self._propagate(1.0)

    def run(self, iteration: Iteration) -> list[Fit]:
        """Iterate to the end."""
        iteration.run(self._cycle, _SETTLED, lambda: self._state.support_size())
        state = self._state if iteration.converged or iteration.is_stopped else self._best
        inclusion, doubt = state.pool.verdict(state.mixture, state.look_variances)
        is_live = np.zeros(len(inclusion), bool)
        is_live[self._live] = True
        verdict = Verdict(inclusion * is_live, np.where(is_live, doubt, 1))
        variances = state.pool.variances(state.mixture, state.look_variances)
        is_reliable = not self._has_rivals(state.estimates[0].mean)
        parts = zip(self._snapshots, state.estimates, self._apart(variances), strict=True)
        return [self._fit(*part, verdict, is_reliable) for part in parts]

    def _cycle(self, step: float) -> float:
        self._cycles += 1
        last, self._state = self._state, self._propagate(step)
        self._best = max(self._best, self._state, key=lambda kept: kept.log_likelihood)
        squares = 0.0
        for old, new in zip(last.estimates, self._state.estimates, strict=True):
            # The length is arbitrary, so only a change of direction counts.
            moved = new.mean - old.mean * (
                inner(old.mean, new.mean) / (inner(old.mean, old.mean) or 1)
            )
            squares += inner(moved, moved) / new.squared_error
        change = float(np.sqrt(squares / len(self._snapshots)))
        return change if self._cycles > _HELD_CYCLES + 1 else max(change, 1 / self._cycles)

    def _propagate(self, step: float) -> _State:
        """Update the sites of the bits, then the prior, and then the sites of the entries."""
        pool, variances = self._looks(step)
        looks, counts = pool.looks(variances), pool.counts
        mixture, belief = self._prior.learn(looks, counts, self._mixture.belief(looks))
        self._mixture = mixture
        errors, squares = (
            combine(counts[None], moment).reshape(-1, self._width).sum(axis=1) * self._scales**2
            for moment in (belief.variances, belief.means**2)
        )
        means, estimates, fit = self._apart(pool.means(mixture, variances)), [], 0.0
        for snapshot, mean, error, scale in zip(
            self._snapshots, means, (errors + 1e-300).tolist(), self._scales.tolist(), strict=True
        ):
            channel, cavity, mean = snapshot.channel, snapshot.cavity, scale * mean
            offset_error = (len(channel.y) * snapshot.bit_precision) ** -0.5
            estimates.append(
                _Estimate(mean, error, scale, snapshot.offsets(), offset_error, channel, cavity)
            )
            fit += channel.log_likelihood(cavity)
            snapshot.absorb(mean, error, step)
        self._scales = np.sqrt((errors + squares) / (errors + squares).mean())
        return _State(estimates, pool, variances, mixture, fit)

    def _looks(self, step: float) -> tuple[Pool, Floats]:
        """Return the pool of all looks, and the variance of each part."""
        count, width, is_held = len(self._snapshots), self._width, self._cycles <= _HELD_CYCLES
        scores, variances = (
            np.empty((self._sensing.shape[1] // width, count, width)),
            np.empty(count),
        )
        channels = acquainted([snapshot.channel for snapshot in self._snapshots])
        for number, (snapshot, channel) in enumerate(zip(self._snapshots, channels, strict=True)):
            if is_held:
                snapshot.channel = channel.with_noise(_HELD_NOISE)
            else:
                snapshot.channel = channel.improved(snapshot.cavity).stretched(snapshot.cavity)
            looks, variances[number] = snapshot.look(step)
            np.divide(looks.reshape(-1, width), variances[number] ** 0.5, out=scores[:, number])
        pool = pool_of(scores.reshape(len(scores), -1), count, self._mixture.is_nonnegative)
        return pool, (variances / self._scales**2).repeat(width)

    def _apart(self, parts: Floats) -> Floats:
        """Turn a row of parts for each entry into a row of coefficients for each snapshot."""
        count = len(self._snapshots)
        return parts.reshape(-1, count, self._width).transpose(1, 0, 2).reshape(count, -1)

    def _has_rivals(self, estimate: Floats) -> bool:
        """Tell whether the columns of the largest few entries are nearly parallel to others."""
        largest = strongest(row_norms(estimate.reshape(-1, self._width)), _TRIED**2)
        tried = self._width * np.sort(largest)[::_TRIED]  # Spaced, so as not to be each other's.
        signs = np.bincount(tried, (-1.0) ** np.arange(len(tried)), len(estimate))
        close = closeness(self._sensing, self._sensing.apply(signs[None]))
        return bool(np.count_nonzero(close > _PARALLEL) > len(tried))

    @staticmethod
    def _fit(
        snapshot: SharedVariances,
        estimate: _Estimate,
        variances: Floats,
        verdict: Verdict,
        is_reliable: bool,
    ) -> Fit:
        design = snapshot.design
        mean = estimate.mean * design.sensing.factors
        length = np.sqrt(inner(mean, mean)) or 1
        direction = mean / length
        variances = variances * (design.sensing.factors * (estimate.scale / length)) ** 2
        signal = design.sensing.apply(estimate.mean[None])[0]
        return Fit(
            mean=mean,
            errors=Fit.errors_across(direction, variances, variances * direction),
            verdict=verdict,
            shared_sets=(),
            values=(signal + estimate.offsets) / design.gains,
            covariate_errors=np.full(len(design.covariates), estimate.offset_error),
            channel=estimate.channel,
            cavity=estimate.cavity,
            is_cavity_fair=True,
            is_reliable=is_reliable,
        )

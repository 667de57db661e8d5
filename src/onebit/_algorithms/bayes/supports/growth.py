"""The exact posterior on a working set of columns, which may be all of them.

Columns outside take part in learning the prior, and join when their posterior means would
matter. The others stay zero and count as noise.

Where few bits leave several explanations open, expectation propagation may swing between them
instead of settling. Its leave-one-out likelihood then collapses. So a run keeps a checkpoint under
a Gaussian prior, which has one mode, and goes back to it if the sparse prior does worse.
"""

from copy import copy

import numpy as np

from onebit._algorithms.bayes.design import live_entries
from onebit._algorithms.bayes.iteration import ESTABLISHED, ROUGH, SETTLED, Fit, Iteration
from onebit._algorithms.bayes.priors.sparse import Belief, Looks, Mixture, Prior, Verdict
from onebit._algorithms.bayes.supports.ambiguity import Supports
from onebit._algorithms.bayes.supports.collinear import PARALLEL, closeness
from onebit._algorithms.bayes.supports.credible import shared_sets
from onebit._algorithms.bayes.supports.sampler import Sample
from onebit._algorithms.bayes.supports.score_test import Outside
from onebit._algorithms.bayes.supports.working_set import HeldPosterior
from onebit._algorithms.entries import strongest
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine, inner

_LEFT_OUT = 0.01  # The share of the squared error that the columns outside may account for.
_MOST_SWEEPS = 20
_LEAST_DECAY = 10  # Clear entries that can show a decay.
_BITS_PER_ENTRY = 10  # The fewest that can choose a set without overfitting.
_OVERCOMPLETE = 32  # Columns for each bit, beyond which shared variances only fit interference.
_SPARE = 8  # Entries admitted beyond those that are wanted.
_WORSE = 2  # A loss of leave-one-out log-likelihood that chance does not excuse.
_MOST_RIVALS = 256  # Entries.
_SMEARED, _FEWEST = 8, 3  # Neighbours that one entry may pass for, and the fewest such entries.


class WorkingPosterior:
    """One run, from the posterior on the entries that are `held` at first.

    `is_correlated` asks for the sampler even if no two columns are nearly parallel.
    """

    def __init__(self, held: HeldPosterior, iteration: Iteration, is_correlated: bool) -> None:
        self._held, self._iteration, self._is_correlated = held, iteration, is_correlated
        design, self._live = held.snapshots[0].design, live_entries(held.snapshots)
        self._sensing, self._width, self._count = design.sensing, held.width, len(held.snapshots)
        self._prior = Prior(len(self._live), held.width, self._count, design.is_nonnegative)
        self._outside: Outside | None = None
        self._is_roughly_settled, self._may_have_rivals = False, True
        self._checkpoint: HeldPosterior | None = None
        channels = [snapshot.channel for snapshot in held.snapshots]
        self._chance_level = sum(channel.chance_level() for channel in channels)
        # A leave-one-out log-likelihood well below that of chance, and of fair coins.
        coins = -np.log(2) * sum(float(channel.weights.sum()) for channel in channels)
        self._collapsed = 1.1 * min(self._chance_level, coins) - 3 * _WORSE
        self._looks, self._mixture = held.looks(), self._gaussian()

    def fit_gaussian(self) -> float:
        """Make the checkpoint, and return how much better than a coin it predicts the bits."""
        self._iteration.run(self._dense_cycle, ROUGH, self._support_size)
        self._checkpoint, fit = copy(self._held), self._held.log_likelihood
        self._collapsed = max(self._collapsed, 1.6 * fit - 3 * _WORSE)
        return fit - self._chance_level

    def grow_within(self, most: int, has_neighbours: bool) -> Job[bool]:
        """Grow until no entry outside matters, and return False if shared variances suit better.

        They do if more than `most` entries matter, as they will for a compressible signal. But
        they cannot tell close neighbours apart, so then the set is filled before it gives up.
        """
        self._may_have_rivals = has_neighbours
        for _ in range(_MOST_SWEEPS):
            self._iteration.run(self._cycle, ROUGH, self._support_size)
            size, self._is_roughly_settled = len(self._held.entries), True
            if self._iteration.is_stopped:
                break
            if has_neighbours and size >= most:
                m, n = self._sensing.shape
                return n > _OVERCOMPLETE * m * self._width or 2 * (yield from self._screen()) < most
            wanted = yield from self._screen()
            if not has_neighbours and (size + wanted > most or self._is_too_narrow(wanted)):
                return False
            if not wanted or self._outside is None:
                break
            count = min(wanted + _SPARE, max(size, 32), most - size)  # At most double the set.
            self._admit(self._outside.best(count))
        return True

    def finish(self) -> list[Fit]:
        """Iterate to the end, and sample the support if a Gaussian cannot describe it."""
        self._settle()
        if self._iteration.is_stopped:
            return self._fits(None)
        self._may_have_rivals = has_rivals = self._supports.has_rivals()
        if self._checkpoint is not None and not self._beats(self._checkpoint, -_WORSE):
            return self._from_checkpoint(self._checkpoint)
        if has_rivals and self._supports.can_sample:
            self._admit_rivals()
        if has_rivals and (fits := self._from_fewer_entries()):
            return fits
        sample = self._sample() if has_rivals or self._is_correlated else None
        return self._fits(sample, not has_rivals or sample is not None or self._supports.is_dense)

    def _is_too_narrow(self, wanted: int) -> bool:
        """Tell whether a set that has `wanted` more entries would miss a decay, or overfit.

        The signs choose it, so the more entries it has for each, the better it seems to fit, and
        the less it leaves to show a decay. Finer codes choose well, and so do several snapshots.
        """
        if self._count > 1:  # To them, sizes that merely differ look like a decay.
            return False
        size, bits = len(self._held.entries), -self._chance_level / np.log(2)
        is_crowded = 2 * wanted > size and _BITS_PER_ENTRY * (size + wanted) * self._width > bits
        is_overfitted = is_crowded and self._held.posteriors[0].channel.known_unit is None
        is_suspect = is_overfitted or self._mixture.is_compressible
        return bool(is_suspect) and self._support_size() >= _LEAST_DECAY

    def _screen(self) -> Job[int]:
        """Test the columns outside, and return how many of them are wanted."""
        held, live = self._held, self._live
        others = np.delete(live, live.searchsorted(held.entries))
        if not others.size:
            return 0
        self._outside = yield from Outside.swept(held, others)
        looks, counts, belief = self._learn()
        outside = slice(len(held.entries), None)
        for _ in range(3):  # The energy outside counts too, and may be most of it.
            energies = counts * (belief.means**2 + belief.variances).sum(axis=1)
            if energies[outside].sum() < _LEFT_OUT * energies.sum():
                break
            self._mixture, belief = self._prior.learn(looks, counts, belief)
        error = inner(counts, belief.variances.sum(axis=1))
        energies = counts * (belief.means**2).sum(axis=1)
        if self._count > 1:  # Snapshots add up even the errors of their looks to some energy.
            energies *= self._mixture.verdict(looks).inclusion
        left_out = np.cumsum(energies[outside])
        return round(float(counts[outside][left_out > _LEFT_OUT * error].sum()))

    def _admit(self, entries: Indices) -> None:
        self._held.admit(entries)
        self._is_roughly_settled = False
        self._outside = self._outside and self._outside.without(self._held, entries)
        self._learn()

    def _settle(self) -> None:
        # Nearly parallel columns settle slowly, and the sampler has the last word on them anyway.
        tolerance = ROUGH if self._may_have_rivals and self._supports.has_rivals() else SETTLED
        self._iteration.run(self._cycle, tolerance, self._support_size, self._is_roughly_settled)
        self._learn()

    def _from_checkpoint(self, checkpoint: HeldPosterior) -> list[Fit]:
        """Finish under the Gaussian prior, unless the sampler finds a better sparse signal."""
        self._held = held = checkpoint
        self._iteration.run(self._dense_cycle, SETTLED, self._support_size)
        dense = copy(held)
        self._learn()
        sample = self._sample_afresh()
        if sample is not None and self._beats(dense, _WORSE):
            # It won by an estimate that flatters it, so the dense answer keeps half the weight.
            for posterior, other in zip(held.posteriors, dense.posteriors, strict=True):
                posterior.average_with(other)
            return self._fits(sample)
        self._held = dense
        self._looks, self._mixture = dense.looks(), self._gaussian()
        return self._fits(None)

    def _from_fewer_entries(self) -> list[Fit] | None:
        """Return a sparse answer, if it predicts the bits better than the present one of many.

        A Gaussian spreads an entry over its neighbours, and the prior may take those for many.
        """
        count, held, mixture = self._supports.expected / _SMEARED, self._held, self._mixture
        if count < _FEWEST:
            return None
        self._held = copy(held)
        self._mixture = self._prior.gaussian(1 / count / self._width, count / len(self._live))
        sample = self._sample_afresh()
        if sample is not None and self._beats(held, _WORSE):
            return self._fits(sample)
        self._held, self._mixture = held, mixture
        return None

    def _beats(self, dense: HeldPosterior, margin: float) -> bool:
        """Tell whether the iteration has settled on an answer that predicts the bits better."""
        fit = self._held.log_likelihood
        return self._iteration.converged and fit > dense.log_likelihood + margin

    def _cycle(self, step: float) -> float:
        (means, variances), inside = self._learn()[2], slice(len(self._held.entries))
        return self._propagate(Belief(means[inside], variances[inside]), step, self._collapsed)

    def _dense_cycle(self, step: float) -> float:
        self._looks, self._mixture = self._held.looks(), self._gaussian()
        return self._propagate(self._mixture.belief(self._looks), step, -np.inf)

    def _propagate(self, belief: Belief, step: float, least: float) -> float:
        """Take a step. If that overflows, or the log-likelihood falls to `least`, give up."""
        before = copy(self._held)
        change = self._held.propagate(self._looks, belief, step)
        if change < np.inf and self._held.log_likelihood > least:
            return change
        self._held = before
        return np.nan

    def _gaussian(self) -> Mixture:
        means, variances = self._held.belief()
        return self._prior.gaussian(float((means**2 + variances).sum()) / means.size)

    def _learn(self) -> tuple[Looks, Floats, Belief]:
        """Refit the prior. Return the looks inside and outside, their counts and their belief."""
        held = self._held
        self._looks = looks = held.looks()
        counts = np.ones(len(held.entries))
        if unseen := len(self._live) - len(counts):
            if self._outside is None:  # Until a sweep, the others look like typical noise.
                variances = held.lone_variances
                signs = _alternating_signs(len(variances))
                others = Looks(signs * variances**0.5, signs**2 * variances)
                more = np.full(2, unseen / 2)
            else:
                others, more = self._outside.looks(held), self._outside.counts
            looks = Looks(*map(np.concatenate, zip(looks, others, strict=True)))
            counts = np.concatenate([counts, more])
        self._mixture, belief = self._prior.learn(looks, counts, held.belief())
        return looks, counts, belief

    def _support_size(self) -> int:
        return int(np.count_nonzero(self._mixture.verdict(self._looks).doubt < ESTABLISHED))

    @property
    def _supports(self) -> Supports:
        return Supports(self._held, self._looks, self._mixture, len(self._live))

    def _admit_rivals(self) -> None:
        """Admit the columns outside that are nearly parallel to likely ones, and so score low."""
        if self._outside is not None:
            likely, others = self._supports.likely, self._outside.entries
            signs = np.random.default_rng(4).choice([-1.0, 1.0], (2, len(likely)))
            sums = combine(signs, self._held.columns, self._width * likely)
            close = closeness(self._sensing, sums)[others]
            if count := min(int(np.count_nonzero(close > PARALLEL)), _MOST_RIVALS):
                self._admit(others[np.sort(strongest(close, count))])
                self._settle()

    def _sample(self) -> Sample | None:
        return None if self._iteration.is_stopped else self._supports.sample()

    def _sample_afresh(self) -> Sample | None:
        """Sample under a prior that the bits' sites were not fitted to, and let them follow."""
        if self._sample() is None:
            return None
        for posterior in self._held.posteriors:
            posterior.update_bits(0.7)
        return self._sample()

    def _fits(self, sample: Sample | None, is_reliable: bool = True) -> list[Fit]:
        held, n = self._held, self._sensing.shape[1] // self._width
        inclusion, doubt = verdict = Verdict(np.zeros(n), np.ones(n))
        if self._outside is not None:
            inclusion[self._outside.entries] = self._outside.inclusion(held, self._mixture)
        inside = self._mixture.verdict(self._looks) if sample is None else sample.verdict
        inclusion[held.entries], doubt[held.entries] = inside
        places = [] if sample is None else shared_sets(sample, held.columns, self._width)
        sets = tuple(np.sort(held.entries[members]) for members in places)
        flags = {"is_gaussian": sample is None, "is_reliable": is_reliable}
        return [held.fit(number, verdict, sets, **flags) for number in range(self._count)]


def _alternating_signs(parts: int) -> Floats:
    """Return two rows of signs that are opposite, and favour neither sign."""
    signs = np.ones((2, parts))
    signs[0, 1::2] = signs[1, ::2] = -1
    return signs

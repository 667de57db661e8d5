"""The exact posterior on a working set of columns, which may be all of them.

Columns outside take part in learning the prior, and join when their posterior means would
matter. The others stay zero and count as noise.

Where few bits leave several explanations open, expectation propagation may swing between them
instead of settling. Its leave-one-out likelihood then collapses. So a run keeps a checkpoint under
a Gaussian prior, which has one mode, and goes back to it if the sparse prior does worse.
"""

from copy import copy

import numpy as np

from onebit._algorithms.entries import strongest, whole_entries
from onebit._algorithms.jobs import Job
from onebit._algorithms.likelihood.channel import Channel
from onebit._algorithms.likelihood.credible import shared_sets
from onebit._algorithms.likelihood.design import Design
from onebit._algorithms.likelihood.exact import ExactPosterior
from onebit._algorithms.likelihood.iteration import ESTABLISHED, ROUGH, SETTLED, Fit, Iteration
from onebit._algorithms.likelihood.outside import Outside
from onebit._algorithms.likelihood.prior import Belief, Looks, Mixture, Prior, Verdict
from onebit._algorithms.likelihood.rivals import closeness, coherence
from onebit._algorithms.likelihood.sampler import Sample, sample_supports, slabs_of
from onebit._arrays import Floats, Indices
from onebit._kernels.products import aligned_rows, combine, dots, inner, row_norms

_LEFT_OUT = 0.01  # The share of the squared error that the columns outside may account for.
_MOST_SWEEPS = 20
_LEAST_DECAY = 10  # Clear entries that can show a decay.
_OVERCOMPLETE = 32  # Columns for each bit, beyond which shared variances only fit interference.
_LARGE = 9  # A squared mean, in the variances that a lone column would have.
_SPARE = 8  # Entries admitted beyond those that are wanted.
_WORSE = 2  # A loss of leave-one-out log-likelihood that chance does not excuse.
_PARALLEL = 0.7  # A correlation between columns that calls for the sampler.
_MOST_SAMPLED, _MOST_CANDIDATES, _MOST_RIVALS = 100, 512, 256  # Entries.
_DENSE = 0.5  # A share of nonzero entries.


class WorkingPosterior:
    """One run for the bits of `channel`, on some `entries` and their columns.

    `start` has a value for each of those columns. `is_correlated` asks for the sampler even if no
    two of them are nearly parallel.
    """

    def __init__(
        self,
        design: Design,
        channel: Channel,
        entries: Indices,
        columns: Floats,
        start: Floats,
        iteration: Iteration,
        is_correlated: bool,
    ) -> None:
        self._design, self._sensing, self._iteration = design, design.sensing, iteration
        self.entries, self._is_correlated = entries, is_correlated
        self._width = width = design.sensing.entry_width
        self._n, fixed = design.sensing.shape[1] // width, len(design.covariates)
        self._sizes, y = self._root_mean_squares(columns), channel.y
        joined = aligned_rows(fixed + len(columns), len(y))
        joined[:fixed] = design.covariates
        np.divide(columns, self._sizes[:, None], out=joined[fixed:])
        start = np.append(dots(y[None], design.covariates)[0] / len(y), start * self._sizes)
        self._posterior = ExactPosterior(channel.with_gains(design.gains), joined, fixed, start)
        self._prior = Prior(len(design.live), width)
        self._outside = Outside(entries[:0], np.empty((0, width)))
        self._checkpoint: ExactPosterior | None = None
        # A leave-one-out log-likelihood well below that of chance, and of fair coins.
        chance = min(channel.chance_level(), -np.log(2) * float(channel.weights.sum()))
        self._collapsed = 1.1 * chance - 3 * _WORSE
        self._looks = self._posterior.looks(width)
        self._mixture = self._gaussian()

    def fit_gaussian(self) -> float:
        """Make the checkpoint, and return how much better than a coin it predicts the bits."""
        self._iteration.run(self._dense_cycle, ROUGH, self._support_size)
        self._checkpoint, fit = copy(self._posterior), self._posterior.log_likelihood
        self._collapsed = max(self._collapsed, 1.6 * fit - 3 * _WORSE)
        return fit - self._posterior.channel.chance_level()

    def grow_within(self, most: int, has_neighbours: bool) -> Job[bool]:
        """Grow until no entry outside matters, and return False if shared variances suit better.

        They do if more than `most` entries matter, as they will for a compressible signal. But
        they cannot tell close neighbours apart, so then the set is filled before it gives up.
        """
        for _ in range(_MOST_SWEEPS):
            self._iteration.run(self._cycle, ROUGH, self._support_size)
            size = len(self.entries)
            if self._iteration.is_stopped:
                break
            if has_neighbours and size >= most:
                is_overcomplete = self._n > _OVERCOMPLETE * len(self._posterior.values)
                return is_overcomplete or 2 * (yield from self._screen()) < most
            wanted = yield from self._screen()
            decays = self._mixture.is_compressible and self._support_size() >= _LEAST_DECAY
            if not has_neighbours and (size + wanted > most or decays):
                return False
            if not wanted:
                break
            count = min(wanted + _SPARE, max(size, 32), most - size)  # At most double the set.
            self._admit(self._outside.best(count))
        return True

    def _screen(self) -> Job[int]:
        """Test the columns outside, and return how many of them are wanted."""
        live = self._design.live
        others = np.delete(live, np.searchsorted(live, self.entries))
        if not others.size:
            return 0
        self._outside = yield from Outside.swept(self._posterior, others, self._width)
        looks, counts = self._every_look()
        self._learn()
        for _ in range(3):  # The energy outside counts too, and may be most of it.
            belief = self._mixture.belief(looks)
            self._mixture = self._prior.learn(looks, counts, belief)
        belief, knots = self._mixture.belief(looks), slice(len(self.entries), None)
        error = inner(counts, belief.variances.sum(axis=1))
        left_out = np.cumsum((counts * (belief.means**2).sum(axis=1))[knots])
        return round(float(counts[knots][left_out > _LEFT_OUT * error].sum()))

    def _admit(self, entries: Indices) -> None:
        self._outside = self._outside.without(entries)
        columns = self._sensing.columns(whole_entries(self._width * entries, self._width))
        sizes = self._root_mean_squares(columns)
        self.entries, self._sizes = np.append(self.entries, entries), np.append(self._sizes, sizes)
        self._posterior.extend(columns / sizes[:, None], 20 * self._posterior.information.sum())
        self._learn()

    def finish(self) -> Fit:
        """Iterate to the end, and sample the support if a Gaussian cannot describe it."""
        iteration = self._iteration
        self._settle()
        if iteration.is_stopped:
            return self._fit(None)
        if self._checkpoint is not None and not self._beats(self._checkpoint, -_WORSE):
            return self._from_checkpoint(self._checkpoint)
        has_rivals = self._has_rivals()
        if has_rivals and self._can_sample():
            self._admit_rivals()
        sample = self._sample() if has_rivals or self._is_correlated else None
        is_dense = self._nonzero().sum() > _DENSE  # Then the posterior is nearly Gaussian.
        return self._fit(sample, is_reliable=sample is not None or is_dense or not has_rivals)

    def _settle(self) -> None:
        # Correlated columns settle slowly, and the sampler has the last word on them anyway.
        tolerance = ROUGH if self._has_rivals() else SETTLED * (3 if self._is_correlated else 1)
        self._iteration.run(self._cycle, tolerance, self._support_size)
        self._learn()

    def _from_checkpoint(self, checkpoint: ExactPosterior) -> Fit:
        """Finish under the Gaussian prior, unless the sampler finds a better sparse signal."""
        self._posterior = checkpoint
        self._iteration.run(self._dense_cycle, SETTLED, self._support_size)
        dense, sample = copy(self._posterior), None
        self._learn()
        if self._sample() is not None:
            self._posterior.update_bits(0.7)  # The sites of the bits must follow the signal.
            sample = self._sample()
        if sample is not None and self._beats(dense, _WORSE):
            # It won by an estimate that flatters it, so the dense answer keeps half the weight.
            self._posterior.average_with(dense)
            return self._fit(sample)
        self._posterior = dense
        self._looks, self._mixture = dense.looks(self._width), self._gaussian()
        return self._fit(None)

    def _beats(self, dense: ExactPosterior, margin: float) -> bool:
        """Tell whether the iteration has settled on an answer that predicts the bits better."""
        fit = self._posterior.log_likelihood
        return self._iteration.converged and fit > dense.log_likelihood + margin

    def _cycle(self, step: float) -> float:
        self._learn()
        before = copy(self._posterior)
        change = self._propagate(step)
        if self._posterior.log_likelihood > self._collapsed:
            return change
        self._posterior = before
        return np.nan

    def _dense_cycle(self, step: float) -> float:
        self._looks, self._mixture = self._posterior.looks(self._width), self._gaussian()
        return self._propagate(step)

    def _propagate(self, step: float) -> float:
        # Damp the moments: the sites themselves range over many orders of magnitude.
        posterior, looks = self._posterior, self._looks
        moments = zip(posterior.belief(self._width), self._mixture.belief(looks), strict=True)
        posterior.impose(looks, Belief(*(old + step * (new - old) for old, new in moments)))
        return posterior.update(step)

    def _gaussian(self) -> Mixture:
        means, variances = self._posterior.belief(self._width)
        return Mixture.gaussian(float(np.mean(means**2 + variances)), self._width)

    def _every_look(self) -> tuple[Looks, Floats]:
        """Return the looks inside the set and then outside, and how many entries each is for."""
        inside, counts = self._posterior.looks(self._width), self._outside.pool.counts
        outside, is_filled = self._outside.looks(self._posterior), counts > 0
        counts = np.append(np.ones(len(self.entries)), counts[is_filled])
        parts = (np.concatenate([a, b[is_filled]]) for a, b in zip(inside, outside, strict=True))
        return Looks(*parts), counts

    def _learn(self) -> None:
        looks, counts = self._every_look()
        self._looks = Looks(*(part[: len(self.entries)] for part in looks))
        if unseen := len(self._design.live) - round(counts.sum()):
            # Until a sweep says otherwise, the other entries look like typical noise.
            variances = np.full((1, self._width), 1 / self._posterior.information.sum())
            typical = Looks(np.sqrt(variances), variances)
            looks = Looks(*map(np.concatenate, zip(looks, typical, strict=True)))
            counts = np.append(counts, unseen)
        self._mixture = self._prior.learn(looks, counts, self._posterior.belief(self._width))

    def _support_size(self) -> int:
        return int(np.count_nonzero(self._mixture.verdict(self._looks).doubt < ESTABLISHED))

    def _likely(self) -> Indices:
        """Return the positions of the entries that are likely nonzero, largest first.

        Two parallel columns can each look needless, and yet have large means between them.
        """
        sizes = row_norms(self._posterior.belief(self._width).means) ** 2
        sizes *= self._posterior.information.sum()
        (likely,) = np.nonzero((self._mixture.verdict(self._looks).doubt < 0.5) | (sizes > _LARGE))
        return likely[np.argsort(-sizes[likely], kind="stable")]

    def _has_rivals(self) -> bool:
        """Tell whether the column of some likely entry is nearly parallel to another."""
        columns = self._posterior.columns[self._posterior.fixed :]
        parallel = coherence(columns, self._likely()[:_MOST_SAMPLED], self._width) > _PARALLEL
        return bool((parallel.sum(axis=1) > 1).any())

    def _admit_rivals(self) -> None:
        """Admit the columns outside that are nearly parallel to likely ones, and so score low."""
        if self._outside.entries.size:
            likely, posterior, width = self._likely(), self._posterior, self._width
            signs = np.random.default_rng(4).choice([-1.0, 1.0], (2, len(likely)))
            sums = combine(signs, posterior.columns, posterior.fixed + width * likely)
            close = closeness(self._sensing, sums)[self._outside.entries]
            if count := min(int(np.count_nonzero(close > _PARALLEL)), _MOST_RIVALS):
                self._admit(self._outside.entries[np.sort(strongest(close, count))])
                self._settle()

    def _nonzero(self) -> Floats:
        """Return the share of the entries that each component of the prior makes nonzero."""
        resolution = 1 / self._posterior.information.sum()
        return self._mixture.weights * self._mixture.nonzero_shares(resolution)

    def _can_sample(self) -> bool:
        share = self._nonzero().sum()
        return bool(0 < share <= min(_DENSE, _MOST_SAMPLED / len(self._design.live)))

    def _sample(self) -> Sample | None:
        """Run the sampler and adopt its moments, unless the signal is too dense for it."""
        if self._iteration.is_stopped or not self._can_sample():
            return None
        posterior, mixture, nonzero = self._posterior, self._mixture, self._nonzero()
        expected = len(self._design.live) * nonzero.sum()
        start = self._likely()[: int(expected) + 2]
        # Its cost grows with the entries that it considers, so it takes those with a chance.
        columns, scores = posterior.columns[posterior.fixed :], row_norms(self._looks.values)
        scores /= np.sqrt(self._looks.variances.mean(axis=1))
        scores += 4 * coherence(columns, start, self._width).max(axis=0, initial=0) ** 4
        scores[start] = np.inf
        candidates = np.sort(strongest(scores, _MOST_CANDIDATES))
        slabs = slabs_of(mixture, nonzero)
        sample = sample_supports(posterior.regression(), slabs, candidates, start, expected)
        # It has no room for the weak entries of a compressible signal, which the mean needs.
        if nonzero @ mixture.energies > 0.9 * mixture.weights @ mixture.energies:
            posterior.adopt(sample)
        return sample

    def _fit(self, sample: Sample | None, is_reliable: bool = True) -> Fit:
        posterior, width, fixed = self._posterior, self._width, self._posterior.fixed
        inclusion, doubt = np.zeros(self._n), np.ones(self._n)
        outside = self._mixture.verdict(self._outside.looks(posterior))
        inclusion[self._outside.entries] = self._outside.pool.spread(outside.inclusion)
        inside = self._mixture.verdict(self._looks) if sample is None else sample.verdict
        inclusion[self.entries], doubt[self.entries] = inside
        sets = [] if sample is None else shared_sets(sample, posterior.columns[fixed:], width)

        indices = (width * self.entries[:, None] + np.arange(width)).ravel()
        units = self._sensing.factors[indices] / self._sizes
        mean, errors = np.zeros((2, width * self._n))
        mean[indices] = posterior.mean[fixed:] * units
        units /= np.sqrt(inner(mean, mean))
        direction = posterior.mean[fixed:] * units
        variances = posterior.belief(width).variances.ravel() * units**2
        along = variances * direction
        if sample is None:
            weights = np.append(np.zeros(fixed), direction * units)
            along = posterior.times_covariance(weights[None])[0, fixed:] * units
        errors[indices] = Fit.errors_across(direction, variances, along)
        return Fit(
            mean=mean,
            errors=errors,
            verdict=Verdict(inclusion, doubt),
            shared_sets=tuple(np.sort(self.entries[members]) for members in sets),
            values=posterior.values / self._design.gains,
            covariate_errors=np.sqrt(posterior.variances[:fixed]),
            channel=posterior.channel,
            cavity=posterior.cavity,
            is_cavity_fair=len(self.entries) == len(self._design.live),
            is_reliable=is_reliable,
        )

    def _root_mean_squares(self, columns: Floats) -> Floats:
        squares = (row_norms(columns) ** 2 / columns.shape[1]).reshape(-1, self._width).mean(axis=1)
        return np.repeat(np.sqrt(np.where(squares > 0, squares, 1)), self._width)

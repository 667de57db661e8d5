"""The posterior over supports, for columns that leave it with several modes.

One Gaussian cannot fit several modes, so this engine does without EP. Its prior is a spike and one
Gaussian slab. `chain.pyx` moves among supports, and `laplace.pyx` weighs them.

1. In each round of the burn-in, a sweep screens the columns for candidates, the chains move among
   those while cooling down, and the slab and the flip rates are learnt from where they end. A chain
   that lags far behind starts again from the best. This ends once a round gains nothing.
2. The chains then run with all of that fixed, until they agree or their work is spent.

All chains are pooled, so where they disagree the sets are wider and fewer entries are established.
"""

from typing import Any

import numpy as np

from onebit._algorithms.bayes.planner import MOST_CANDIDATES
from onebit._algorithms.bayes.posterior import Caveat, Posterior
from onebit._algorithms.bayes.supports.chain import State, Walker
from onebit._algorithms.bayes.supports.laplace import Laplace
from onebit._algorithms.bayes.supports.screening import screen
from onebit._algorithms.bayes.supports.start import Start
from onebit._algorithms.bayes.supports.summary import Sample, bit_cavity
from onebit._algorithms.bayes.supports.twins import Twins
from onebit._algorithms.bayes.supports.working_set import WorkingSet
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices, Mask
from onebit._kernels.products import fill_gram, inner

_CHAINS, _MOST_ROUNDS, _PATIENCE = 4, 16, 3
_ROUND, _BLOCK = 6, 32  # Moves of a chain, for each entry of its support.
_HEAT = 4.0
_OVERFILL = 12  # Entries.
_DECISIVE, _PROGRESS = 5, 2  # Log odds.
_AGREED = 0.02  # The variance between the chains, as a share of the posterior's.
_MOST_FITS = 6000


class Sampler:
    """Half of its chains begin with the entries of `columns` that `are_first`, and half empty.

    After a run, `columns` are the candidates, and `log_evidence` is about the log-probability of
    the codes. All its random numbers have a fixed seed.
    """

    def __init__(self, start: Start, columns: WorkingSet, are_first: Mask) -> None:
        self._start, self._iteration, self.log_evidence = start, start.iteration, -np.inf
        self._twins = twins = Twins(list(columns.columns), start.live)
        self._channels = [channel.changed(noise=1.0) for _, channel in start.snapshots]
        self._slabs, self._rng = [1.0] * len(start.designs), np.random.default_rng(3)
        self._first = np.unique(twins.leaders[columns.entries[are_first]])
        self._kept = np.unique(twins.leaders[columns.entries])
        self.columns, self._holds_all_alike = columns, True
        self._states: list[State] = []

    def run(self, most: int) -> Job[Posterior | None]:
        """Return the posterior, or None if supports outgrow `most` entries."""
        self._most, idle, self._iteration.estimate = most, 0, self._present_mean
        self._take(self._kept)
        for number in range(_MOST_ROUNDS):
            before = self._best.log_posterior
            yield from self._explore(number % _CHAINS)
            for place, state in enumerate(self._states):
                if len((state := self._walker.climb(state)).support) >= most:
                    return None
                self._states[place] = self._walker.walk(state, _ROUND * _slots(state), _HEAT)[-1]
            best = self._best
            # The log posterior of k entries varies by about sqrt(k) within one mode.
            least = best.log_posterior - _DECISIVE - 2 * len(best.support) ** 0.5
            self._states = [best if s.log_posterior < least else s for s in self._states]
            self._learn()
            idle = idle + 1 if number and best.log_posterior < before + _PROGRESS else 0
            is_shared = all(set(best.support) <= set(state.support) for state in self._states)
            if self._tell() or idle >= (1 if is_shared else _PATIENCE):
                break

        sample = self._sample()
        self.log_evidence = sample.log_evidence()
        posterior = sample.posterior(self._start.designs, self._channels, self.columns, self._twins)
        return posterior._replace(
            converged=posterior.converged and not self._iteration.is_stopped,
            caveat=posterior.caveat if self._holds_all_alike else Caveat.UNPLACED,
        )

    def _explore(self, chain: int) -> Job[None]:
        """Screen for one chain, and let the best of a larger support replace the worst chain.

        Columns with common factors pay only together, once there are enough to span those. No
        single move finds that, but adding too many entries and dropping the weakest does.
        """
        state = self._states[chain]
        self._states.append(self._walker.overfilled(state, len(state.support) + _OVERFILL))
        yield from self._screen(state, self._states[-1])
        self._states.append(self._walker.pruned(self._walker.climb(self._states.pop())))
        self._states.remove(min(self._states, key=lambda state: state.log_posterior))

    def _sample(self) -> Sample:
        """Double the length of the chains until they agree, or their work is spent."""
        traces, fits = [[state] for state in self._states], self._walker.fits
        moves = 0 if self._iteration.is_stopped else _BLOCK * _slots(self._best)
        while True:
            for trace in traces:
                trace += self._walker.walk(trace[-1], moves)
            sample, moves = Sample(traces, self._laplaces), len(traces[0])
            work = (self._walker.fits - fits + moves / 8) * len(self._laplaces) ** 0.5
            if self._tell() or sample.disagreement() < _AGREED or 2 * work > _MOST_FITS:
                return sample

    @property
    def _best(self) -> State:
        return max(self._states, key=lambda state: state.log_posterior)

    def _present_mean(self) -> Floats:
        mode, fixed = self._best.modes[0], self._laplaces[0].fixed
        means = np.bincount(mode.columns, mode.moments[1], len(self._laplaces[0].rows))
        return self.columns.scattered(means[fixed:].astype(float))

    def _tell(self) -> bool:
        return self._iteration.tell("refine", None, lambda: len(self._best.support))

    def _screen(self, state: State, overfilled: State) -> Job[None]:
        """Choose new candidates, unless all entries can be, or there are too many to test."""
        size, entries, is_leader = self._start.size, self.columns.entries, self._twins.copies > 0
        count, (leaders,) = size.candidates(len(state.support)), is_leader.nonzero()
        if len(leaders) <= count + len(self._kept):
            if len(entries) < len(leaders):
                self._take(leaders)
        elif size.can_screen(len(overfilled.support)):
            snapshots, most = self._start.snapshots, MOST_CANDIDATES // size.width
            states = state, overfilled
            best, alike = yield from screen(snapshots, self._laplaces, states, is_leader, count)
            self._holds_all_alike = len(alike) <= most
            used = entries[[place for one in self._states for place in one.support]]
            self._take(np.unique(np.concatenate([best, alike[:most], self._kept, used])))

    def _take(self, entries: Indices) -> None:
        """Make these entries the candidates. They must include all that the chains hold."""
        old = self.columns
        kept = old.only(np.isin(old.entries, entries))
        self.columns = columns = kept.extended(np.setdiff1d(entries, old.entries))
        self._grams = {}
        for design, own in columns.columns.items():
            self._grams[design] = gram = np.empty((len(own.rows), len(own.rows)))
            fill_gram(gram, own.rows, scale=1 / own.rows.shape[1])
        self._restart(old.entries)

    def _learn(self) -> None:
        """Move the slabs and the flip rates towards the maximum of the evidence (MacKay)."""
        for _ in range(3):
            for number, laplace in enumerate(self._laplaces):
                modes = [state.modes[number] for state in self._states]
                means, _, variances = np.hstack(
                    [mode.moments[:, laplace.fixed :] for mode in modes]
                )
                priors = laplace.priors[
                    np.hstack([mode.columns[laplace.fixed :] for mode in modes])
                ]
                determined = np.maximum(1 - variances / priors, 0).sum() / _CHAINS
                means = means * np.sqrt(laplace.slab / priors)
                self._slabs[number] = (inner(means, means) / _CHAINS + 1) / (determined + 1)
                channel, mode = self._channels[number], self._best.modes[number]
                cavity = bit_cavity(laplace, mode, channel)[0]
                learnt = channel.changed(unit=mode.unit, size=cavity.size or 1.0).improved(cavity)
                if channel.known is not None and channel.known.noise is not None:
                    self._slabs[number] /= min(max(learnt.noise, 0.3), 3) ** 2
                self._channels[number] = learnt.changed(noise=1.0)
            self._restart(self.columns.entries)

    def _restart(self, earlier: Indices) -> None:
        """Fit the chains' supports under the present model. They are places among `earlier`."""
        columns, order = self.columns, np.argsort(self.columns.entries)
        models = zip(self._start.designs, self._channels, self._slabs, strict=True)
        scales = self._start.belief.scales_at(columns.entries).repeat(columns.width)
        self._laplaces = [
            Laplace(
                columns.columns[d], self._grams[d], c.likelihood(), slab, d.is_nonnegative, scales
            )
            for d, c, slab in models
        ]
        log_copies, n = np.log(self._twins.copies[columns.entries]), len(self._start.live)
        self._walker = Walker(self._laplaces, log_copies, n, self._most + _OVERFILL, self._rng)
        starts: list[tuple[Indices, Any]] = [
            (earlier[list(s.support)], [(mode.moments[0], mode.unit) for mode in s.modes])
            for s in self._states
        ] or _CHAINS // 2 * [(self._first[: self._most - 1], None), (self._first[:0], None)]
        self._states = []
        for entries, points in starts:
            places = order[columns.entries.searchsorted(entries, sorter=order)]
            points = points or [(0.0, channel.unit) for channel in self._channels]
            near = [
                laplace.guess(np.r_[: laplace.fixed, laplace.fixed + columns.parts(places)], *point)
                for laplace, point in zip(self._laplaces, points, strict=True)
            ]
            self._states.append(self._walker.state(tuple(sorted(places.tolist())), near))


def _slots(state: State) -> int:
    return len(state.support) + 2

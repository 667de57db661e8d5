"""What the first sweep shows: the columns to begin with, and what kind of problem this is."""

from functools import cached_property, reduce

import numpy as np
from scipy.special import chdtrc, chdtri

from onebit._algorithms.bayes.belief import Belief
from onebit._algorithms.bayes.design import Snapshot, live_entries
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.planner import Size
from onebit._algorithms.bayes.priors.base import Prior
from onebit._algorithms.bayes.priors.sparse import Sparse
from onebit._algorithms.bayes.priors.structured import Structured
from onebit._algorithms.bayes.supports import dependence
from onebit._algorithms.bayes.supports.working_set import WorkingSet
from onebit._algorithms.entries import pulls, strongest
from onebit._arrays import Floats, Indices
from onebit._kernels.pivoting import Factored
from onebit._kernels.products import dots, fill_gram, inner
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver

_LEAST, _MOST = 24, 128  # Entries.
_HIGH = 4  # A squared score.
_SURE = 6  # The log odds against chance that spare the test for a signal.
_LAMBDAS = 0.95 ** np.arange(1.0, 60)


class Start:
    """The working set `columns` of the entries that correlate best with the `targets`.

    Attributes
    ----------
    squares
        The sum of the squared standard scores of each of the `live` entries.
    is_crowded
        Whether more entries will matter than a working set can hold.
    is_inflated
        Whether the best columns are largely combinations of the next best.
    """

    def __init__(
        self,
        snapshots: list[Snapshot],
        targets: list[Floats],
        correlations: list[Floats],
        iteration: Iteration,
        belief: Belief,
    ) -> None:
        self.snapshots, self.iteration, self.belief = snapshots, iteration, belief
        self.live = belief.allowed(live_entries(snapshots))
        design, target, live = snapshots[0].design, targets[0], self.live
        self.designs, self.is_nonnegative = [s.design for s in snapshots], design.is_nonnegative
        sensing, m, width = design.sensing, len(target), design.sensing.entry_width
        self.size = Size(m, width * len(live), width, len(targets), sensing.columns_per_sweep)
        scores = np.hstack([
            row[0].reshape(-1, width) / (inner(own, own) ** 0.5 or 1)
            for own, row in zip(targets, correlations, strict=True)
        ])  # fmt: skip
        scores = scores[live]
        self.squares = squares = strengths = np.einsum("ij,ij->i", scores, scores)
        if design.is_nonnegative:
            strengths = (pulls(scores, True) ** 2).sum(axis=1)

        freedom = float(scores.shape[1])
        clear = int(np.count_nonzero(squares > _rarely_passed(freedom, np.log(len(live)))))
        # Entries that are too weak to stand out singly still show in the number of high scores.
        by_chance = len(live) * (share := chdtrc(width, _HIGH * width))
        high = np.count_nonzero(squares > chdtri(freedom, share)) - by_chance - 3 * by_chance**0.5
        most = self.size.largest_working_set
        self.is_crowded = bool(_LEAST + max(2 * clear, 3.5 * high) > most)
        count = _LEAST + 2 * clear * (not self.is_crowded)
        count = max(min(count, 32 * sensing.columns_per_sweep // width, _MOST, most), 1)

        places = np.sort(strongest(strengths, count))
        self.columns, self._strengths = WorkingSet(snapshots, live[places]), strengths[places]
        rows = self.columns.rows
        self._gram = np.empty((len(rows), len(rows)))
        fill_gram(self._gram, rows, scale=1 / m)
        order = self.columns.parts(np.argsort(-self._strengths, kind="stable"))
        self.is_inflated = dependence.is_inflated(self._gram, order, m)
        self._b, self._size = dots(target[None], rows)[0] / m, (inner(target, target) / m) ** 0.5

    def lengths(self) -> Floats:
        """Return the root mean square of each live entry's column, in a snapshot that has one."""
        factors = [design.sensing.factors[:: self.size.width] for design in set(self.designs)]
        return np.asarray(1 / reduce(np.maximum, factors)[self.live])

    def sparse_prior(self, entries: Indices, count: int) -> Sparse | Structured:
        """Return the prior, in its own units, for some `entries` out of `count`."""
        kind = self.size.width, self.size.snapshots, self.is_nonnegative
        if self.belief.structure is not None:
            return Structured(self.belief.structure.of(entries), *kind)
        prior = Sparse(count, *kind)
        prior.is_rescaled = self.belief.scales is not None
        return prior

    def dense_prior(self, entries: Indices) -> Prior:
        """Return the prior under which every one of these coefficients matters."""
        return self.belief.dense(entries, self.size.width, self.is_nonnegative)

    def others(self, columns: WorkingSet) -> Indices:
        """Return the live entries that a working set lacks."""
        is_other = np.ones(len(self.live), bool)
        is_other[self.live.searchsorted(columns.entries)] = False
        return self.live[is_other]

    def all_columns(self) -> WorkingSet:
        """Return the working set of these entries and then all others."""
        return self.columns.extended(self.others(self.columns))

    @cached_property
    def closeness(self) -> float:
        """The largest correlation between two of these columns, beyond what all share."""
        rows = self.columns.rows
        return dependence.closeness(rows, np.arange(len(rows)), self.size.width)

    def is_dependent(self) -> bool:
        """Tell whether the best columns are largely combinations or products of each other."""
        return self.is_inflated or dependence.has_harmonics(self.columns.rows, self.lasso)

    def peaked_columns(self) -> Indices:
        """Look for huge entries: in these columns, and in some of those whose norms stand out."""
        sensing, columns = self.snapshots[0].design.sensing, self.columns
        factors = sensing.factors[:: columns.width][self.live]
        typical = np.partition(factors, len(factors) // 2)[len(factors) // 2]
        (large,) = np.nonzero((factors > 0) & (1.5 * factors < typical))
        if large.size:
            large = large[
                strongest(-factors[large], 4 * sensing.columns_per_sweep // columns.width)
            ]
            columns = columns.extended(np.setdiff1d(self.live[large], columns.entries))
        return columns.parts(columns.entries)[dependence.is_peaked(columns.rows)]

    def is_beyond_chance(self) -> bool:
        """Tell whether Hoeffding's bound rules out that random bits correlate so well."""
        design, columns = self.snapshots[0].design, self.columns
        # An operator's scores were standardised by estimates of the norms.
        corrections = columns.units[design][:: columns.width] / np.maximum(
            design.sensing.factors[columns.width * columns.entries], 1e-300
        )
        level = _rarely_passed(
            self.size.width * self.size.snapshots, np.log(len(self.live)) + _SURE
        )
        return bool((self._strengths * np.minimum(corrections**2, 10) > level).any())

    @cached_property
    def lasso(self) -> Floats:
        """Follow the first snapshot's lasso path here, to a little below where noise enters."""
        m, width, design = self.size.m, self.size.width, self.snapshots[0].design
        system = Factored(m, self._size, design.is_nonnegative)
        system.attach(self._gram, self._b, thread_count())
        lambdas = _LAMBDAS * (pulls(self._b, design.is_nonnegative).max() or self._size)
        least = 0.6 * self._size * np.sqrt(2 * np.log(len(self.live)) / m)
        lambdas = lambdas[: max(np.count_nonzero(lambdas > least), 3)]
        is_told = self.iteration.is_watched and len(self.snapshots) == 1
        lambdas = lambdas if is_told else lambdas[::-8][::-1].copy()  # The end is exact either way.
        solutions = Solver(system, width).follow(lambdas, np.empty(0), len(self._b))[0]
        for point, lam in enumerate(lambdas.tolist() if is_told else ()):
            size = solutions[point].reshape(-1, width).any(axis=1).sum()
            if self.iteration.tell("path", lam, size.item):
                return np.asarray(solutions[point])
        return np.asarray(solutions[-1])


def _rarely_passed(freedom: float, rarity: float) -> float:
    """Return about the level that a chi-squared variable passes once in ``exp(rarity)`` times."""
    return float(freedom - 1 + 2 * ((freedom - 1) * rarity) ** 0.5 + 2 * rarity)

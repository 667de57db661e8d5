"""What the first sweep shows: the columns to begin with, and what kind of matrix this is."""

from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from onebit._algorithms.bayes.design import Snapshot, live_entries
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.entries import pulls, strongest, whole_entries
from onebit._arrays import Floats, Indices, Mask
from onebit._kernels.pivoting import Factored
from onebit._kernels.products import dots, fill_gram, inner
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver

_LEAST, _MOST = 24, 128  # Entries.
_MEDIAN_OF_CHI_SQUARE = 0.455
_NEIGHBOURS = 0.6  # A correlation.
_HIGH = 4  # A squared score.
_SURE = 6  # The log odds against chance that spare the test for a signal.


class Start:
    """The `entries` that correlate best with the `targets`, at most `most`, and their `columns`.

    The columns, and what is said of the matrix, are the first snapshot's. `is_too_small` says that
    more than `most` entries will matter.
    """

    def __init__(
        self,
        snapshots: list[Snapshot],
        targets: list[Floats],
        correlations: list[Floats],
        most: int,
    ) -> None:
        self._design, self._target = design, target = snapshots[0].design, targets[0]
        sensing, self._live = design.sensing, live_entries(snapshots)
        m, live, self._width = len(target), self._live, sensing.entry_width
        width, self._power = self._width, inner(target, target) / m
        squares, scores = np.zeros((2, sensing.shape[1]))
        for own, row in zip(targets, correlations, strict=True):
            standard = row[0] / (np.sqrt(inner(own, own)) or 1)
            squares += standard**2
            scores += pulls(standard, design.is_nonnegative) ** 2
        squares, scores = (sums.reshape(-1, width).sum(axis=1)[live] for sums in (squares, scores))
        freedom: float = width * len(targets)
        self._freedom = freedom
        self._mean_square = squares.sum() / (freedom * len(live))
        if len(targets) > 1:
            squares, freedom = _with_effective_freedom(squares, freedom, width)
        clear = int(np.count_nonzero(squares > _rarely_passed(freedom, np.log(len(live)))))
        # Entries that are too weak to stand out singly still show in the number of high scores.
        by_chance = len(live) * (share := chdtrc(width, _HIGH * width))
        high = np.count_nonzero(squares > chdtri(freedom, share)) - by_chance - 3 * by_chance**0.5
        self.is_too_small = _LEAST + max(2 * clear, 3.5 * high) > most
        count = _LEAST + 2 * clear * (not self.is_too_small)
        count = min(count, 32 * sensing.columns_per_sweep // width, _MOST, most)
        places = np.sort(strongest(scores, max(count, 1)))
        self.entries, self._squares = live[places], scores[places]
        self._indices = whole_entries(width * self.entries, width)
        self.columns = sensing.columns(self._indices)
        self._gram = np.empty((len(self.columns), len(self.columns)))
        fill_gram(self._gram, self.columns, scale=1 / m)
        self._b = dots(target[None], self.columns)[0] / m

    def peaked_columns(self, is_thorough: bool) -> Indices:
        """Look for huge entries: in all columns, or in these and those whose norms stand out."""
        sensing, live, width = self._design.sensing, self._design.live, self._width
        large = np.arange(len(live))
        if not is_thorough:
            sizes = 1 / sensing.factors[::width][live]
            large = np.flatnonzero(sizes > 1.5 * _median(sizes))
            large = large[strongest(sizes[large], 4 * sensing.columns_per_sweep // width)]
        is_other = np.ones(sensing.shape[1] // width, bool)
        is_other[self.entries] = False
        others = whole_entries(width * live[large][is_other[live[large]]], width)
        suspects = [self._indices[_is_peaked(self.columns)]]
        if others.size:
            suspects.append(others[_is_peaked(sensing.columns(others))])
        return np.concatenate(suspects)

    def is_beyond_chance(self) -> bool:
        """Tell whether Hoeffding's bound rules out that random bits correlate so well."""
        sizes = self._gram.diagonal()[:: self._width]  # An operator's were only estimated.
        rarity = np.log(len(self._live)) + _SURE
        return bool(
            (self._squares > np.maximum(sizes, 0.1) * _rarely_passed(self._freedom, rarity)).any()
        )

    def is_correlated(self) -> bool:
        """Tell whether columns are correlated beyond a few neighbours each.

        Then either those that correlate with y have more in common than y, or y correlates with
        more of them than it could otherwise.
        """
        m, n = len(self._target), self._width * len(self._design.live)
        excess = m * _median(self._pairs**2) / _MEDIAN_OF_CHI_SQUARE
        if self.has_neighbours():  # They alone raise both measures.
            return bool(excess > 8)
        return bool(excess > 1.6 or self._mean_square > 1 + 2 * m / n + 5 * np.sqrt(2 / n))

    def has_neighbours(self) -> bool:
        """Tell whether some of these columns are close, so that one entry raises many scores."""
        sizes = np.abs(self._pairs)  # If most are close, that is a common factor instead.
        return bool(sizes.max() > _NEIGHBOURS > 2 * _median(sizes))

    @cached_property
    def _pairs(self) -> Floats:
        """The correlations between the columns, apart from what they share with y."""
        gram = self._gram - np.outer(self._b, self._b) / (self._power or 1)
        sizes = np.sqrt(np.maximum(gram.diagonal(), 1e-12))
        places = np.arange(len(gram))
        pairs = (gram / sizes / sizes[:, None])[places[:, None] + self._width <= places]
        return pairs if pairs.size else np.zeros(1)

    def lasso(self, iteration: Iteration) -> Floats:
        """Follow the lasso path on these columns, to a little below where noise would enter."""
        m, size, width = len(self._target), np.sqrt(self._power), self._width
        system = Factored(m, size, self._design.is_nonnegative)
        system.attach(self._gram, self._b, thread_count())
        largest = pulls(self._b, self._design.is_nonnegative).max() or size
        lambdas = largest * 0.95 ** np.arange(1.0, 60)
        least = 0.6 * size * np.sqrt(2 * np.log(len(self._design.live)) / m)
        lambdas = lambdas[: max(np.count_nonzero(lambdas > least), 3)]
        solutions = Solver(system, width).follow(lambdas, np.empty(0), len(self.columns))[0]
        sizes = solutions.reshape(len(solutions), -1, width).any(axis=2).sum(axis=1)
        for point, lam in enumerate(lambdas.tolist()):
            if iteration.tell("path", lam, sizes[point].item):
                break
        return np.asarray(1.5 * solutions[point])  # Least squares and the penalty both shrink.


def _with_effective_freedom(squares: Floats, freedom: float, width: int) -> tuple[Floats, float]:
    """Rescale sums over snapshots to the chi-squared variable that their quartiles suggest.

    A column's chance likeness to the support recurs in each snapshot, and does not average out.
    """
    low, middle, high = np.quantile(squares, [0.25, 0.5, 0.75])
    effective = np.clip(2 * (1.349 * middle / (high - low + 1e-9)) ** 2, width, freedom)
    return squares * (effective / freedom), float(effective)


def _rarely_passed(freedom: float, rarity: float) -> float:
    """Return about the level that a chi-squared variable passes once in ``exp(rarity)`` times."""
    return float(freedom - 1 + 2 * np.sqrt((freedom - 1) * rarity) + 2 * rarity)


def _median(values: Floats) -> float:
    """Return a middle value, in a tenth of the time that `np.median` takes for a few hundred."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _is_peaked(columns: Floats) -> Mask:
    sizes = np.abs(columns)
    return np.asarray(sizes.max(axis=1) > 7 * sizes.mean(axis=1))

"""What the first sweep shows: the columns to begin with, and what kind of matrix this is."""

from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from onebit._algorithms.entries import strongest, whole_entries
from onebit._algorithms.likelihood.design import Design
from onebit._algorithms.likelihood.iteration import Iteration
from onebit._arrays import Floats, Mask
from onebit._kernels.pivoting import Factored
from onebit._kernels.products import dots, fill_gram, inner, row_norms
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver

_LEAST, _MOST = 24, 128  # Entries.
_MEDIAN_OF_CHI_SQUARE = 0.455
_NEIGHBOURS = 0.6  # A correlation.
_HIGH = 4  # A squared score.
_SURE = 12  # Twice the log odds against chance that spare the test for a signal.


class Start:
    """The `entries` that correlate best with `target`, at most `most`, and their `columns`.

    `is_too_small` says that more than `most` entries will matter.
    """

    def __init__(self, design: Design, target: Floats, correlations: Floats, most: int) -> None:
        self._design, self._target, sensing = design, target, design.sensing
        self._width = width = sensing.entry_width
        m, live = len(target), design.live
        self._power = inner(target, target) / m
        scores = row_norms(correlations.reshape(-1, width))[live] / np.sqrt(m * self._power)
        self._mean_square = inner(scores, scores) / (width * len(live))
        clear = int(np.count_nonzero(scores**2 > 2 * (np.log(len(live)) + width - 1)))
        # Entries that are too weak to stand out singly still show in the number of high scores.
        by_chance = len(live) * chdtrc(width, _HIGH * width)
        high = np.count_nonzero(scores**2 > _HIGH * width) - by_chance - 3 * np.sqrt(by_chance)
        self.is_too_small = _LEAST + max(2 * clear, 3.5 * high) > most
        count = _LEAST + 2 * clear * (not self.is_too_small)
        count = min(count, 32 * sensing.columns_per_sweep // width, _MOST, most)
        self.entries = np.sort(live[strongest(scores, max(count, 1))])
        self._indices = whole_entries(width * self.entries, width)
        self.columns = sensing.columns(self._indices)
        self._gram = np.empty((len(self.columns), len(self.columns)))
        fill_gram(self._gram, self.columns, scale=1 / m)
        self._b = dots(target[None], self.columns)[0] / m

    def taming_gains(self, is_thorough: bool) -> Floats | None:
        """Look for huge entries: in all columns, or in these and those whose norms stand out."""
        sensing, live, width = self._design.sensing, self._design.live, self._width
        large = np.arange(len(live))
        if not is_thorough:
            sizes = 1 / sensing.factors[::width][live]
            large = np.flatnonzero(sizes > 1.5 * np.median(sizes))
            large = large[strongest(sizes[large], 4 * sensing.columns_per_sweep // width)]
        others = whole_entries(width * np.setdiff1d(live[large], self.entries), width)
        suspects = [self._indices[_is_peaked(self.columns)]]
        if others.size:
            suspects.append(others[_is_peaked(sensing.columns(others))])
        return self._design.taming_gains(np.concatenate(suspects))

    def is_beyond_chance(self) -> bool:
        """Tell whether Hoeffding's bound rules out that random bits correlate so well."""
        squares = len(self._target) * self._b**2 / (self._gram.diagonal() + 1e-300)
        return bool(squares.max() > 2 * np.log(self._width * len(self._design.live)) + _SURE)

    def is_correlated(self) -> bool:
        """Tell whether columns are correlated beyond a few neighbours each.

        Then either those that correlate with y have more in common than y, or y correlates with
        more of them than it could otherwise.
        """
        m, n = len(self._target), self._width * len(self._design.live)
        excess = m * np.median(self._pairs**2) / _MEDIAN_OF_CHI_SQUARE
        if self.has_neighbours():  # They alone raise both measures.
            return bool(excess > 8)
        return bool(excess > 1.6 or self._mean_square > 1 + 2 * m / n + 5 * np.sqrt(2 / n))

    def has_neighbours(self) -> bool:
        """Tell whether some of these columns are close, so that one entry raises many scores."""
        sizes = np.abs(self._pairs)  # If most are close, that is a common factor instead.
        return bool(sizes.max() > _NEIGHBOURS > 2 * np.median(sizes))

    @cached_property
    def _pairs(self) -> Floats:
        """The correlations between the columns, apart from what they share with y."""
        gram = self._gram - np.outer(self._b, self._b) / self._power
        sizes = np.sqrt(np.maximum(gram.diagonal(), 1e-12))
        pairs = (gram / np.outer(sizes, sizes))[np.triu_indices(len(gram), self._width)]
        return pairs if pairs.size else np.zeros(1)

    def lasso(self, iteration: Iteration) -> Floats:
        """Follow the lasso path on these columns, to a little below where noise would enter."""
        m, size, width = len(self._target), np.sqrt(self._power), self._width
        system = Factored(m, size, False)
        system.attach(self._gram, self._b, thread_count())
        lambdas = np.abs(self._b).max() * 0.95 ** np.arange(1.0, 60)
        least = 0.6 * size * np.sqrt(2 * np.log(len(self._design.live)) / m)
        lambdas = lambdas[: max(np.count_nonzero(lambdas > least), 3)]
        solutions = Solver(system, width).follow(lambdas, np.empty(0), len(self.columns))[0]
        sizes = solutions.reshape(len(solutions), -1, width).any(axis=2).sum(axis=1)
        for point, lam in enumerate(lambdas.tolist()):
            if iteration.tell("path", lam, sizes[point].item):
                break
        return np.asarray(1.5 * solutions[point])  # Least squares and the penalty both shrink.


def _is_peaked(columns: Floats) -> Mask:
    sizes = np.abs(columns)
    return np.asarray(sizes.max(axis=1) > 7 * sizes.mean(axis=1))

"""The few columns of Psi that are held in memory, with their Gram matrix."""

import numpy as np

from onebit._algorithms.entries import whole_entries
from onebit._arrays import Array, Floats, Indices
from onebit._kernels.cholesky import Factor, factorize
from onebit._kernels.memory import require_memory
from onebit._kernels.products import aligned_rows, combine, dots, fill_gram, inner
from onebit._kernels.threads import thread_count
from onebit._sensing.base import Sensing

_AMPLE_BYTES = 16 << 20  # Spare room that is cheaper than copying the columns later.
_DEPENDENT = 1e-13  # A relative pivot at which a refit leaves a column out.


class WorkingSet:
    """Columns W of Psi, with ``gram = Psi_W' Psi_W / m`` and ``b = Psi_W' y / m``.

    The first `size` rows of `columns` are W, and keep their positions for good. After them come
    the candidates: columns that have been fetched, but have no row of the Gram matrix yet.
    `fetched` says which column of Psi each row is. `columns` and `gram` have spare capacity.
    """

    def __init__(self, sensing: Sensing, y: Floats, is_nonnegative: bool) -> None:
        self.sensing, self.y, self.size, self.is_nonnegative = sensing, y, 0, is_nonnegative
        self.y_square = inner(y, y) / len(y)
        self.fetched: Indices = np.empty(0, np.intp)
        self.is_fetched = np.zeros(sensing.shape[1], np.uint8)
        self.columns = np.empty((0, len(y)), sensing.dtype)
        self.gram, self.b = np.empty((0, 0)), np.empty(0)

    @property
    def indices(self) -> Indices:
        """The columns of Psi that make up W."""
        return self.fetched[: self.size]

    @property
    def candidates(self) -> Array:
        """The fetched columns outside W, as rows."""
        return self.columns[self.size : len(self.fetched)]

    def reserve(self, capacity: int) -> None:
        """Make room to fetch `capacity` columns."""
        (m, n), held = self.sensing.shape, len(self.fetched)
        capacity = min(capacity, n)
        if capacity > len(self.columns):
            require_memory(capacity * (m * self.columns.itemsize + 8.0 * capacity))
            columns = aligned_rows(capacity, m, self.columns.dtype)
            columns[:held] = self.columns[:held]
            self.columns = columns

    def fetch(self, newcomers: Indices) -> None:
        """Make candidates of the entries of `newcomers`. None may have been fetched before."""
        newcomers = whole_entries(newcomers, self.sensing.entry_width)
        start, stop = len(self.fetched), len(self.fetched) + len(newcomers)
        if stop > len(self.columns):
            self.reserve(stop + max(stop // 2, min(4 * stop, _AMPLE_BYTES // self.y.nbytes)))
        if stop > start:
            self.sensing.fetch(newcomers, self.columns[start:stop])
        self.fetched = np.concatenate([self.fetched, newcomers])
        self.is_fetched[newcomers] = True

    def promote(self, places: Indices) -> None:
        """Move the entries at these places among the candidates into W."""
        chosen = self.size + whole_entries(places, self.sensing.entry_width)
        start, stop = self.size, self.size + len(chosen)
        if chosen[-1] >= stop:  # Swap those at the back with those in front that stay behind.
            is_staying = np.ones(len(chosen), bool)
            is_staying[chosen[chosen < stop] - start] = False
            front, back = start + is_staying.nonzero()[0], chosen[chosen >= stop]
            for array in (self.columns, self.fetched):
                array[front], array[back] = array[back], array[front]
        self._extend_gram(stop)

    def _extend_gram(self, stop: int) -> None:
        m, start = len(self.y), self.size
        if stop > len(self.gram):
            capacity = min(stop + max(min(stop, 192), stop // 4), len(self.columns))
            require_memory(16.0 * capacity**2)  # With its Cholesky factor.
            gram = np.empty((capacity, capacity))
            gram[:start, :start] = self.gram[:start, :start]
            self.gram = gram
        is_paired = self.sensing.is_complex_linear
        fill_gram(self.gram, self.columns[:stop], start, scale=1 / m, is_paired=is_paired)
        self.b = np.concatenate([self.b, dots(self.y[None], self.columns[start:stop])[0] / m])
        self.size = stop

    def admit(self, newcomers: Indices) -> None:
        """Fetch the entries of `newcomers`, and move every candidate into W."""
        self.fetch(newcomers)
        self._extend_gram(len(self.fetched))

    def include(self, columns: Indices) -> None:
        """Make sure that `columns` are in W, wherever they are now."""
        self.admit(columns[self.is_fetched[columns] == 0])

    def residuals(self, solutions: Floats) -> Floats:
        """Return ``y - Psi_W x`` for each row x."""
        used = np.flatnonzero(solutions.any(axis=0))
        residuals = combine(-solutions[:, used], self.columns, used)
        residuals += self.y
        return residuals

    def refit(self, positions: Indices) -> tuple[Indices, Floats]:
        """Fit y by least squares on the entries at `positions`; return positions and values."""
        positions = whole_entries(positions, self.sensing.entry_width)
        factor = factorize(self.gram, positions, thread_count(), _DEPENDENT)
        members = factor.members
        return members, factor.solve(self.b[members])

    def complete_fits(self, solutions: Floats, figures: Array) -> None:
        """Correct what the refits leave unexplained, since they take both parts of an entry."""
        width = self.sensing.entry_width
        if width == 1:
            return
        supports = np.repeat(
            solutions.reshape(len(solutions), -1, width).any(axis=2), width, axis=1
        )
        factor, held, unexplained = None, np.zeros(supports.shape[1], bool), 1.0
        for t, support in enumerate(supports):
            if factor is None or (held > support).any():  # Mostly entries only enter.
                factor, held, unexplained = Factor(), np.zeros_like(held), 1.0
                factor.attach(self.gram, len(self.gram), len(held), thread_count())
            if (entering := (support > held).nonzero()[0]).size:
                factor.extend(entering, _DEPENDENT)
                b = self.b[factor.members]
                held, unexplained = support, 1 - inner(b, factor.solve(b)) / self.y_square
            figures["unexplained"][t] = unexplained

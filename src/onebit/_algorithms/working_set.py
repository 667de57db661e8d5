"""The few columns of Psi that are held in memory, with their Gram matrix."""

import os

import numpy as np

from onebit._arrays import Floats, Indices
from onebit._kernels.cholesky import Factor
from onebit._kernels.products import aligned_rows, combine, dots, fill_gram, inner
from onebit._kernels.threads import thread_count
from onebit._sensing.base import Sensing


def require_memory(size: float) -> None:
    """Fail now if `size` bytes cannot fit; an overcommitting system would kill us later."""
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if size > installed:
        raise MemoryError(
            f"it needs {size / 2**30:.1f} GiB of the {installed / 2**30:.1f} installed"
        )


def whole_entries(columns: Indices, width: int) -> Indices:
    """Return the sorted columns of every entry that one of `columns` belongs to."""
    if width == 1:
        return np.sort(columns)
    return (width * np.unique(columns // width)[:, None] + np.arange(width)).ravel()


def strongest(scores: Floats, count: int) -> Indices:
    """Return the positions of the `count` highest scores. The first of equals wins."""
    if count >= len(scores):
        return np.arange(len(scores))
    cutoff = np.partition(scores, -count)[-count]
    above = np.flatnonzero(scores > cutoff)
    return np.concatenate([above, np.flatnonzero(scores == cutoff)[: count - len(above)]])


def factorize(gram: Floats, columns: Indices, tolerance: float = 1e-15) -> Factor:
    """Return the Cholesky factor of `gram` on `columns`, skipping dependent ones."""
    factor = Factor()
    factor.attach(gram, len(gram), len(columns), thread_count())
    factor.extend(columns, tolerance)
    return factor


class WorkingSet:
    """Columns W of Psi, with ``gram = Psi_W' Psi_W / m`` and ``b = Psi_W' y / m``.

    Columns keep their positions for good. `columns` and `gram` have spare capacity.
    """

    def __init__(self, sensing: Sensing, y: Floats) -> None:
        self.sensing, self.y = sensing, y
        self.y_square = inner(y, y) / len(y)
        self.indices: Indices = np.empty(0, np.intp)
        self.contains = np.zeros(sensing.shape[1], bool)
        self.columns = np.empty((0, len(y)), sensing.dtype)
        self.gram, self.b = np.empty((0, 0)), np.empty(0)

    def __len__(self) -> int:
        return len(self.indices)

    def reserve(self, capacity: int) -> None:
        """Make room for `capacity` columns."""
        m, n = self.sensing.shape
        size, capacity = len(self), min(capacity, n)
        if capacity > len(self.gram):
            require_memory(capacity * (m * self.columns.itemsize + 16.0 * capacity))
            columns, gram = aligned_rows(capacity, m, self.columns.dtype), np.empty((capacity,) * 2)
            columns[:size], gram[:size, :size] = self.columns[:size], self.gram[:size, :size]
            self.columns, self.gram = columns, gram

    def admit(self, newcomers: Indices) -> None:
        """Add the entries of `newcomers`, none of which may be present."""
        newcomers = whole_entries(newcomers, self.sensing.entry_width)
        m, start, stop = len(self.y), len(self), len(self) + len(newcomers)
        if stop > len(self.gram):
            self.reserve(stop + stop // 2)
        self.sensing.fetch(newcomers, self.columns[start:stop])
        fill_gram(self.gram, self.columns[:stop], start, 1 / m)
        self.b = np.concatenate([self.b, dots(self.y[None], self.columns[start:stop])[0] / m])
        self.indices = np.concatenate([self.indices, newcomers])
        self.contains[newcomers] = True

    def residuals(self, solutions: Floats) -> Floats:
        """Return ``y - Psi_W x`` for each row x."""
        used = np.flatnonzero(solutions.any(axis=0))
        residuals = combine(-solutions[:, used], self.columns, used)
        residuals += self.y
        return residuals

    def refit(self, positions: Indices) -> tuple[Indices, Floats]:
        """Fit y by least squares on the entries at `positions`; return positions and values."""
        factor = factorize(self.gram, whole_entries(positions, self.sensing.entry_width), 1e-13)
        members = factor.members
        return members, factor.solve(self.b[members])

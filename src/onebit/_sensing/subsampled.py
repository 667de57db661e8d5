"""Some rows of a fast orthogonal transform, which knows its columns, norms and Gram matrix.

With T the transform, scaled so that ``T^H T = n I``, the matrix is ``T[rows] diag(signs)``. Weights
w on the rows of T, which are zero for those left out, give the Gram matrix ``T^H diag(w) T``. Each
of its entries is a sum of a few numbers from one table, which is a transform of w.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import GramTable
from onebit._sensing.operator import Operator


class Table(NamedTuple):
    """A `GramTable` whose `look_up` returns a new array, with a function for its diagonal."""

    look_up: Callable[[Indices, Indices], Array]
    coherence: float
    squares: Callable[[], Floats]


class Transform(ABC):
    """The transform T of arrays of this `shape`. Blocks hold one flattened array in each row."""

    dtype: type = float

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.axes = shape, tuple(range(1, len(shape) + 1))

    @abstractmethod
    def forward(self, block: Array) -> Array:
        """Return ``block @ T.T``. It may overwrite the block."""

    @abstractmethod
    def adjoint(self, block: Array) -> Array:
        """Return ``block @ conj(T)``. It may overwrite the block."""

    @abstractmethod
    def entries(self, rows: Indices, columns: Indices) -> Array:
        """Return ``T[rows][:, columns].T``."""

    @abstractmethod
    def table(self, weights: Floats) -> Table:
        """Return the table of ``T^H diag(weights) T``."""


class Subsampled(Operator):
    """The matrix ``transform[rows] diag(signs)``."""

    def __init__(self, transform: Transform, rows: Indices, signs: Floats) -> None:
        self._transform, self._rows, self._signs = transform, rows, signs
        m, n = self.shape = len(rows), len(signs)
        self.dtype, self.product_work = np.dtype(transform.dtype), 40.0 * (m + n)
        self._table = transform.table(self._mask(np.ones(m)))
        self.norms = np.sqrt(self._table.squares())

    def shown_as(self, operator: Any) -> "Subsampled":
        """Return a copy that shares the tables, and whose `matrix` is the caller's operator."""
        shown = copy(self)
        shown.matrix = operator
        return shown

    def correlate(self, vectors: Array) -> Array:
        block = np.zeros((len(vectors), self.shape[1]), self.dtype)
        for row, vector in zip(block, vectors, strict=True):
            row[self._rows] = vector
        block = self._transform.adjoint(block)
        block *= self._signs
        return block

    def apply(self, signals: Array) -> Array:
        block = np.multiply(signals, self._signs, dtype=self.dtype, order="C")
        return self._transform.forward(block).take(self._rows, axis=1)

    def fetch(self, indices: Indices, out: Array) -> None:
        for j, column in zip(indices[:, None], out, strict=True):
            np.multiply(self._transform.entries(self._rows, j)[0], self._signs[j], out=column)

    def weighted_squares(self, weights: Floats) -> Floats:
        return self._transform.table(self._mask(weights)).squares()

    def table(self, weights: Floats | None = None) -> GramTable:
        table = self._table if weights is None else self._transform.table(self._mask(weights))

        def look_up(first: Indices, second: Indices) -> Array:
            block = table.look_up(first, second)
            block *= self._signs[first, None]
            block *= self._signs[second]
            return block

        return GramTable(look_up, table.coherence)

    def spectrum(self) -> tuple[Floats, Floats]:
        m, n = self.shape
        return np.array([0.0, n]), np.array([1 - m / n, m / n])

    def _mask(self, weights: Floats) -> Floats:
        mask = np.zeros(self.shape[1])
        mask[self._rows] = weights
        return mask

"""A memory-mapped array that needs converting, which is done a block at a time."""

import mmap
from collections.abc import Iterator

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Stored, working_dtype
from onebit._sensing.dense import Dense, blocks
from onebit._sensing.gram import gram_by_blocks

BLOCK_ENTRIES = 1 << 19


def is_memory_mapped(array: object) -> bool:
    """Tell whether an array, or the one that it is a view of, maps a file."""
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array.obj if isinstance(array, memoryview) else array, mmap.mmap)


class Streamed(Stored):
    """An array of any numeric type and strides, read in its storage order."""

    sweep_width = 12  # The conversion costs more than the arithmetic.

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.dtype = matrix, working_dtype(matrix.dtype)
        self.shape = (matrix.shape[0], matrix.shape[1])
        self._sum_type = np.promote_types(self.dtype, float)

    def _blocks(self) -> Iterator[tuple[slice, slice]]:
        m, n = self.shape
        by_rows = abs(self.matrix.strides[0]) >= abs(self.matrix.strides[1])
        count, length = (m, n) if by_rows else (n, m)
        for lines in blocks(count, length, BLOCK_ENTRIES):
            yield (lines, slice(None)) if by_rows else (slice(None), lines)

    def _read(self, rows: slice, columns: slice) -> Array:
        return np.asarray(self.matrix[rows, columns])

    def sweep(self, vectors: Array, squares: Floats | None) -> Array:
        out = np.zeros((len(vectors), self.shape[1]), self._sum_type)
        for rows, columns in self._blocks():
            part = None if squares is None else squares[columns]
            out[:, columns] += Dense(self._read(rows, columns)).sweep(vectors[:, rows], part)
        return out

    def apply(self, signals: Array) -> Array:
        out = np.zeros((len(signals), self.shape[0]), self._sum_type)
        for rows, columns in self._blocks():
            out[:, rows] += Dense(self._read(rows, columns)).apply(signals[:, columns])
        return out

    def weighted_squares(self, weights: Floats) -> Floats:
        squares = np.zeros(self.shape[1])
        for rows, columns in self._blocks():
            squares[columns] += Dense(self._read(rows, columns)).weighted_squares(weights[rows])
        return squares

    def gram(self, weights: Floats | None = None) -> Array:
        return gram_by_blocks(
            self, lambda rows: Dense(self._read(rows, slice(None))).matrix, weights
        )

    def fetch(self, indices: Indices, out: Array) -> None:
        step = max(BLOCK_ENTRIES // (len(indices) + 1), 1)
        for start in range(0, self.shape[0], step):
            out[:, start : start + step] = self.matrix[start : start + step, indices].T

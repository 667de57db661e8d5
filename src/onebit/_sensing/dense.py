"""An array that the kernels read where it lies."""

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import combine, dots, gather_columns, gather_rows
from onebit._sensing.base import Stored, by_parts, working_dtype


def blocks(count: int, length: int, entries: int = 1 << 16) -> list[slice]:
    """Divide `count` lines of this length into blocks of about so many entries."""
    step = max(entries // length, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def is_usable_in_place(matrix: Array) -> bool:
    """Tell whether the kernels can read this array without a conversion."""
    return (
        matrix.dtype == working_dtype(matrix.dtype)
        and matrix.flags.aligned
        and matrix.itemsize in matrix.strides
    )


class Dense(Stored):
    """A single or double precision array whose rows, or whose columns, are contiguous."""

    def __init__(self, matrix: Array) -> None:
        if not is_usable_in_place(matrix):
            matrix = np.array(matrix, working_dtype(matrix.dtype), order="K")
        self.matrix, self.dtype = matrix, matrix.dtype
        self.shape = (matrix.shape[0], matrix.shape[1])
        self._by_rows = matrix.strides[0] != matrix.itemsize
        self._lines = matrix if self._by_rows else matrix.T
        # A column of a row-major matrix costs a cache miss for every entry. For a small matrix
        # the price of a sweep is mostly that of another round in the interpreter.
        self.columns_per_sweep = max(self.shape[1] // (50 if self._by_rows else 40), 160)

    def sweep(self, vectors: Array, squares: Floats | None) -> Array:
        if self.is_complex:
            return self._product(self._by_rows, vectors.conj(), squares).conj()
        return self._product(self._by_rows, vectors, squares)

    def apply(self, signals: Array) -> Array:
        return self._product(not self._by_rows, signals, None)

    def fetch(self, indices: Indices, out: Array) -> None:
        (gather_columns if self._by_rows else gather_rows)(self._lines, indices, out)

    def weighted_squares(self, weights: Floats) -> Floats:
        squares, (m, n) = np.zeros(self.shape[1]), self.shape
        for part in blocks(*self._lines.shape):
            rows, columns = (part, slice(n)) if self._by_rows else (slice(m), part)
            block = self.matrix[rows, columns]
            sizes = Dense(np.square(np.abs(block) if self.is_complex else block, dtype=float))
            squares[columns] += sizes.sweep(weights[None, rows], None)[0]
        return squares

    def _product(self, combining: bool, vectors: Array, squares: Floats | None) -> Array:
        """Return ``vectors @ lines`` when `combining`, else ``vectors @ lines.T``."""
        if not self.is_complex:
            if combining and squares is None and 2 * np.count_nonzero(vectors) < vectors.shape[1]:
                used = np.flatnonzero(vectors.any(axis=0))  # The other lines need not be read.
                return combine(vectors[:, used], self._lines, used)
            return (combine if combining else dots)(vectors, self._lines, None, squares)
        # In memory a complex line is a real one of twice the length.
        pairs = self._lines.view(self._lines.real.dtype)
        if combining:
            halves = None if squares is None else np.zeros(pairs.shape[1])
            out = by_parts(lambda part: combine(part, pairs, None, halves).view(complex), vectors)
            if squares is not None and halves is not None:
                squares += halves[0::2] + halves[1::2]
            return out
        turned = np.ascontiguousarray(np.concatenate([vectors.conj(), 1j * vectors.conj()]))
        real, imaginary = np.split(dots(turned.view(float), pairs, None, squares), 2)
        out = real + 1j * imaginary
        return out

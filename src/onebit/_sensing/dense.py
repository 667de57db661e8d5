"""An array that the kernels read where it lies."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import SMALL_INTEGERS, gather_columns, gather_rows, product
from onebit._sensing import compact
from onebit._sensing.base import Estimates, Stored, by_parts, from_parts, working_dtype

# Real numbers from which estimates are faster, and from which they repay a copy within one call.
_LARGE, _VERY_LARGE = 1 << 22, 1 << 25


def blocks(count: int, length: int, entries: int = 1 << 16) -> list[slice]:
    """Divide `count` lines of this length into blocks of about so many entries."""
    step = max(entries // length, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def is_usable_in_place(matrix: Array) -> bool:
    """Tell whether the kernels can read this array without a conversion."""
    return (
        matrix.dtype in (working_dtype(matrix.dtype), *SMALL_INTEGERS)
        and matrix.flags.aligned
        and matrix.itemsize in matrix.strides
    )


class Dense(Stored):
    """An array of floats or small integers whose rows, or whose columns, are contiguous."""

    def __init__(self, matrix: Array) -> None:
        self.dtype = working_dtype(matrix.dtype)
        if not is_usable_in_place(matrix):
            native = matrix.dtype.newbyteorder("=")
            matrix = np.array(matrix, native if native in SMALL_INTEGERS else self.dtype, order="K")
        self.matrix, self.shape = matrix, (matrix.shape[0], matrix.shape[1])
        self._by_rows = matrix.strides[0] != matrix.itemsize
        self._lines = lines = matrix if self._by_rows else matrix.T
        # In memory a complex line is a real one of twice the length.
        self._reals = lines.view(lines.real.dtype) if self.is_complex else lines
        self._real_columns = self._reals.shape[1 if self._by_rows else 0]
        self._compact: compact.Compact | None = None
        # A column of a row-major matrix costs a cache miss for every entry. For a small matrix
        # the price of a sweep is mostly that of another round in the interpreter.
        self.columns_per_sweep = max(self.shape[1] // (50 if self._by_rows else 40), 160)

    def sweep(self, vectors: Array, squares: Floats | None) -> Array:
        if squares is None:
            return self._correlate_by(lambda part: self._multiply(self._by_rows, part), vectors)
        return self._measure(vectors, squares)

    def estimate(self, vectors: Array) -> Estimates:
        if self.norms is None:
            return Estimates(self._first(self._measure_and_round, vectors))
        if (copy := self._compact) is None:
            return Estimates(self.correlate(vectors))
        slips = []

        def multiply(part: Floats) -> Floats:
            estimates, slip = copy.sweep(part)
            slips.append(slip)
            return estimates

        values = self._correlate_by(multiply, vectors)
        errors, sizes = (np.sqrt(self._by_column(a**2)) for a in (copy.errors, copy.sizes))
        return Estimates(values, errors + 2 * max(slips) * sizes)

    def prepare(self) -> None:
        super().prepare()
        if self.norms is not None and self._compact is None and self._may_copy(_LARGE):
            steps = compact.word_steps(np.repeat(self.norms, self._real_columns // len(self.norms)))
            probe = np.zeros((1, self.shape[0]), np.promote_types(self.dtype, float))
            with suppress(MemoryError):
                self._measure(probe, np.zeros(self.shape[1]), steps, np.int16)

    def apply(self, signals: Array) -> Array:
        combining = not self._by_rows
        return self._through_reals(lambda part: self._multiply(combining, part), combining, signals)

    def fetch(self, indices: Indices, out: Array) -> None:
        is_converted = out.dtype != self.matrix.dtype
        columns = np.empty(out.shape, self.matrix.dtype) if is_converted else out
        (gather_columns if self._by_rows else gather_rows)(self._lines, indices, columns)
        if is_converted:
            out[:] = columns

    def weighted_squares(self, weights: Floats) -> Floats:
        squares, (m, n) = np.zeros(self.shape[1]), self.shape
        for part in blocks(*self._lines.shape):
            rows, columns = (part, slice(n)) if self._by_rows else (slice(m), part)
            block = self.matrix[rows, columns]
            sizes = Dense(np.square(np.abs(block) if self.is_complex else block, dtype=float))
            squares[columns] += sizes.sweep(weights[None, rows], None)[0]
        return squares

    def _may_copy(self, least: int) -> bool:
        reals = self._reals
        return reals.dtype.kind == "f" and reals.size >= least and compact.has_room(reals)

    def _measure_and_round(self, vectors: Array, squares: Floats) -> Array:
        # A copy in bytes would be a quarter of a matrix of singles, and save little.
        if self._reals.dtype == float and self._may_copy(_VERY_LARGE):
            with suppress(MemoryError):
                steps = compact.byte_steps(self._reals, self._by_rows)
                return self._measure(vectors, squares, steps, np.int8)
        return self.sweep(vectors, squares)

    def _measure(
        self, vectors: Array, squares: Floats, steps: Floats | None = None, dtype: type = np.int8
    ) -> Array:
        """Sweep and add to `squares`. Keep a compact form, if it is free or there are `steps`."""
        reals, by_rows, sums = self._reals, self._by_rows, np.zeros(self._real_columns)

        def multiply(part: Floats) -> Floats:
            if steps is not None:
                out, copy = compact.rounded_sweep(reals, by_rows, part, sums, steps, dtype)
            else:
                out, copy = product(by_rows, part, reals, None, sums), None
                if reals.dtype in SMALL_INTEGERS and reals.size >= _LARGE:
                    copy = compact.Compact.of_integers(reals, by_rows, sums)
            self._compact = copy if copy is not None and copy.is_useful else None
            return out

        correlations = self._correlate_by(multiply, vectors)
        squares += self._by_column(sums)
        return correlations

    def _by_column(self, squares: Floats) -> Floats:
        """Add up the real and imaginary parts of each column, where they are apart."""
        return squares if len(squares) == self.shape[1] else squares[0::2] + squares[1::2]

    def _multiply(self, combining: bool, vectors: Floats) -> Floats:
        if combining and 2 * np.count_nonzero(vectors[:1]) < vectors.shape[1]:
            used = np.flatnonzero(vectors.any(axis=0))  # The other lines need not be read.
            return product(True, vectors[:, used], self._reals, used)
        return product(combining, vectors, self._reals)

    def _correlate_by(self, multiply: Callable[[Floats], Floats], vectors: Array) -> Array:
        # The conjugate of a real array is that array, and not a copy.
        return self._through_reals(multiply, self._by_rows, vectors.conj()).conj()

    def _through_reals(
        self, multiply: Callable[[Floats], Floats], combining: bool, vectors: Array
    ) -> Array:
        """Return ``vectors @ lines`` or ``@ lines.T``, by one such product with their reals."""
        if not self.is_complex:
            return multiply(vectors)
        if combining:
            return by_parts(lambda part: multiply(part).view(complex), vectors)
        turned = np.ascontiguousarray(np.concatenate([vectors.conj(), 1j * vectors.conj()]))
        return from_parts(multiply(turned.view(float)))

"""An array that the kernels read where it lies."""

from collections.abc import Callable
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import SMALL_INTEGERS, gather_columns, gather_rows, product
from onebit._sensing import compact
from onebit._sensing.base import (
    Estimates,
    Layout,
    Sensing,
    Stored,
    by_parts,
    from_parts,
    working_dtype,
)
from onebit._sensing.gram import gram_by_blocks

# Real numbers from which estimates are faster, and from which they repay a copy within one call.
_LARGE, _VERY_LARGE = 1 << 22, 1 << 25
_READABLE = {*map(np.dtype, "fdFD"), *SMALL_INTEGERS}

_FirstSweep: TypeAlias = Callable[
    [Array, bool, Floats, Floats], tuple[Floats, compact.Compact | None]
]


def blocks(count: int, length: int, entries: int = 1 << 16) -> list[slice]:
    """Divide `count` lines of this length into blocks of about so many entries."""
    step = max(entries // length, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def is_usable_in_place(matrix: Array) -> bool:
    """Tell whether the kernels can read this array without a conversion."""
    return matrix.dtype in _READABLE and matrix.flags.aligned and matrix.itemsize in matrix.strides


def _plainly(lines: Array, by_rows: bool, vectors: Floats, squares: Floats) -> tuple[Floats, None]:
    return product(by_rows, vectors, lines, None, squares), None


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
        self._compact: compact.Compact | None = None
        # A column of a row-major matrix costs a cache miss for every entry. For a small matrix
        # the price of a sweep is mostly that of another round in the interpreter.
        self.columns_per_sweep = max(self.shape[1] // (50 if self._by_rows else 40), 160)

    def sweep(self, vectors: Array, squares: Floats | None) -> Array:
        if squares is None:
            return self._correlate_by(
                partial(self._multiply, self._by_rows), self._by_rows, vectors
            )
        is_compact = self._reals.dtype in SMALL_INTEGERS and self._reals.size >= _LARGE
        return self._measure(compact.sweep_integers if is_compact else _plainly, vectors, squares)

    def estimate(self, vectors: Array) -> Estimates:
        # A copy in bytes would be a quarter of a matrix of singles, and save little.
        if self.norms is None and self._reals.dtype == float and self._may_copy(_VERY_LARGE):
            return Estimates(self._first(partial(self._measure, compact.sweep_into_bytes), vectors))
        if self.norms is None or self._compact is None:
            return Estimates(self.correlate(vectors))
        return self.estimate_chosen(vectors, None)

    def restricted(self, indices: Indices) -> "_Chosen | None":
        is_by_columns = self._compact is not None and not self._compact.by_rows
        return _Chosen(self, indices) if is_by_columns else None

    def estimate_chosen(self, vectors: Array, chosen: Indices | None) -> Estimates:
        """Sweep the compact copy, or only some of its columns."""
        copy, slips = self._compact, []
        assert copy is not None

        def multiply(part: Floats) -> Floats:
            estimates, slip = copy.sweep(part, chosen)
            slips.append(slip)
            return estimates

        values = self._correlate_by(multiply, copy.by_rows, vectors)
        errors, sizes = copy.errors, copy.sizes
        if len(errors) > self.shape[1]:
            errors, sizes = np.sqrt(self._by_column(errors**2)), np.sqrt(self._by_column(sizes**2))
        errors = errors + 2 * max(slips) * sizes
        return Estimates(values, errors if chosen is None else errors[chosen])

    def prepare(self) -> None:
        super().prepare()
        if self.norms is not None and self._compact is None and self._may_copy(_LARGE):
            real, m = self._reals.dtype, self.shape[0] * (1 + self.is_complex)
            self._keep(compact.in_words(lambda part: self.columns(part).view(real), self.norms, m))

    def apply(self, signals: Array) -> Array:
        combining = not self._by_rows
        return self._through_reals(partial(self._multiply, combining), combining, signals)

    def fetch(self, indices: Indices, out: Array) -> None:
        is_converted = out.dtype != self.matrix.dtype
        columns = np.empty(out.shape, self.matrix.dtype) if is_converted else out
        (gather_columns if self._by_rows else gather_rows)(self._lines, indices, columns)
        if is_converted:
            out[:] = columns

    def layout(self) -> Layout | None:
        reals = self._reals
        return (
            Layout(reals, self._by_rows, reals is not self._lines)
            if reals.dtype.kind == "f"
            else None
        )

    def weighted_squares(self, weights: Floats) -> Floats:
        squares, (m, n) = np.zeros(self.shape[1]), self.shape
        for part in blocks(*self._lines.shape):
            rows, columns = (part, slice(n)) if self._by_rows else (slice(m), part)
            block = self.matrix[rows, columns]
            parts = (block.real, block.imag) if self.is_complex else (block,)
            sizes = Dense(reduce(np.add, (np.square(part, dtype=float) for part in parts)))
            squares[columns] += sizes.sweep(weights[None, rows], None)[0]
        return squares

    def gram(self, weights: Floats | None = None) -> Array:
        return gram_by_blocks(self, self.matrix.__getitem__, weights, is_thread_safe=True)

    def _may_copy(self, least: int) -> bool:
        reals = self._reals
        return reals.dtype.kind == "f" and reals.size >= least and compact.has_room(reals.nbytes)

    def _keep(self, copy: compact.Compact | None) -> None:
        self._compact = copy if copy is not None and copy.is_useful else None

    def _measure(self, sweep: _FirstSweep, vectors: Array, squares: Floats) -> Array:
        """Correlate and add to `squares`, keeping any compact form that the `sweep` makes."""
        sums = np.zeros(self._reals.shape[1 if self._by_rows else 0])

        def multiply(part: Floats) -> Floats:
            out, copy = sweep(self._reals, self._by_rows, part, sums)
            self._keep(copy)
            return out

        correlations = self._correlate_by(multiply, self._by_rows, vectors)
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

    def _correlate_by(
        self, multiply: Callable[[Floats], Floats], by_rows: bool, vectors: Array
    ) -> Array:
        # The conjugate of a real array is that array, and not a copy.
        return self._through_reals(multiply, by_rows, vectors.conj()).conj()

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


class _Chosen(Sensing):
    """Some columns of a `whole` matrix, whose estimates read no others."""

    def __init__(self, whole: Dense, indices: Indices) -> None:
        self._whole, self._indices = whole, indices
        self.shape, self.dtype = (whole.shape[0], len(indices)), whole.dtype

    def estimate(self, vectors: Array) -> Estimates:
        return self._whole.estimate_chosen(vectors, self._indices)

    def correlate(self, vectors: Array) -> Array:
        return self._whole.correlate(vectors)[:, self._indices]

    def apply(self, signals: Array) -> Array:
        return Dense(self._whole.columns(self._indices).T).apply(signals)

    def fetch(self, indices: Indices, out: Array) -> None:
        self._whole.fetch(self._indices[indices], out)

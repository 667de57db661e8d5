"""Complex problems as the equivalent real ones."""

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import (
    Estimates,
    GramTable,
    Layout,
    Sensing,
    by_parts,
    from_parts,
    in_parts,
)


def as_pairs(values: Array) -> Floats:
    """Interleave the real and imaginary parts along the last axis."""
    return np.ascontiguousarray(values, complex).view(float)


def from_pairs(pairs: Floats) -> Array:
    """Undo `as_pairs`."""
    return np.ascontiguousarray(pairs).view(complex)


def _of_entries(weights: Floats | None) -> Floats | None:
    return None if weights is None else np.ascontiguousarray(weights[::2])


def _real_form(matrix: Array) -> Floats:
    real = np.empty((2 * len(matrix), 2 * matrix.shape[1]))
    real[::2, ::2] = real[1::2, 1::2] = matrix.real
    real[1::2, ::2], real[::2, 1::2] = matrix.imag, -matrix.imag
    return real


class RealForm(Sensing):
    """The 2m x 2n real matrix that acts on interleaved parts as `base` acts on numbers.

    Column 2j is column j of `base`, and column 2j + 1 is that times i. It is never built.
    """

    entry_width, is_complex_linear = 2, True

    def __init__(self, base: Sensing) -> None:
        self._base = base
        self.shape = (2 * base.shape[0], 2 * base.shape[1])
        self.dtype = np.finfo(base.dtype).dtype
        self.sweep_width = max(base.sweep_width // 2, min(base.sweep_width, 3))
        self.columns_per_sweep = 2 * base.columns_per_sweep
        self.product_work = base.product_work and 2 * base.product_work
        self._learn_norms()

    def restricted(self, indices: Indices) -> "RealForm | None":
        base = self._base.restricted(indices[::2] // 2)
        return None if base is None else RealForm(base)

    def correlate(self, vectors: Array) -> Array:
        base, vectors = self._base, from_pairs(vectors)
        out = base.correlate(vectors) if base.is_complex else by_parts(base.correlate, vectors)
        self._learn_norms()
        return as_pairs(out)

    def estimate(self, vectors: Array) -> Estimates:
        base, vectors = self._base, from_pairs(vectors)
        estimates = base.estimate(vectors if base.is_complex else in_parts(vectors))
        values = estimates.values if base.is_complex else from_parts(estimates.values)
        self._learn_norms()
        return estimates.changed(as_pairs(values), lambda errors: np.repeat(errors, 2))

    def apply(self, signals: Array) -> Array:
        base, signals = self._base, from_pairs(signals)
        return as_pairs(base.apply(signals) if base.is_complex else by_parts(base.apply, signals))

    def layout(self) -> Layout | None:
        return self._base.layout() if self._base.is_complex else None

    def weighted_squares(self, weights: Floats) -> Floats | None:
        squares = self._base.weighted_squares(weights[::2])  # Both parts of a row weigh the same.
        return None if squares is None else np.repeat(squares, 2)

    def gram(self, weights: Floats | None = None) -> Array | None:
        if (gram := self._base.gram(_of_entries(weights))) is None:
            return None
        return _real_form(gram)

    def table(self, weights: Floats | None = None) -> GramTable | None:
        if (table := self._base.table(_of_entries(weights))) is None:
            return None

        def look_up(first: Indices, second: Indices) -> Floats:  # Both hold whole entries.
            return _real_form(table.look_up(first[::2] // 2, second[::2] // 2))

        return GramTable(look_up, table.coherence)

    def spectrum(self) -> tuple[Floats, Floats] | None:
        return self._base.spectrum()

    def fetch(self, indices: Indices, out: Array) -> None:
        base, pairs = self._base, out.view(np.promote_types(out.dtype, np.complex64))
        evens, odds = indices[::2], indices[1::2]
        are_whole = len(evens) == len(odds) and ((evens % 2 == 0) & (odds == evens + 1)).all()
        if are_whole and pairs.dtype == base.dtype:
            base.fetch(evens // 2, pairs[::2])
            for even, odd in zip(pairs[::2], pairs[1::2], strict=True):
                np.multiply(even, 1j, out=odd)
        else:
            entries, positions = np.unique(indices // 2, return_inverse=True)
            columns = base.columns(entries)
            for row, position, is_odd in zip(pairs, positions, indices % 2, strict=True):
                np.multiply(columns[position], 1j if is_odd else 1, out=row)

    def _learn_norms(self) -> None:
        if self.norms is None and self._base.norms is not None:
            self.norms = np.repeat(self._base.norms, 2)


class RealSignal(Sensing):
    """The 2m x n real matrix by which a complex `base` measures a real x."""

    def __init__(self, base: Sensing) -> None:
        self._base = base
        self.shape, self.dtype = (2 * base.shape[0], base.shape[1]), np.finfo(base.dtype).dtype
        self.sweep_width = max(base.sweep_width // 2, min(base.sweep_width, 3))
        self.columns_per_sweep = base.columns_per_sweep
        self.product_work = base.product_work and 2 * base.product_work

    def restricted(self, indices: Indices) -> "RealSignal | None":
        base = self._base.restricted(indices)
        return None if base is None else RealSignal(base)

    def correlate(self, vectors: Array) -> Array:
        correlations = self._base.correlate(from_pairs(vectors))
        self.norms = self._base.norms
        return np.ascontiguousarray(correlations.real)

    def estimate(self, vectors: Array) -> Estimates:
        values, errors = self._base.estimate(from_pairs(vectors))
        self.norms = self._base.norms
        return Estimates(np.ascontiguousarray(values.real), errors)

    def apply(self, signals: Array) -> Array:
        return as_pairs(self._base.apply(signals.astype(complex)))

    def layout(self) -> Layout | None:
        return self._base.layout() if self._base.is_complex else None

    def weighted_squares(self, weights: Floats) -> Floats | None:
        return self._base.weighted_squares(weights[::2])

    def gram(self, weights: Floats | None = None) -> Array | None:
        gram = self._base.gram(_of_entries(weights))
        return None if gram is None else gram.real

    def table(self, weights: Floats | None = None) -> GramTable | None:
        if (table := self._base.table(_of_entries(weights))) is None:
            return None
        return GramTable(lambda i, j: table.look_up(i, j).real, table.coherence)

    def fetch(self, indices: Indices, out: Array) -> None:
        out[:] = as_pairs(self._base.columns(indices))

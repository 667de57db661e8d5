"""A matrix with its unpenalised covariates regressed out."""

from collections.abc import Callable

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import combine, row_norms
from onebit._kernels.vectors import centred
from onebit._sensing.base import Estimates, GramTable, Layout, Sensing, Wrapper

# The relative error of a squared norm, which the subtraction below exposes.
_CANCELLATION = 1e-13
_LARGEST_MEAN = 100  # Over its spread. Subtracting it costs a Gram matrix four digits.


def orthonormal(rows: Floats) -> Floats:
    """Return a basis whose first k rows span the first k of these independent `rows`."""
    basis = rows[:0]
    for row in rows[:, None]:
        fresh = projected_away(row, basis)
        basis = np.vstack([basis, fresh / row_norms(fresh)])
    return basis


def projected_away(vectors: Floats, basis: Floats) -> Floats:
    """Return the part of each vector that is orthogonal to an orthonormal basis."""
    return centred(np.array(vectors, float, order="C"), basis, 0)


class Centred(Wrapper):
    """`base` projected away from the orthonormal rows of `basis`.

    With a constant basis this removes column means. Fitting an intercept or a multiple of
    the thresholds without a penalty is the same as projecting them out of Psi and y. After a
    sweep, `loadings` holds ``basis @ base``.
    """

    def __init__(self, base: Sensing, basis: Floats) -> None:
        super().__init__(base)
        self._basis = basis
        self.loadings: Floats | None = None

    def restricted(self, indices: Indices) -> "Centred | None":
        if (base := self._base.restricted(indices)) is None:
            return None
        part = Centred(base, self._basis)
        part.loadings = None if self.loadings is None else self.loadings[:, indices]
        return part

    def centre(self, vectors: Array) -> Floats:
        """Return the part of each vector that the covariates do not explain."""
        return centred(np.array(vectors, float, order="C"), self._basis, _CANCELLATION)

    def correlate(self, vectors: Array) -> Array:
        if self.loadings is None:
            return self._first(self._base.correlate, vectors)
        return self._base.correlate(self.centre(vectors))

    def estimate(self, vectors: Array) -> Estimates:
        if self.loadings is not None:  # A projection lengthens no vector, so the errors stand.
            return self._base.estimate(self.centre(vectors))

        def exactly(block: Array) -> Array:  # The loadings must be exact, as a first estimate is.
            values, errors = self._base.estimate(block)
            return values if errors is None else self._base.correlate(block)

        is_first = self._base.norms is None
        return Estimates(self._first(exactly if is_first else self._base.correlate, vectors))

    def _first(self, sweep: Callable[[Array], Array], vectors: Array) -> Array:
        sums = sweep(np.concatenate([self.centre(vectors), self._basis]))
        if self._base.norms is not None:
            squares, removed = self._base.norms**2, np.sum(sums[len(vectors) :] ** 2, axis=0)
            self.norms = np.sqrt(np.maximum(squares - removed, 0))
            # Where the mean dwarfs the spread the difference is noise, so measure again.
            doubtful = np.flatnonzero(squares - removed < 1e-8 * squares)
            for start in range(0, len(doubtful), 256):
                part = doubtful[start : start + 256]
                self.norms[part] = row_norms(self.columns(part))
        self.loadings = sums[len(vectors) :]
        return sums[: len(vectors)]

    def apply(self, signals: Array) -> Array:
        return self.centre(self._base.apply(signals))

    def layout(self) -> Layout | None:
        layout = self._base.layout()
        return (
            None if layout is None or layout.basis is not None else Layout(*layout[:5], self._basis)
        )

    def gram(self, weights: Floats | None = None) -> Array | None:
        norms, given = self.norms, self._base.norms
        if weights is not None or norms is None or given is None or self.loadings is None:
            return None
        if (given > _LARGEST_MEAN * norms).any() or (gram := self._base.gram()) is None:
            return None
        return np.asarray(gram - combine(self.loadings.T, self.loadings))

    def table(self, weights: Floats | None = None) -> GramTable | None:
        loadings = self.loadings
        if weights is not None or loadings is None or (table := self._base.table()) is None:
            return None
        squares = np.sum(loadings**2, axis=0)
        longest = np.sqrt(np.partition(squares, max(len(squares) - 2, 0))[-2:])

        def look_up(first: Indices, second: Indices) -> Array:
            block = table.look_up(first, second) - combine(loadings.T[first], loadings[:, second])
            whole = table.look_up(first, first).diagonal()
            # Where the mean dwarfs the spread the difference is noise, so take a product.
            for row in np.flatnonzero(whole > _LARGEST_MEAN**2 * (whole - squares[first])):
                block[row] = self.correlate(self.columns(first[row, None]))[0, second]
            return np.asarray(block)

        return GramTable(look_up, table.coherence + float(longest.prod()))

    def spectrum(self) -> tuple[Floats, Floats] | None:
        return self._base.spectrum()  # Each covariate moves only one eigenvalue.

    def fetch(self, indices: Indices, out: Array) -> None:
        out[:] = self.centre(self._base.columns(indices))

"""A matrix whose rows are dropped, repeated or rescaled."""

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Estimates, GramTable, Layout, Sensing, Wrapper


class Reweighted(Wrapper):
    """The matrix ``gains[:, None] * base[rows]``. Without `rows` it has them all."""

    def __init__(self, base: Sensing, gains: Floats, rows: Indices | None = None) -> None:
        super().__init__(base)
        self.shape, self._gains, self._rows = (len(gains), base.shape[1]), gains, rows
        self._is_swept = False

    def restricted(self, indices: Indices) -> "Reweighted | None":
        if (base := self._base.restricted(indices)) is None:
            return None
        part = Reweighted(base, self._gains, self._rows)
        part._is_swept = True
        return part

    def correlate(self, vectors: Array) -> Array:
        correlations = self._base.correlate(self._scattered(vectors * self._gains))
        self._learn_norms()
        return correlations

    def estimate(self, vectors: Array) -> Estimates:
        estimates = self._base.estimate(self._scattered(vectors * self._gains))
        self._learn_norms()
        stretch = np.sqrt(self._scattered(self._gains[None] ** 2).max())  # Of any vector, at most.
        return estimates.changed(estimates.values, lambda errors: stretch * errors)

    def apply(self, signals: Array) -> Array:
        return np.asarray(self._gathered(self._base.apply(signals)) * self._gains)

    def layout(self) -> Layout | None:
        layout = self._base.layout()
        if layout is None or layout.basis is not None:
            return None
        lines, by_rows, is_complex, rows, gains, _ = layout
        if self._rows is not None:
            rows = self._rows if rows is None else rows[self._rows]
        gains = self._gains if gains is None else self._gains * self._gathered(gains[None])[0]
        return Layout(lines, by_rows, is_complex, rows, gains)

    def weighted_squares(self, weights: Floats) -> Floats | None:
        return self._base.weighted_squares(self._of_base(weights))

    def gram(self, weights: Floats | None = None) -> Array | None:
        return self._base.gram(self._of_base(weights))

    def table(self, weights: Floats | None = None) -> GramTable | None:
        return self._base.table(self._of_base(weights))

    def fetch(self, indices: Indices, out: Array) -> None:
        np.multiply(self._gathered(self._base.columns(indices)), self._gains, out=out)

    def _learn_norms(self) -> None:
        if not self._is_swept:
            squares, self._is_swept = self.weighted_squares(np.ones(self.shape[0])), True
            self.norms = None if squares is None else np.sqrt(squares)

    def _of_base(self, weights: Floats | None) -> Floats:
        """Return the weights on the rows of the base that amount to these."""
        squares = self._gains**2 if weights is None else weights * self._gains**2
        return np.asarray(self._scattered(squares[None])[0])

    def _gathered(self, vectors: Array) -> Array:
        return vectors if self._rows is None else vectors[:, self._rows]

    def _scattered(self, vectors: Floats) -> Floats:
        """Add up the values that belong to each row of the base."""
        if self._rows is None:
            return vectors
        return np.array([np.bincount(self._rows, row, self._base.shape[0]) for row in vectors])

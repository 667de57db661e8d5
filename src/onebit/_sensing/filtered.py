"""A matrix whose rows are in time order, after a filter along them."""

from typing import NamedTuple

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Estimates, Sensing, Wrapper


class Filter(NamedTuple):
    """The map from values to ``sum(taps[k] * the value k - ahead steps earlier)``.

    Complex taps act on pairs of real rows. Rows that were dropped or repeated have their `times`:
    a time without a row has the value zero, and one with several has their mean.
    """

    taps: Array
    ahead: int
    times: Indices | None

    def apply(self, block: Array) -> Floats:
        """Filter each vector."""
        return self._convolved(block, True)

    def transposed(self, block: Array) -> Floats:
        """Apply the transpose to each vector."""
        return self._convolved(block, False)

    def _convolved(self, block: Array, is_forward: bool) -> Floats:
        out = np.array(block, float, order="C")
        rows = out.view(self.taps.dtype)
        times = np.arange(rows.shape[1]) if self.times is None else self.times
        copies = np.maximum(np.bincount(times), 1)
        taps, order = (self.taps, 1) if is_forward else (self.taps.conj(), -1)
        for row in rows:
            series = row
            if self.times is not None:
                series = np.zeros(len(copies), row.dtype)
                np.add.at(series, times, row)
                series /= copies if is_forward else 1
            series = np.convolve(series[::order], taps)[self.ahead :][: len(copies)][::order]
            row[:] = (series if is_forward else series / copies)[times]
        return out


class Filtered(Wrapper):
    """The matrix whose columns are those of `base` after a filter."""

    def __init__(self, base: Sensing, along: Filter) -> None:
        super().__init__(base)
        self._filter = along

    def restricted(self, indices: Indices) -> "Filtered | None":
        base = self._base.restricted(indices)
        return None if base is None else Filtered(base, self._filter)

    def correlate(self, vectors: Array) -> Array:
        return self._base.correlate(self._filter.transposed(vectors))

    def estimate(self, vectors: Array) -> Estimates:
        estimates, (taps, _, times) = (
            self._base.estimate(self._filter.transposed(vectors)),
            self._filter,
        )
        repeats = 1 if times is None else np.bincount(times).max()
        stretch = np.abs(taps).sum() * repeats**0.5  # Of any vector, at most.
        return estimates.changed(estimates.values, lambda errors: stretch * errors)

    def apply(self, signals: Array) -> Array:
        return self._filter.apply(self._base.apply(signals))

    def fetch(self, indices: Indices, out: Array) -> None:
        out[:] = self._filter.apply(self._base.columns(indices))

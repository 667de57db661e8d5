"""A matrix whose rows are in time order, less what a filter predicts of each from those before."""

from typing import NamedTuple

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Estimates, Sensing, Wrapper


class Lags(NamedTuple):
    """The map B from values to ``sum(taps[k] * value k + 1 steps earlier)``.

    Complex taps act on pairs of real rows. Rows that were dropped or repeated have their `times`:
    a time without a row has the value zero, and one with several has their mean.
    """

    taps: Array
    times: Indices | None = None

    def earlier(self, block: Array) -> Floats:
        """Apply B to each vector."""
        return self._convolved(block, True)

    def later(self, block: Array) -> Floats:
        """Apply the transpose of B."""
        return self._convolved(block, False)

    def innovations(self, block: Array) -> Floats:
        """Apply ``I - B``."""
        return np.asarray(block - self.earlier(block))

    def _convolved(self, block: Array, is_forward: bool) -> Floats:
        out = np.array(block, float, order="C")
        times = np.arange(out.view(self.taps.dtype).shape[1]) if self.times is None else self.times
        copies = np.maximum(np.bincount(times), 1)
        taps, order = (
            np.append(0, self.taps if is_forward else self.taps.conj()),
            2 * is_forward - 1,
        )
        for row in out.view(self.taps.dtype):
            series = row
            if self.times is not None:
                series = np.zeros(len(copies), row.dtype)
                np.add.at(series, times, row)
                series /= copies if is_forward else 1
            series = np.convolve(series[::order], taps)[: len(series)][::order]
            row[:] = (series if is_forward else series / copies)[times]
        return out


class Filtered(Wrapper):
    """The matrix ``(I - B) base`` for some `lags` B."""

    def __init__(self, base: Sensing, lags: Lags) -> None:
        super().__init__(base)
        self._lags = lags

    def restricted(self, indices: Indices) -> "Filtered | None":
        base = self._base.restricted(indices)
        return None if base is None else Filtered(base, self._lags)

    def correlate(self, vectors: Array) -> Array:
        return self._base.correlate(vectors - self._lags.later(vectors))

    def estimate(self, vectors: Array) -> Estimates:
        estimates = self._base.estimate(vectors - self._lags.later(vectors))
        times = self._lags.times
        repeats = 1 if times is None else np.bincount(times).max()
        stretch = 1 + np.abs(self._lags.taps).sum() * repeats**0.5  # Of any vector, at most.
        return estimates.changed(estimates.values, lambda errors: stretch * errors)

    def apply(self, signals: Array) -> Array:
        return self._lags.innovations(self._base.apply(signals))

    def fetch(self, indices: Indices, out: Array) -> None:
        out[:] = self._lags.innovations(self._base.columns(indices))

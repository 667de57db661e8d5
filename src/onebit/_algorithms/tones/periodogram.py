"""The power ``sum over snapshots of |sum_i v_i exp(-2 pi i f . t_i)|^2`` on a grid, by FFT.

Along an axis with a lattice, positions are its own points. Along any other, the middle of the band
is first shifted to zero. Each position is then shared between the two nearest points of a lattice
twice as fine as the band needs. That multiplies the transform by ``sinc^2``, which is divided out,
and leaves aliases of at most 1.3% in power: enough to say where to look.
"""

import math

import numpy as np
import scipy.fft
import scipy.sparse

from onebit._algorithms.tones.aperture import Aperture
from onebit._arrays import Array, Floats
from onebit._kernels.memory import require_memory
from onebit._sensing.real_form import from_pairs

_POINTS_PER_BIN = 4
_LARGE_GRID = 1 << 19  # On several axes, a grid of more points has half as many per bin.
_BATCH = 1 << 18  # Points transformed at once, over all snapshots.
_OUTLINE_POINTS = {1: (256, 4096), 2: (128, 512), 3: (32, 128)}  # The least and most on an axis.


class Periodogram:
    """Evaluates the power on a grid, whose `axes` are evenly spaced and ascending."""

    def __init__(self, aperture: Aperture, least_size: int = 0) -> None:
        (m, d), (low, high), periods = aperture.times.shape, aperture.searched, aperture.periods
        self._is_complex, self._is_half = aperture.is_complex, not (aperture.is_complex or low[0])
        low = np.r_[-high[0], low[1:]] if self._is_half else low
        middles, rates = (low + high) / 2, np.where(periods > 0, periods, 2 * (high - low))
        self._is_half &= not middles.any()
        is_large = d > 1 and np.prod(_POINTS_PER_BIN * rates) > _LARGE_GRID
        sizes = np.maximum(_POINTS_PER_BIN // (1 + is_large) * rates, least_size)
        self._shape = [2 * scipy.fft.next_fast_len(int(size / 2) + 1) for size in sizes]
        require_memory(48.0 * math.prod(self._shape))
        points, shares = np.zeros((m, 1), np.intp), np.ones((m, 1))
        if middles.any():
            shares = np.exp(-2j * np.pi * np.einsum("ic,c", aperture.times, middles))[:, None]
        self.axes: list[Floats] = []
        self._edges, self._gain = [], np.ones(())
        for axis, times in enumerate(aperture.times.T):
            size, rate = self._shape[axis], rates[axis]
            places = (times - times.min())[:, None] * rate
            near = np.rint(places) if periods[axis] else np.floor(places) + np.arange(2)
            points = (size * points[:, :, None] + near.astype(np.intp)[:, None]).reshape(m, -1)
            edge = size // (2 if periods[axis] else 4)
            first, end = (0, edge + 1) if self._is_half and not axis else (-edge, edge)
            cycles, gain = np.arange(first, end) / size, np.ones(1)
            if not periods[axis]:
                shares = (shares[:, :, None] * (1 - np.abs(near - places))[:, None]).reshape(m, -1)
                gain = np.sinc(cycles) ** 4
            self.axes.append(middles[axis] + rate * cycles)
            self._edges.append((first, end))
            self._gain = np.multiply.outer(self._gain, gain)
        self._spread = scipy.sparse.csc_array(
            (shares.ravel(), points.ravel(), points.shape[1] * np.arange(m + 1)),
            shape=(math.prod(self._shape), m),
        )
        self._first, self.steps = np.array([axis[0] for axis in self.axes]), rates / self._shape

    def __call__(self, values: Floats) -> Floats:
        """Return the power of one snapshot to a row, with complex parts interleaved."""
        samples = from_pairs(values) if self._is_complex else values
        transform = scipy.fft.rfftn if self._is_half else scipy.fft.fftn
        axes = range(len(self._shape))[::-1]  # The last to be named is the one that is halved.
        total, batch = 0.0, max(_BATCH // self._spread.shape[0], 1)
        for start in range(0, len(samples), batch):
            spread = self._spread.dot(samples[start : start + batch].T).reshape(*self._shape, -1)
            parts = np.ascontiguousarray(transform(spread, axes=axes, overwrite_x=True)).view(float)
            total += np.einsum("...l,...l", parts, parts)
        power = np.asarray(total)
        for axis, (first, end) in enumerate(self._edges):
            rows = power.swapaxes(0, axis)
            power = np.concatenate([rows[len(rows) + first :], rows[:end]]).swapaxes(0, axis)
        power /= self._gain
        return power

    def frequencies(self, indices: Array) -> Floats:
        """Return the frequencies at these places on the grid, which need not be whole."""
        return np.asarray(self._first + indices * self.steps)

    def peak_of(self, power: Floats) -> Floats:
        """Return the frequency of the greatest power, as a row."""
        return self.frequencies(np.array([np.unravel_index(power.argmax(), power.shape)]))

    def places(self, frequencies: Floats) -> Floats:
        """Do the opposite of `frequencies`."""
        return np.asarray((frequencies - self._first) / self.steps)


def outline(aperture: Aperture, periodogram: Periodogram, values: Floats) -> tuple[Floats, ...]:
    """Return enough of the periodogram to draw: its axes in cycles per unit, and then the power.

    No peak is lost. A tone with all the power of `values` would reach 1.
    """
    least, most = _OUTLINE_POINTS[len(aperture.span)]
    if min(map(len, periodogram.axes)) < least:
        periodogram = Periodogram(aperture, least)
    total = len(aperture.times) * np.einsum("li,li", values, values) * aperture.parts / 2
    power, axes = periodogram(values) / (total or 1), list(periodogram.axes)
    if aperture.has_band:
        power, axes = _in_band(aperture, periodogram, power)
    for axis, frequencies in enumerate(axes):
        stride = -(-len(frequencies) // most)
        starts = np.arange(0, len(frequencies), stride)
        power = np.maximum.reduceat(power, starts, axis)
        axes[axis] = frequencies[np.minimum(starts + stride // 2, len(frequencies) - 1)]
    return *(axis / span for axis, span in zip(axes, aperture.span, strict=True)), power


def _in_band(
    aperture: Aperture, periodogram: Periodogram, power: Floats
) -> tuple[Floats, list[Floats]]:
    """Return the power across the caller's band, which may hold aliases of what was searched."""
    low, high = aperture.usual
    counts = np.clip((high - low) / periodogram.steps + 1, 2, 4 * np.array(power.shape))
    axes = [np.linspace(*ends) for ends in zip(low, high, counts.astype(int), strict=True)]
    wanted = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    folded = aperture.folded(wanted.reshape(-1, len(axes)))
    places = np.rint(periodogram.places(folded))
    flat = np.ravel_multi_index(tuple(places.astype(np.intp).T), power.shape, mode="clip")
    return power.ravel()[flat].reshape(wanted.shape[:-1]), axes

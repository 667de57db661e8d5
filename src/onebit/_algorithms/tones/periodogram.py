"""The power ``sum over snapshots of |sum_i v_i exp(-2 pi i f t_i)|^2`` across the band, by FFT.

Positions on a lattice are its own points. Others are shared between the two nearest points of a
lattice twice as fine as the band needs. That multiplies the transform by ``sinc^2``, which is
divided out, and leaves aliases of at most 1.3% in power: enough to say where to look.
"""

import numpy as np
import scipy.fft
import scipy.sparse

from onebit._algorithms.tones.aperture import Aperture
from onebit._arrays import Floats
from onebit._kernels.memory import require_memory
from onebit._sensing.real_form import from_pairs

_POINTS_PER_BIN = 4
_BATCH = 1 << 18  # Points transformed at once, over all snapshots.
_OUTLINE_POINTS = (256, 4096)  # The least and the most.


class Periodogram:
    """Evaluates the power at `frequencies`, which are evenly spaced and ascending."""

    def __init__(self, aperture: Aperture, least_size: int = 0) -> None:
        self._is_complex, m = aperture.is_complex, len(aperture.times)
        steps = aperture.width if aperture.is_lattice else 2 * aperture.width
        self._size = 2 * scipy.fft.next_fast_len(
            int(max(_POINTS_PER_BIN * steps, least_size) / 2) + 1
        )
        require_memory(48.0 * self._size)
        places = (aperture.times - aperture.times.min()) * steps
        if aperture.is_lattice:
            points, shares = np.rint(places)[:, None], np.ones((m, 1))
        else:
            points = np.floor(places)[:, None] + [0, 1]
            shares = 1 - np.abs(points - places[:, None])
        self._spread = scipy.sparse.csc_array(
            (shares.ravel(), points.ravel().astype(np.intp), points.shape[1] * np.arange(m + 1)),
            shape=(self._size, m),
        )
        self._edge = self._size // (2 if aperture.is_lattice else 4)
        first, end = (-self._edge, self._edge) if self._is_complex else (0, self._edge + 1)
        self.frequencies: Floats = np.arange(first, end) * (steps / self._size)
        self._gain = 1.0 if aperture.is_lattice else np.sinc(self.frequencies / steps) ** 4

    def __call__(self, values: Floats) -> Floats:
        """Return the power of one snapshot to a row, with complex parts interleaved."""
        samples = from_pairs(values) if self._is_complex else values
        transform = scipy.fft.fft if self._is_complex else scipy.fft.rfft
        power, batch = 0.0, max(_BATCH // self._size, 1)
        for start in range(0, len(samples), batch):
            spread = self._spread.dot(samples[start : start + batch].T)
            parts = np.ascontiguousarray(transform(spread, axis=0, overwrite_x=True)).view(float)
            power += np.einsum("fl,fl->f", parts, parts)
        every = np.asarray(power)
        if self._is_complex:
            every = np.concatenate([every[-self._edge :], every[: self._edge]])
        return np.asarray(every[: len(self.frequencies)] / self._gain)


def outline(aperture: Aperture, values: Floats) -> tuple[Floats, Floats]:
    """Return enough of the periodogram to draw, in cycles per unit. No peak is lost.

    It is scaled so that a tone with all the power of `values` would reach 1.
    """
    periodogram = Periodogram(aperture, _OUTLINE_POINTS[0])
    total = len(aperture.times) * np.einsum("li,li", values, values) * aperture.parts / 2
    power = periodogram(values) / (total or 1)
    stride = -(-len(power) // _OUTLINE_POINTS[1])
    groups = np.pad(power, (0, -len(power) % stride)).reshape(-1, stride)
    highest = stride * np.arange(len(groups)) + groups.argmax(axis=1)
    return periodogram.frequencies[highest] / aperture.span, power[highest]

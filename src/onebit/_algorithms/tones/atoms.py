"""The real rows that make up K tones, and the products that the posterior needs of them.

A tone is ``a e`` with ``e = exp(2 pi i f . t)``, so it has two real rows, e and ie, whose
coefficients are the parts of a. Moving f by h along an axis adds ``h a (2 pi i t) e``, which gives
two more. The matrix X holds the 2K rows of the amplitudes, and then the 2K of the derivatives along
each axis. Its columns are the real parts of the samples, or both parts interleaved.

X is made a block of columns at a time, since it can be far larger than the bits.
"""

from collections.abc import Iterator

import numpy as np

from onebit._algorithms.tones.aperture import Aperture
from onebit._arrays import Array, Floats
from onebit._kernels.products import combine, dots

_BLOCK = 1 << 17  # Numbers in a block, over all snapshots, to stay in the cache...
_LEAST_POSITIONS = 64  # ...unless its rows would be too short for the kernels.
_PANEL = 48  # Rows. Symmetric products skip the panels below the diagonal.
_MOST_KEPT = 3 << 22  # A larger X is made again for each pass.


class Atoms:
    """X for these frequencies. Every argument and result has one snapshot to a row."""

    def __init__(self, aperture: Aperture, frequencies: Floats, snapshots: int) -> None:
        self._aperture, self._frequencies = aperture, frequencies
        self.dimensions, self.is_complex = frequencies.shape[1], aperture.is_complex
        self._size = 2 * (len(frequencies) + frequencies.size)
        self._columns = aperture.parts * len(aperture.times)
        per_position = snapshots * aperture.parts * max(self._size, 16)
        self._length = max(_BLOCK // per_position, _LEAST_POSITIONS)
        self._kept: list[tuple[slice, Floats, Floats]] = []
        if self._size * self._columns <= _MOST_KEPT:
            self._kept = list(self._blocks())

    def normal_equations(self, precisions: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Return ``X diag(precisions) X'`` and ``X shifts``."""
        grams = np.zeros((len(shifts), self._size, self._size))
        sums = np.zeros((len(shifts), self._size))
        for columns, _, rows in self._blocks():
            for start in range(0, self._size, _PANEL):
                panel = slice(start, start + _PANEL)
                grams[:, panel, start:] += _weighted_dots(
                    rows[panel], precisions[:, columns], rows[start:]
                )
            sums += dots(shifts[:, columns], rows)
        if self._size > _PANEL:
            grams = np.triu(grams) + np.triu(grams, 1).transpose(0, 2, 1)
        return grams, sums

    def values(self, coefficients: Floats) -> Floats:
        """Return ``coefficients X``."""
        return np.concatenate([combine(coefficients, rows) for _, _, rows in self._blocks()], 1)

    def waveform(self, amplitudes: Floats) -> Floats:
        """Return the sum of the tones themselves."""
        still = np.zeros((len(amplitudes), 2 * self._frequencies.size))
        return self.values(np.hstack([amplitudes, still]))

    def sums(self, values: Floats) -> Floats:
        """Return ``X values``."""
        terms = (dots(values[:, columns], rows) for columns, _, rows in self._blocks())
        return np.asarray(sum(terms))

    def moments(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """Return the mean and variance of each entry of ``w X``, given those of w."""
        count = len(means)
        values, variances = np.zeros((2, count, self._columns))
        if self._size > _PANEL:
            covariances = np.triu(covariances) + np.triu(covariances, 1)
        panels = {
            start: covariances[:, start : start + _PANEL, start:].reshape(-1, self._size - start)
            for start in range(0, self._size, _PANEL)
        }
        for columns, _, rows in self._blocks():
            values[:, columns] = combine(means, rows)
            for start, panel in panels.items():
                spread = combine(panel, rows[start:]).reshape(count, -1, rows.shape[1])
                variances[:, columns] += np.einsum(
                    "lji,ji->li", spread, rows[start : start + _PANEL]
                )
        return values, variances

    def overlaps(
        self, others: Floats, precisions: Floats, residuals: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return ``X diag(precisions) Z'``, the diagonal of that for Z, and ``Z residuals``.

        Z holds the two amplitude rows of each frequency in `others`.
        """
        crosses = np.zeros((len(residuals), self._size, 2 * len(others)))
        squares, sums = np.zeros((2, len(residuals), 2 * len(others)))
        for columns, times, rows in self._blocks():
            new = self._rows(_phasors(others, times))
            crosses += _weighted_dots(rows, precisions[:, columns], new)
            squares += dots(precisions[:, columns], new * new)
            sums += dots(residuals[:, columns], new)
        return crosses, squares, sums

    def _blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield each block's columns, its times and its part of X."""
        if self._kept:
            yield from self._kept
            return
        parts = self._aperture.parts
        for start in range(0, len(self._aperture.times), self._length):
            times = self._aperture.times[start : start + self._length]
            phasors = _phasors(self._frequencies, times)
            slopes = (phasors * (2j * np.pi * along) for along in times.T)
            rows = self._rows(np.concatenate([phasors, *slopes]))
            yield slice(parts * start, parts * (start + len(times))), times, rows

    def _rows(self, waves: Array) -> Floats:
        """Return the real rows of each wave and of i times it."""
        count, length = waves.shape
        pairs = np.empty((2 * count, length), complex)
        pairs[::2], pairs[1::2] = waves, 1j * waves
        return pairs.view(float) if self._aperture.is_complex else pairs.real.copy()


def synthesis(times: Floats, frequencies: Floats, amplitudes: Array) -> Array:
    """Return the sum of tones with these complex amplitudes, one snapshot to a row."""
    total = np.zeros((len(amplitudes), len(times)), complex)
    for frequency, column in zip(frequencies, amplitudes.T, strict=True):
        total += column[:, None] * _phasors(frequency[None], times)
    return total


def _phasors(frequencies: Floats, times: Floats) -> Array:
    cycles = np.einsum("kc,ic->ki", frequencies, times)
    # Whole turns are dropped, since sines of large angles are slow.
    return np.asarray(np.exp(2j * np.pi * (cycles - np.rint(cycles))))


def _weighted_dots(left: Floats, weights: Floats, right: Floats) -> Floats:
    """Return ``left diag(w) right'`` for each row w of `weights`."""
    weighted = (weights[:, None] * left).reshape(len(weights) * len(left), left.shape[1])
    return dots(weighted, right).reshape(len(weights), len(left), len(right))

"""A noise floor that varies with frequency, and what a tone must be to stand above it.

Coloured noise leaves each code's own likelihood as it was, so the fit still finds the right tones.
But the codes are no longer independent. The score of a tone at f is the transform of g, the
gradient of the log-likelihood, so its variance is the spectrum of g at f. The *floor* is that
spectrum over what independent codes would give. It multiplies the variances of a tone at f, and
divides its evidence.

Let a tone's power over L snapshots be rho times a floor that is the mean of n cells. Then it gains

    G = L ((n + 1) log((n + rho) / (n + 1)) - log rho),

which tends to ``L (rho - 1 - log rho)`` as the floor becomes certain. Noise exceeds that with the
chance ``exp(-G) / sqrt(2 pi u rho)``, where ``u = L (rho - 1)^2 / rho``, and has ``sqrt(pi u / 3)``
chances to do so in each bin of each axis (Rice). A tone counts if that makes false ones rare.
"""

from typing import Any

import numpy as np

from onebit._algorithms.tones.record import Record
from onebit._algorithms.tones.smoothing import reach_of_noise, smoothed
from onebit._arrays import Floats, Indices

_FALSE_TONES = 0.025  # In a record.
_COLOUR = 3.0  # A gain in log-likelihood that white noise reaches once in 100 times.
# The floor that clipping leaves far from the noise, over the share of the band that the noise
# fills. It measures 0.43 to 0.5 for shares from 0.03 to 0.6.
_CLIPPING = 0.45


class Floor:
    """The floor of a periodogram `power`, which would be 1 for independent codes.

    Attributes
    ----------
    colour, is_coloured
        The log-likelihood that it gains over a flat floor, and whether that is significant.
    lowest, spare
        Its least level, and the most white noise that it leaves room for after the comparator.
    """

    def __init__(self, record: Record, power: Floats, variances: Floats, tones: Floats) -> None:
        """Measure it between the tones, since fitting them took the noise out of their cells.

        `variances` are those of the values whose periodogram it is.
        """
        self._record, self._strides, wraps = record, record.cell_strides, record.aperture.wraps
        cells = self._cells(power)
        self._shape = cells.shape
        self._modes: Any = tuple("wrap" if wrap else "clip" for wrap in wraps)
        weights = np.ones(cells.shape)
        for corner in np.ndindex((2,) * cells.ndim):
            weights.flat[self._cells_at(tones, np.array(corner) - 0.5)] = 0
        self._levels, self._counts, self.colour = smoothed(
            cells, weights, len(record.y), record.unevenness(variances), wraps
        )
        self.is_coloured, self.lowest = self.colour > _COLOUR, float(self._levels.min())
        clipping = _CLIPPING * self._levels.mean() ** 2 / np.mean(self._levels**2)
        self.spare = max((self.lowest - clipping) / (1 - clipping), self.lowest / 4)
        self._mean_size = np.sqrt(self._levels).mean()

    def at(self, frequencies: Floats) -> Floats:
        """Return the level at each of these frequencies."""
        return self._levels.take(self._cells_at(frequencies))

    def width_at(self, frequencies: Floats) -> Floats:
        """Return the number of cells over which it is level, around each of these frequencies."""
        return self._counts.take(self._cells_at(frequencies))

    def worth(self, frequencies: Floats, rho: Floats) -> tuple[Floats, Floats]:
        """Return the gain G of tones so many times the floor, and the price that it must exceed."""
        d, cells = frequencies.shape[1], self._cells_at(frequencies)
        n = self._counts.take(cells)
        # A narrow window means a floor that bends, and no number of snapshots removes that bias.
        L = np.clip(n, 1, len(self._record.y))
        rho = np.maximum(rho, 1 + 1 / np.sqrt(L))
        gains = L * ((n + 1) * np.log((n + rho) / (n + 1)) - np.log(rho))
        u = L * (rho - 1) ** 2 / rho
        chances = (np.pi * u / 3) ** (d / 2) / np.sqrt(2 * np.pi * u * rho)
        # A tone of a given size is more often in doubt where the floor is high. So the false ones
        # are allowed there, in proportion to the amplitude of the noise, up to twice the average.
        allowed = _FALSE_TONES * np.minimum(np.sqrt(self._levels.take(cells)) / self._mean_size, 2)
        return gains, np.log(chances / allowed) - self._record.aperture.log_prior(frequencies)

    def forecast(self, frequencies: Floats, rho: Floats) -> tuple[Floats, Floats]:
        """Return the `worth` of peaks not yet fitted, which have raised their own floor."""
        own = 2 * np.clip(rho - 1, 0, reach_of_noise(len(self._record.y)) - 1)  # In two cells.
        return self.worth(frequencies, rho * (1 + own / self.width_at(frequencies)))

    def likelihood_gain(self, decrease: Floats, below: float) -> float:
        """Return what a decrease of the power adds to the log-likelihood, where it is low."""
        ratios = self._cells(decrease) / self._levels
        return len(self._record.y) * float(ratios[self._levels < below].sum())

    def _cells(self, power: Floats) -> Floats:
        """Average the power over each cell. One point of it could fall between the sidelobes."""
        for axis, stride in enumerate(self._strides):
            length = power.shape[axis]
            starts = np.arange(0, max(length - stride // 2, 1), stride)
            sums = np.add.reduceat(power, starts, axis).swapaxes(axis, -1)
            power = (sums / np.diff(starts, append=length)).swapaxes(axis, -1)
        return np.ascontiguousarray(power)

    def _cells_at(self, frequencies: Floats, offset: Floats | float = 0.0) -> Indices:
        places = (self._record.periodogram.places(frequencies) + 0.5) / self._strides + offset
        indices = tuple(np.floor(places).astype(np.intp).T)
        return np.asarray(np.ravel_multi_index(indices, self._shape, self._modes))

"""The sample positions, and the frequencies that they can tell apart.

Inside this package, positions are centred and divided by their span. A frequency is then in
cycles per span, or *bins*: about the distance at which a periodogram resolves two tones.

Positions on a lattice of step d cannot tell f from f + 1/d, so the band is one such period.
Other positions have no exact aliases, and so no natural band. They may have near ones, as a
jittered clock does. So the band is several times the *usual* one, that of even samples at the
median gap, and much of a tone's prior probability lies on the usual band. Of two frequencies that
fit alike the lower then wins, and a higher one is still found where the bits prefer it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from onebit._arrays import Floats, Mask

_WIDER = 8  # The band off a lattice, over the usual one...
_CHEAP_BINS = 1 << 19  # ...as far as it stays within this many bins.
_MOST_BINS = 1 << 21  # Or `_WIDER` for each position, if that is more.
_FINEST_LATTICE = 64  # Steps to the least gap.
_OFF_LATTICE = 1e-3  # In steps. It allows for rounded clocks.
_USUAL_ON_LATTICE, _USUAL_OFF_LATTICE = 0.5, 0.9  # The rest of the prior is on the whole band.


@dataclass(frozen=True)
class Aperture:
    """Positions ``centre + span * times``, and a band of `width` bins around zero.

    On a lattice, `width` is also the number of steps in the span.
    """

    times: Floats
    centre: float
    span: float
    width: float
    usual_width: float
    is_lattice: bool
    is_complex: bool

    @classmethod
    def of(cls, positions: Floats, is_complex: bool) -> Self:
        """Choose the band, or raise ValueError if the positions have none that can be searched."""
        gaps = np.diff(np.sort(positions))
        # Positions that differ only by rounding are repeats.
        gaps = gaps[gaps > 4 * np.spacing(np.abs(positions).max())]
        if not len(gaps):
            raise ValueError("positions are all equal, so they cannot show a frequency")
        span, centre = float(np.ptp(positions)), float(positions.mean())
        usual, most = span / float(np.median(gaps)), max(_MOST_BINS, _WIDER * len(gaps))
        if usual > most:
            raise ValueError(
                f"positions span {usual:.3g} times their median gap, too many frequencies to "
                "search; pass distant bursts as the columns of y, or round positions that are "
                "meant to be equal"
            )
        steps = _lattice_steps(gaps, most)
        width = steps or float(np.clip(_CHEAP_BINS, usual, _WIDER * usual))
        times = (positions - centre) / span
        return cls(times, centre, span, width, min(usual, width), bool(steps), is_complex)

    @property
    def parts(self) -> int:
        """The real numbers in one sample."""
        return 2 if self.is_complex else 1

    def folded(self, frequencies: Floats) -> Floats:
        """Return the aliases of `frequencies` that lie in the band."""
        if self.is_lattice:
            frequencies = frequencies - self.width * np.floor(frequencies / self.width + 0.5)
        return frequencies if self.is_complex else np.abs(frequencies)

    def per_unit(self, frequencies: Floats) -> Floats:
        """Return frequencies in the band as cycles per unit of the caller's positions."""
        edge = self.width / 2 / self.span if self.is_lattice else np.inf
        # Rounding must not cross an end of the band, which is open above if it wraps around.
        top = np.nextafter(edge, 0) if self.is_complex else edge
        return np.clip(frequencies / self.span, -edge, top)

    def distance(self, first: Floats | float, second: Floats | float) -> Floats:
        """Return how far apart frequencies in the band are, the shorter way round."""
        return np.abs(self.folded(np.subtract(first, second)))

    def is_usual(self, frequencies: Floats) -> Mask:
        """Return which of these frequencies in the band are also in the usual one."""
        return np.abs(frequencies) <= self.usual_width / 2

    def log_prior(self, frequencies: Floats) -> Floats:
        """Return the logarithm of each frequency's prior probability per bin."""
        share = _USUAL_ON_LATTICE if self.is_lattice else _USUAL_OFF_LATTICE
        density = (1 - share) / self.width + share * self.is_usual(frequencies) / self.usual_width
        return np.log(density * 2 / self.parts)  # Real bits fold the band in two.


def _lattice_steps(gaps: Floats, most: float) -> float:
    """Return the steps in the span of the coarsest lattice that fits the gaps, or 0 if none."""
    least, reached = gaps.min(), np.cumsum(gaps)
    for division in range(1, _FINEST_LATTICE + 1):
        steps = np.cumsum(np.rint(gaps * (division / least)))
        if steps[-1] > most:
            break
        if np.abs(reached * (steps[-1] / reached[-1]) - steps).max() < _OFF_LATTICE:
            return float(steps[-1])
    return 0.0

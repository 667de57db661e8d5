"""The sample positions, and the frequencies that they can tell apart.

Inside this package, positions are centred and divided by their span along each axis. A frequency
is then in cycles per span, or *bins*: about the distance at which a periodogram resolves two
tones. Positions and frequencies have one entry for each axis, along their last dimension.

Along an axis with a lattice of step d, f cannot be told from f + 1/d. Nor can real bits tell f
from -f. The search keeps one of each such set of aliases, and `reported` chooses among them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from onebit._arrays import Floats, Mask

# The prior probability of the usual band. The rest is on all that is searched.
_USUAL_ON_LATTICE, _USUAL_OFF_LATTICE, _IN_BAND = 0.5, 0.9, 0.99
_EDGE = 0.05  # In bins. The two ends of a whole period are one frequency.


class Box(NamedTuple):
    """A range of frequencies along each axis."""

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Aperture:
    """Positions ``centre + span * times``, and the frequencies that are `searched`.

    Attributes
    ----------
    periods
        The number of steps in the span of each axis, or zero if it has no lattice.
    aliases
        The frequencies within one period that are aliases of zero, which is the first.
    usual
        Where tones are expected. If `has_band`, it is the caller's band, and no others are wanted.
    """

    times: Floats
    centre: Floats
    span: Floats
    periods: Floats
    aliases: Floats
    searched: Box
    usual: Box
    has_band: bool
    is_complex: bool

    @property
    def parts(self) -> int:
        """The real numbers in one sample."""
        return 2 if self.is_complex else 1

    @property
    def wraps(self) -> list[bool]:
        """Whether the frequencies that are searched run round in a circle along each axis."""
        return [bool(p and (self.is_complex or axis)) for axis, p in enumerate(self.periods)]

    def folded(self, frequencies: Floats) -> Floats:
        """Return the aliases of `frequencies` that the search keeps."""
        frequencies = self._wrapped(frequencies)
        return frequencies if self.is_complex else frequencies * np.copysign(1, frequencies[:, :1])

    def distance(self, first: Floats, second: Floats) -> Floats:
        """Return how far each of the `first` frequencies is from any alias of each `second`."""
        gaps = self._wrapped(first[:, None, None] - self._images(second))
        return np.asarray(np.sqrt(np.einsum("jkac,jkac->jka", gaps, gaps).min(axis=2)))

    def offsets(self, first: Floats, second: Floats) -> Floats:
        """Return the shortest way from one frequency, `second`, to each of the `first`."""
        gaps = self._wrapped(first[:, None] - self._images(second[None]))
        return np.asarray(gaps[np.arange(len(first)), (gaps * gaps).sum(axis=2).argmin(axis=1)])

    def beyond_usual(self, frequencies: Floats) -> Floats:
        """Return how far the nearest alias of each frequency is outside the usual band."""
        low, high = self.usual
        gaps = np.abs(self._wrapped(self._images(frequencies) - (low + high) / 2))
        return np.asarray((gaps - (high - low) / 2).max(axis=2).min(axis=1).clip(0))

    def is_usual(self, frequencies: Floats) -> Mask:
        """Return which of these folded frequencies are in the usual band."""
        if self.has_band:
            return np.asarray(self.beyond_usual(frequencies) == 0)
        return np.asarray((np.abs(frequencies) <= self.usual.high).all(axis=1))

    def log_prior(self, frequencies: Floats) -> Floats:
        """Return the logarithm of each frequency's prior probability per bin."""
        if self._is_all_usual:
            return np.full(len(frequencies), self._log_densities[0])
        return np.where(self.is_usual(frequencies), *self._log_densities)

    def reported(self, frequencies: Floats) -> tuple[Floats, Floats]:
        """Return the alias of each that is in the band and nearest zero, and its sign.

        That is -1 where a real tone has been turned around. The aliases are still in bins.
        """
        low, high = self.usual if self.has_band else (-self.periods / 2, self.periods / 2)
        room = np.maximum(high - low - self.periods, 0) / 2
        middle = np.clip(0, (low + high) / 2 - room, (low + high) / 2 + room)
        images = middle + self._wrapped(self._images(frequencies) - middle)
        outside = np.maximum(low - images, images - high).max(axis=2).clip(0) * self.has_band
        lengths = np.linalg.norm(images / self.span, axis=2)
        is_turned = (images[..., 0] < 0) & (not self.is_complex)
        best = np.lexsort((lengths * (1 + 1e-9 * is_turned), outside.round(9)))[:, 0]
        return images[np.arange(len(best)), best], np.where(best < len(self.aliases), 1.0, -1.0)

    def is_aliased(self, frequencies: Floats) -> Mask:
        """Return which tones have an alias well inside the band, besides the one reported."""
        (low, high), own = self.usual, self.reported(frequencies)[0][:, None, None]
        turns = np.argwhere(np.ones((3,) * len(low))) - 1
        nearest = own + self._wrapped(self._images(frequencies)[:, :, None] - own)
        others = nearest + turns * self.periods
        gaps = np.abs(others - own).max(axis=3)
        if not self.is_complex:
            gaps = np.minimum(gaps, np.abs(others + own).max(axis=3))
        is_inside = ((low + _EDGE < others) & (others < high - _EDGE)).all(axis=3)
        return np.asarray((is_inside & (gaps > _EDGE)).any(axis=(1, 2)))

    def _images(self, frequencies: Floats) -> Floats:
        images = frequencies[:, None] + self.aliases
        return images if self.is_complex else np.concatenate([images, -images], axis=1)

    def _wrapped(self, frequencies: Floats) -> Floats:
        return frequencies - self.periods * np.floor(frequencies * self._per_period + 0.5)

    @cached_property
    def _is_all_usual(self) -> bool:
        return not self.has_band and bool((self.usual.high >= self.searched.high).all())

    @cached_property
    def _per_period(self) -> Floats:
        return 1 / np.where(self.periods > 0, self.periods, np.inf)

    @cached_property
    def _log_densities(self) -> tuple[float, float]:
        """Inside the usual band and outside it."""
        share = _USUAL_ON_LATTICE if self.periods.all() else _USUAL_OFF_LATTICE
        share = _IN_BAND if self.has_band else share
        (low, high), widths = self.usual, self.searched.high - self.searched.low
        own = np.maximum(high - low, 1)
        if not self.is_complex and low[0] < 0 < high[0]:  # Real bits fold the band in two.
            own[0] = max(-low[0], high[0])
        everywhere = (1 - share) / widths.prod()
        densities = np.array([everywhere + share / np.minimum(own, widths).prod(), everywhere])
        inside, outside = np.log(densities * len(self.aliases))
        return inside, outside

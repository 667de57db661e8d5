"""What was measured, and a random part of it on which a long search can start."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.tones.aperture import Aperture
from onebit._algorithms.tones.periodogram import Periodogram
from onebit._arrays import Floats, Indices

_THINNING = 8
_LEAST_CELLS = 14
_STRETCHES = 32  # As many as the cells over which a floor is typically measured.
_BREAK = 16  # Median gaps. Random times have a longer one once in 65,536.


@dataclass(frozen=True)
class Record:
    """The codes and their thresholds, one snapshot to a row, with complex parts interleaved.

    `offset` is a large constant that has been taken from each part of the signal, in the caller's
    units. It belongs to the tone at frequency zero.
    """

    aperture: Aperture
    y: Floats
    thresholds: Floats | None
    channel_of: Callable[[Floats], Channel]
    offset: float = 0.0

    @cached_property
    def periodogram(self) -> Periodogram:
        """The periodogram of values at these positions."""
        return Periodogram(self.aperture)

    @cached_property
    def cell_strides(self) -> Indices:
        """How many points of the periodogram lie between independent ones, along each axis.

        That is a bin, unless the positions come in bursts. A tone then spreads over as many bins
        as there are bursts' lengths in the span, and noise is alike over as many.
        """
        aperture, periodogram = self.aperture, self.periodogram
        m, bins = len(aperture.times), np.ones(len(aperture.span))
        if m < np.prod(aperture.periods + 1) or not aperture.periods.all():
            bins = np.array([_coherence(times) for times in aperture.times.T])
        return np.asarray(np.maximum(np.rint(bins / periodogram.steps), 1), np.intp)

    @property
    def can_show_colour(self) -> bool:
        """Whether there are enough positions and cells to tell a floor from a few tones."""
        points = math.prod(map(len, self.periodogram.axes))
        if min(len(self.aperture.times), points) < _LEAST_CELLS:
            return False
        return bool(points >= _LEAST_CELLS * self.cell_strides.prod())

    def unevenness(self, variances: Floats) -> float:
        """Return how much more the noise is bunched along the span than the positions are.

        Where close tones beat, the codes are only in doubt near the nulls. The noise then comes in
        bursts, and the variance of a mean over its periodogram rises by this factor.
        """
        stretches, counts = self._stretches
        totals = np.bincount(stretches, variances.sum(axis=0)) / variances.sum()
        return max(float(np.sum(totals**2) / np.sum((counts / counts.sum()) ** 2)), 1)

    @cached_property
    def _stretches(self) -> tuple[Indices, Indices]:
        """The part of the span that each code of a snapshot lies in, and how many each holds."""
        times = self.aperture.times
        along = round(_STRETCHES ** (1 / times.shape[1]))
        places = ((times - times.min(axis=0)) * along).astype(np.intp).clip(0, along - 1)
        stretches = (places * along ** np.arange(times.shape[1])).sum(axis=1)
        stretches = stretches.repeat(self.aperture.parts)
        return stretches, np.bincount(stretches)

    @cached_property
    def first_channel(self) -> Channel:
        """The channel to start from. All snapshots share it."""
        return self.channel_of(self.y.ravel())

    @property
    def is_plain(self) -> bool:
        """Whether the codes are signs, with nothing to show the signal's size."""
        return self.thresholds is None and self.first_channel.known_unit is None

    @property
    def stand_ins(self) -> Floats:
        """Numbers of unit mean square in place of the codes."""
        return self.first_channel.y.reshape(self.y.shape)

    @cached_property
    def most_tones(self) -> int:
        """How many tones could be told apart at best.

        Each has an amplitude and a frequency, and snapshots at most give a correlation per lag.
        """
        times, periods = self.aperture.times, self.aperture.periods
        distinct = len(np.unique(np.einsum("ic,c", times, np.pi ** np.arange(len(periods)))))
        lags = np.prod(2 * periods + 1) // 2 if periods.all() else np.inf
        return int(max(min(self.y.size // (2 + len(periods)), math.comb(distinct, 2), lags), 1))

    def thinned(self) -> Self:
        """Return some of the snapshots if they outnumber the positions, or some of the positions.

        A random choice keeps the whole span, and so the resolution, and makes no aliases.
        """
        aperture, rng = self.aperture, np.random.default_rng(0)
        snapshots, positions = len(self.y), len(aperture.times)
        total = max(snapshots, positions)
        chosen = np.sort(rng.choice(total, total // _THINNING, replace=False))
        if snapshots <= positions:
            aperture = replace(aperture, times=aperture.times[chosen])

        def part(values: Floats) -> Floats:
            if snapshots > positions:
                return values[chosen]
            return values.reshape(snapshots, positions, -1)[:, chosen].reshape(snapshots, -1)

        thresholds = None if self.thresholds is None else part(self.thresholds)
        return replace(self, aperture=aperture, y=part(self.y), thresholds=thresholds)


def _coherence(times: Floats) -> float:
    """Return the span over the length of a typical burst, or 1 if breaks take little of it."""
    ordered = np.unique(times)
    gaps = np.diff(ordered)
    is_break = gaps > _BREAK * np.median(gaps)
    if gaps[is_break].sum() < 0.25:
        return 1.0
    starts = np.flatnonzero(np.r_[True, is_break])
    lengths = np.maximum.reduceat(ordered, starts) - ordered[starts]
    return 1 / float(np.median(lengths.repeat(np.diff(starts, append=len(ordered)))))

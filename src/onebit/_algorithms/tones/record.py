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
from onebit._arrays import Floats

_THINNING = 8


@dataclass(frozen=True)
class Record:
    """The codes and their thresholds, one snapshot to a row, with complex parts interleaved."""

    aperture: Aperture
    y: Floats
    thresholds: Floats | None
    channel_of: Callable[[Floats], Channel]

    @cached_property
    def periodogram(self) -> Periodogram:
        """The periodogram of values at these positions."""
        return Periodogram(self.aperture)

    @cached_property
    def first_channel(self) -> Channel:
        """The channel to start from. All snapshots share it."""
        return self.channel_of(self.y.ravel())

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

"""VAMP with a variance for each band of entries, for a prior whose scales differ widely.

The spectrum no longer gives those variances, so they come from a second solve, on a problem that is
drawn from the sites themselves: w0 from the entries' and noise from the bits'. For an entry whose
cavity has the variance v, that solve's error e and correlation q have

    E[e^2] = v / (1 + lam v),    E[q^2] = lam / (1 + lam v).

So ``v = lam e^2 / q^2`` as a ratio of sums over a band, in which nothing cancels, however well or
badly the bits determine it.
"""

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._algorithms.bayes.gaussian.ridge import Ridge
from onebit._algorithms.bayes.gaussian.vamp import Vamp
from onebit._algorithms.probes import random_signs
from onebit._arrays import Floats, Indices

_LEAST_BAND = 128  # Real parts, which give a variance to about 15%.


def bands_of(scales: Floats) -> Indices:
    """Return each real part's band. Parts of equal scale share one, and small bands are joined."""
    _, places, counts = np.unique(-scales, return_inverse=True, return_counts=True)
    numbers, size = np.zeros(len(counts), np.intp), 0
    for place, count in enumerate(counts[:-1].tolist()):
        size += count
        is_full = min(size, counts[place + 1 :].sum()) >= _LEAST_BAND
        numbers[place + 1], size = numbers[place] + is_full, size * (not is_full)
    return numbers[places]


class Banded(Vamp):
    """`scales` has the prior's scale for each entry."""

    _reduction = 0.02  # What is left of the strong bands would pass for signal in the weak ones.

    def __init__(
        self, design: Design, channel: Channel, eigenvalues: Eigenvalues, scales: Floats
    ) -> None:
        super().__init__(design, channel, eigenvalues)
        m, n = self._sensing.shape
        scales = scales.repeat(self._sensing.entry_width)
        self._bands, self._probe = bands_of(scales), Ridge(self._sensing)
        self._sizes = np.bincount(self._bands)
        self._precision = np.sum(scales**2) / self._pooled(scales**2)
        self._draw, self._noise = random_signs(2, n), random_signs(3, m)

    def _pooled(self, variances: Floats) -> Floats:
        totals = np.bincount(self._bands, variances.ravel())
        return np.asarray((totals / self._sizes + 1e-300)[self._bands])

    def _refine(self) -> None:
        probe, d, lam = self._probe, self._bit_precision, self._precision
        scores = d**0.5 * self._noise - d * probe.values
        probe.correlations = self._sensing.correlate(scores[None])[0]
        probe.solve(d, lam, np.sqrt(lam) * self._draw, self._reduction)
        self._cavities = lam * self._pooled(probe.mean**2) / self._pooled(probe.correlations**2)

    def _variances(self) -> tuple[Floats, float]:
        return self._cavities, float(np.mean(1 / (1 + self._precision * self._cavities)))

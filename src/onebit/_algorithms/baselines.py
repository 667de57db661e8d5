"""The four decoders that the paper compares with, each told the sparsity s."""

import numpy as np

from onebit._algorithms.entries import strongest, whole_entries
from onebit._arrays import Floats
from onebit._kernels.products import combine, row_norms
from onebit._sensing.base import Sensing

_ITERATIONS = 100
_PINBALL_SLOPE, _PINBALL_DECAY = 0.05, 0.95


class _Thresholder:
    """Hard thresholding, and products that read only the columns of the support."""

    def __init__(self, sensing: Sensing, s: int) -> None:
        self._sensing, self._s = sensing, s
        self._columns: dict[int, Floats] = {}

    def keep_largest(self, x: Floats) -> Floats:
        width = self._sensing.entry_width
        kept = whole_entries(width * strongest(row_norms(x.reshape(-1, width)), self._s), width)
        sparse = np.zeros_like(x)
        sparse[kept] = x[kept]
        return sparse

    def measure(self, x: Floats) -> Floats:
        support = np.flatnonzero(x).tolist()
        missing = [j for j in support if j not in self._columns]
        if not support or len(missing) > 4 * self._sensing.columns_per_sweep:
            return np.asarray(self._sensing.apply(x[None])[0])
        fetched = self._sensing.columns(np.array(missing, np.intp))
        known = self._columns | {j: row.copy() for j, row in zip(missing, fetched, strict=True)}
        self._columns = {j: known[j] for j in support}
        return np.asarray(combine(x[None, support], np.array(list(self._columns.values())))[0])


def _signs(values: Floats) -> Floats:
    return np.where(values >= 0, 1.0, -1.0)


def biht(sensing: Sensing, y: Floats, s: int) -> tuple[Floats, bool]:
    """Run binary iterative hard thresholding; return x and whether all signs agree."""
    thresholder = _Thresholder(sensing, s)
    x, mismatch = np.zeros(sensing.shape[1]), y
    for _ in range(_ITERATIONS):
        x = thresholder.keep_largest(x + sensing.correlate(mismatch[None])[0])
        mismatch = y - _signs(thresholder.measure(x))
        if not mismatch.any():
            return x, True
    return x, False


def outlier_pursuit(
    sensing: Sensing, y: Floats, s: int, flips: int, pinball: bool
) -> tuple[Floats, bool]:
    """Run AOP, or PBAOP if `pinball`; return x and whether at most `flips` signs disagree."""
    thresholder = _Thresholder(sensing, s)
    x = sensing.correlate(y[None])[0]
    values, corrected, fewest = sensing.apply(x[None])[0], y, len(y) + 1
    for iteration in range(_ITERATIONS):
        if pinball:
            slope = _PINBALL_SLOPE * _PINBALL_DECAY**iteration
            direction = 2 * corrected * np.where(corrected * values < 1, 1, -slope)
        else:
            direction = corrected - _signs(values)
        x = thresholder.keep_largest(x + sensing.correlate(direction[None])[0])
        values = thresholder.measure(x)
        disagreements = int(np.count_nonzero(_signs(values) != y))
        if disagreements <= flips:
            return x, True
        if disagreements < fewest and flips:
            fewest, corrected = disagreements, y.copy()
            corrected[strongest(-y * values, flips)] *= -1
    return x, False


def linear_projection(sensing: Sensing, y: Floats, s: int) -> Floats:
    """Maximise ``y' Psi x`` over ``|x|_1 <= sqrt(s)``, ``|x|_2 <= 1``, up to length.

    The maximiser is a soft threshold of ``Psi' y``, at the level where ``|x|_1 = sqrt(s) |x|_2``.
    """
    entries = sensing.correlate(y[None])[0].reshape(-1, sensing.entry_width)
    sizes = row_norms(entries)
    if not sizes.any():
        return np.zeros(sensing.shape[1])
    sizes /= sizes.max()
    low, high = 0.0, 1 - 1e-12
    for _ in range(60):  # The ratio of the two norms falls as the level rises.
        level = (low + high) / 2
        excess = sizes[sizes > level] - level
        low, high = (level, high) if excess.sum() ** 2 > s * (excess**2).sum() else (low, level)
    shrinkage = np.maximum(sizes - high, 0) / np.where(sizes > 0, sizes, 1)
    x: Floats = (entries * shrinkage[:, None]).ravel()
    return x

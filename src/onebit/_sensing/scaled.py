"""A matrix with columns of unit mean square."""

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Sensing

_PROBES = 32


def _measured_squares(base: Sensing) -> Floats:
    """Find the squared column norms exactly, with one product for each row or column."""
    m, n = base.shape
    if n < m:
        return np.array([np.sum(base.columns(np.array([j])) ** 2) for j in range(n)])
    return sum((base.correlate(np.eye(1, m, i))[0] ** 2 for i in range(m)), np.zeros(n))


def _estimated_squares(base: Sensing) -> Floats:
    """Estimate the squared column norms from their correlations with random vectors."""
    m, n = base.shape
    rng = np.random.default_rng(0)
    probes = (base.correlate(rng.standard_normal((1, m)))[0] ** 2 for _ in range(_PROBES))
    squares = _entry_means(sum(probes, np.zeros(n)) / _PROBES, base.entry_width)
    live = squares > 0
    if live.any():
        # Most operators have equal norms. Keep only the spread that chance cannot explain.
        chance = 2 / (_PROBES * base.entry_width - 1)
        logs = np.log(squares[live]) + chance / 2
        trust = 1 - chance / max(logs.var(), chance)
        squares[live] = np.exp(logs.mean() + trust * (logs - logs.mean()))
    return squares


def _entry_means(values: Floats, width: int) -> Floats:
    return np.repeat(values.reshape(-1, width).mean(axis=1), width)


class Scaled(Sensing):
    """`base` with each column multiplied by its entry of `factors`, found on the first sweep.

    Norms that `base` does not know are measured if that takes at most `budget` products,
    and are otherwise estimated.
    """

    def __init__(self, base: Sensing, budget: int = _PROBES) -> None:
        self._base, self._budget = base, budget
        self.factors: Floats = np.empty(0)
        self.shape, self.dtype, self.entry_width = base.shape, np.dtype(float), base.entry_width
        self.sweep_width, self.columns_per_sweep = base.sweep_width, base.columns_per_sweep
        self.product_work = base.product_work

    def restricted(self, indices: Indices) -> "Scaled | None":
        if (base := self._base.restricted(indices)) is None:
            return None
        part = Scaled(base)
        part.factors = self.factors[indices]
        return part

    def correlate(self, vectors: Array) -> Array:
        correlations = self._base.correlate(vectors)
        if not self.factors.size:
            self._find_factors()
        correlations *= self.factors
        return correlations

    def apply(self, signals: Array) -> Array:
        if not self.factors.size:
            self.correlate(np.zeros((1, self.shape[0])))
        return self._base.apply(signals * self.factors)

    def fetch(self, indices: Indices, out: Array) -> None:
        np.multiply(self._base.columns(indices), self.factors[indices, None], out=out)

    def _find_factors(self) -> None:
        base = self._base
        if base.norms is not None:
            squares = base.norms**2
        elif min(self.shape) <= self._budget:
            squares = _measured_squares(base)
        else:
            squares = _estimated_squares(base)
        sizes = np.sqrt(_entry_means(squares, self.entry_width) / self.shape[0])
        self.factors = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        if base.norms is not None:
            self.norms = base.norms * self.factors

"""A matrix with columns of equal size."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Estimates, GramTable, Sensing, Wrapper

_FIRST_PROBES, _PROBES = 8, 32
_EQUAL = 0.02  # A relative variance of squared norms that is not worth more probes.
_EVEN = 0.25  # A relative range of the squared factors that leaves the eigenvalues about alike.


def _measured_squares(base: Sensing) -> Floats:
    """Find the squared column norms exactly, with one product for each row or column."""
    m, n = base.shape
    if n < m:
        return np.array([np.sum(base.columns(np.array([j])) ** 2) for j in range(n)])
    return sum((base.correlate(np.eye(1, m, i))[0] ** 2 for i in range(m)), np.zeros(n))


def estimated_squares(probe: Callable[[int], Floats], width: int, block: int) -> Floats:
    """Estimate the squared norms of vectors, from `probe`'s inner products with random ones.

    It is asked for `block` rows at a time, and for no more once the norms look equal.
    """
    totals, count = 0.0, 0
    for goal in (_FIRST_PROBES, _PROBES * min(block, 4)):
        while count < goal:
            products = probe(block)
            totals, count = totals + np.einsum("ij,ij->j", products, products), count + block
        squares = _entry_means(np.asarray(totals) / count, width)
        is_live = squares > 0
        if not is_live.any():
            return squares
        live, freedom = squares[is_live], count * width
        ratios = live / live.mean()
        largest = chdtri(freedom, 1e-3 / len(live)) / freedom
        if ratios.var() < 2 / freedom + _EQUAL and ratios.max() < largest:
            return np.where(is_live, live.mean(), 0)
    # Keep only the spread that chance cannot explain.
    chance = 2 / (freedom - 1)
    logs = np.log(live) + chance / 2
    trust = 1 - chance / max(logs.var(), chance)
    squares[is_live] = np.exp(logs.mean() + trust * (logs - logs.mean()))
    return squares


def _entry_means(values: Floats, width: int) -> Floats:
    return np.repeat(values.reshape(-1, width).mean(axis=1), width)


class Scaled(Wrapper):
    """`base` with each column multiplied by its entry of `factors`, found on the first sweep.

    Norms that `base` does not know are measured if that takes at most `budget` products,
    and are otherwise estimated.
    """

    def __init__(self, base: Sensing, budget: int = _PROBES) -> None:
        super().__init__(base)
        self._budget = budget
        self.factors: Floats = np.empty(0)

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

    def estimate(self, vectors: Array) -> Estimates:
        estimates = self._base.estimate(vectors)
        if not self.factors.size:
            self._find_factors()
        return estimates.changed(estimates.values * self.factors, lambda e: e * self.factors)

    def apply(self, signals: Array) -> Array:
        if not self.factors.size:
            self.correlate(np.zeros((1, self.shape[0])))
        return self._base.apply(signals * self.factors)

    def fetch(self, indices: Indices, out: Array) -> None:
        np.multiply(self._base.columns(indices), self.factors[indices, None], out=out)

    def table(self, weights: Floats | None = None) -> GramTable | None:
        if (table := self._base.table(weights)) is None:
            return None
        factors = self.factors
        return GramTable(
            lambda i, j: table.look_up(i, j) * factors[i, None] * factors[j],
            table.coherence * float(factors.max() or 1) ** 2,
        )

    def spectrum(self) -> tuple[Floats, Floats] | None:
        if (known := self._base.spectrum()) is None or not self.factors.size:
            return None
        squares = self.factors**2
        is_even = squares.max() - squares.min() <= _EVEN * squares.mean()
        return (known[0] * squares.mean(), known[1]) if is_even else None

    def _find_factors(self) -> None:
        base = self._base
        if base.norms is not None:
            squares = base.norms**2
        elif min(self.shape) <= self._budget:
            squares = _measured_squares(base)
        else:
            rng, m = np.random.default_rng(0), self.shape[0]
            squares = estimated_squares(
                lambda count: base.correlate(rng.standard_normal((count, m))),
                self.entry_width,
                self.sweep_width,
            )
        sizes = np.sqrt(_entry_means(squares, self.entry_width) / self.shape[0])
        self.factors = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        if base.norms is not None:
            self.norms = base.norms * self.factors

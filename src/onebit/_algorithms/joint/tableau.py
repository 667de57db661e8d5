"""Least squares on any part of some candidate columns, for all snapshots at once.

Goodnight's sweep operator exchanges a column between the fit and the candidates. With A in the
fit, the Gram matrix G turns into ``-inv(G_AA)`` on A and its Schur complement off A. A snapshot's
row b turns into its coefficients on A, and the correlations of its residual off A. Exchanging
column j then lowers the residual sum by ``b_j^2 / G_jj``, which is negative if j leaves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onebit._algorithms.entries import whole_entries
from onebit._arrays import Floats, Indices
from onebit._kernels.memory import require_memory
from onebit._kernels.products import dots, fill_gram, row_norms
from onebit._sensing.base import Sensing

_DEPENDENT = 1e-8  # A pivot, as a share of the squared norm of its column.
_EXACT = 1e-12  # The share of a snapshot below which its residual sum is rounding error.


class Snapshots(NamedTuple):
    """Rows of `targets` that share a matrix, with `freedom` observations beyond the covariates."""

    sensing: Sensing
    targets: Floats
    freedom: float


class Tableau:
    """The fit on none of the `entries`, at first. The `groups` have equally many snapshots.

    Arrays are indexed by group, then by snapshot or column, then by column.
    """

    def __init__(self, groups: Sequence[Snapshots], entries: Indices) -> None:
        self._width = width = groups[0].sensing.entry_width
        self.entries, self.is_fitted = entries, np.zeros(len(entries), bool)
        size, count = width * len(entries), len(groups[0].targets)
        require_memory(
            8.0 * size * (len(groups) * (2 * size + 6 * count) + groups[0].targets.shape[1])
        )
        self._gram = np.empty((len(groups), size, size))
        self._b = np.empty((len(groups), count, size))
        for group, gram, b in zip(groups, self._gram, self._b, strict=True):
            columns = group.sensing.columns(whole_entries(width * entries, width))
            fill_gram(gram, columns)
            b[:] = dots(group.targets, columns)
        self._least_pivots = _DEPENDENT * self._gram.diagonal(axis1=1, axis2=2)
        self._is_swept = np.zeros((len(groups), size), bool)
        self._totals = np.array([row_norms(group.targets) ** 2 for group in groups])
        self._sums = self._totals.copy()
        self._freedom = np.array([[group.freedom] for group in groups])

    @property
    def support(self) -> Indices:
        """The entries in the fit."""
        return self.entries[self.is_fitted]

    def coefficients(self) -> Floats:
        """Return the fit of each snapshot in each group, on the columns of the `support`."""
        return (self._b * self._is_swept[:, None])[..., self.is_fitted.repeat(self._width)]

    def exchange(self, place: int) -> None:
        """Move the entry at this place into the fit, or out of it."""
        is_entering = self.is_fitted[place] = not self.is_fitted[place]
        for j in range(self._width * place, self._width * (place + 1)):
            row, values = self._gram[:, j].copy(), self._b[:, :, j].copy()
            # In a group where the column depends on the fit, it stays out.
            moves = row[:, j] > self._least_pivots[:, j] if is_entering else self._is_swept[:, j]
            inverses = np.divide(1, row[:, j], out=np.zeros(len(row)), where=moves)[:, None]
            self._gram -= row[:, :, None] * (inverses * row)[:, None]
            self._b -= values[:, :, None] * (inverses * row)[:, None]
            self._sums -= inverses * values**2
            self._gram[moves, j] = self._gram[moves, :, j] = (np.abs(inverses) * row)[moves]
            self._gram[moves, j, j] = -inverses[moves, 0]
            self._b[moves, :, j] = (np.abs(inverses) * values)[moves]
            self._is_swept[:, j] = moves & is_entering

    def gains(self) -> tuple[Floats, Floats]:
        """Return what each entry adds to the others in the fit, for each snapshot, and its sign."""
        pivots = self._gram.diagonal(axis1=1, axis2=2)
        is_outside = ~self.is_fitted.repeat(self._width)
        counts = self._is_swept | (is_outside & (pivots > self._least_pivots))
        inverses = np.divide(1, np.abs(pivots), out=np.zeros_like(pivots), where=counts)
        changes = self._b**2 * inverses[:, None]
        changes = changes.reshape(*self._sums.shape, -1, self._width).sum(axis=3)
        sums = self._sums[..., None]
        larger = sums + changes * self.is_fitted
        gains = self._log_ratios(larger, larger - changes)
        # Bartlett's factor, with which a gain by chance has the mean of a chi-squared.
        others = self._width * (self.is_fitted.sum() - self.is_fitted + 0.5) + 1
        gains *= np.maximum(self._freedom[..., None] - others, 0)
        signs = np.sign(self._b[..., :: self._width])
        return gains.reshape(-1, len(self.entries)), signs.reshape(-1, len(self.entries))

    def total_gains(self) -> Floats:
        """Return what the whole fit gains in each snapshot."""
        ratios = self._log_ratios(self._totals[..., None], self._sums[..., None])[..., 0]
        freedom = np.maximum(self._freedom - self._width * self.is_fitted.sum() / 2 - 1, 0)
        return np.asarray(freedom * ratios).ravel()

    def _log_ratios(self, larger: Floats, smaller: Floats) -> Floats:
        floor = _EXACT * np.where(self._totals > 0, self._totals, 1)[..., None]
        return np.log(np.maximum(larger, floor) / np.maximum(smaller, floor))

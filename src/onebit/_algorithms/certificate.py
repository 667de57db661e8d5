"""Proving that columns outside the working set stay inactive, without reading them.

The residuals along a path lie close to a subspace of a few dimensions. Let the rows of Q be
an orthonormal basis of it, swept once to give ``P = Q Psi``. A residual ``r = c Q + e`` then
has, by Cauchy-Schwarz,

    |Psi_j' r| <= |c P_j| + |Psi_j| |e|.

A column whose bound is within ``m lam`` is cleared. Since e is computed from r, the bound holds
however poor the basis is. Where the norms are unknown, e must vanish.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.jobs import Job
from onebit._algorithms.working_set import WorkingSet
from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine, dots, row_norms
from onebit._kernels.screen import first_crossings

_NEGLIGIBLE = 1e-13  # A leftover this small, relative to y, is rounding error.
_MOST_VECTORS, _MOST_CORRELATIONS = 32, 1 << 25
# Leftovers behave like noise. A forecast allows for this many standard deviations of them.
_FORECAST_MARGIN = 1.5
# A direction that moves no bound by this fraction of lambda is not worth sweeping.
_WORTH_SWEEPING = 0.03


class Crossings(NamedTuple):
    """Columns outside the working set, ranked as `first_crossings` does."""

    columns: Indices
    ranks: Floats

    def earliest(self, count: int) -> Indices:
        """Return the `count` columns that cross first."""
        return self.columns[np.argsort(self.ranks, kind="stable")[:count]]


class Split(NamedTuple):
    """Residuals, each over its ``m lam``, as coordinates in the basis plus leftovers."""

    coordinates: Floats
    leftovers: Floats
    lengths: Floats  # Of the leftovers, and exactly zero where negligible.

    def after(self, count: int) -> "Split":
        """Drop the first `count` residuals."""
        return Split(*(part[count:] for part in self))


class Certificate:
    """A swept basis, which starts as y alone."""

    def __init__(self, working: WorkingSet, correlations: Floats) -> None:
        m, n = working.sensing.shape
        self._working = working
        self._y_length = np.sqrt(m * working.y_square)
        self._basis = working.y[None] / self._y_length
        self._correlations = correlations[None] / self._y_length
        self._capacity = int(np.clip(_MOST_CORRELATIONS // n, 3, _MOST_VECTORS))
        norms = working.sensing.norms
        self._has_norms = norms is not None
        self._norms = np.zeros(n) if norms is None else norms

    def split(self, residuals: Floats, limits: Floats) -> Split:
        """Express residuals in the basis, scaled so that a correlation of 1 is the limit."""
        scales = 1 / (residuals.shape[1] * limits)
        coordinates = dots(residuals, self._basis)
        leftovers = combine(-coordinates, self._basis)
        leftovers += residuals
        lengths = row_norms(leftovers)
        lengths[lengths <= _NEGLIGIBLE * self._y_length] = 0
        leftovers *= scales[:, None]
        return Split(coordinates * scales[:, None], leftovers, lengths * scales)

    def check(self, split: Split) -> tuple[int, Crossings]:
        """Return how many leading residuals are certified, and the columns still in doubt."""
        suspects = self._crossings(split, split.lengths)
        certified = int(suspects.ranks.min(initial=len(split.lengths)))
        if not self._has_norms and split.lengths.any():
            certified = min(certified, int(np.argmax(split.lengths > 0)))
        return certified, suspects

    def forecast(self, split: Split) -> Crossings:
        """Return the columns that are likely to violate, as opposed to able to."""
        m = len(self._working.y)
        return self._crossings(split, min(_FORECAST_MARGIN / np.sqrt(m), 1) * split.lengths)

    def is_full(self) -> bool:
        """Tell whether the next sweep will replace the basis."""
        return len(self._basis) >= self._capacity

    def sweep(self, split: Split) -> Job[None]:
        """Extend the basis to hold the first residual exactly, and the others nearly."""
        if self.is_full():
            leftovers = split.leftovers + combine(split.coordinates, self._basis)
            split = Split(split.coordinates, leftovers, row_norms(leftovers))
            self._basis, self._correlations = self._basis[:0], self._correlations[:0].copy()
        directions = self._principal_directions(split.leftovers[split.lengths > 0])
        correlations = yield directions
        self._basis = np.concatenate([self._basis, directions])
        self._correlations = np.concatenate([self._correlations, correlations])

    def _principal_directions(self, leftovers: Floats) -> Floats:
        gram = dots(leftovers, leftovers)
        # Taking the first leftover whole guarantees progress; the rest share what remains.
        first, along = np.eye(1, len(gram)), gram[0] / gram[0, 0]
        values, vectors = np.linalg.eigh(gram - np.outer(along, gram[0]))
        floor = max(1e-12 * np.trace(gram), (_WORTH_SWEEPING / (self._norms.max() or np.inf)) ** 2)
        others = vectors.T[values > floor][::-1][: self._working.sensing.sweep_width - 1]
        directions = combine(
            np.vstack([first, others - np.outer(others @ along, first)]), leftovers
        )
        directions /= row_norms(directions)[:, None]
        directions -= combine(dots(directions, self._basis), self._basis)
        whitener = np.linalg.inv(np.linalg.cholesky(dots(directions, directions)))
        return combine(whitener, directions)

    def _crossings(self, split: Split, slack: Floats) -> Crossings:
        skip = self._working.contains.view(np.uint8)
        return Crossings(
            *first_crossings(split.coordinates, self._correlations, slack, self._norms, skip)
        )

"""Psi as the inference sees it: no row dominates, and the columns are centred and of equal size.

Signs do not change when a row and its noise are multiplied by a positive gain, so gains lose
nothing. They keep a few huge entries from setting the size of their columns.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel, are_counts
from onebit._algorithms.jobs import Job, estimated
from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import inner
from onebit._sensing.base import Sensing
from onebit._sensing.centred import Centred, orthonormal, projected_away
from onebit._sensing.rows import Reweighted
from onebit._sensing.scaled import Scaled, estimated_squares

# In robust standard deviations of its column: an entry that calls for gains, and the largest after.
_HUGE, _LARGE = 10, 5
_UNEVEN = 4.5  # A kurtosis.
_FAINT = 0.1  # Rows with less of the mean square than this are mostly noise, and stay small.


@dataclass(eq=False)
class Design:
    """The matrix `sensing`, and the `covariates` that it is orthogonal to.

    Both have unit mean square. `basis` holds the orthonormal covariates of the `original` matrix.
    Scaling a column keeps the sign of its entry, so x `is_nonnegative` in either.
    """

    original: Sensing
    basis: Floats
    intercept_parts: int
    is_nonnegative: bool
    row_gains: Floats | None = None
    sensing: Scaled = field(init=False)

    def __post_init__(self) -> None:
        matrix, basis, m = self.original, self.basis, self.original.shape[0]
        self.gains = np.ones(m) if self.row_gains is None else self.row_gains
        if self.row_gains is not None:
            matrix, basis = Reweighted(matrix, self.gains), orthonormal(basis * self.gains)
        self._centred = Centred(matrix, basis) if len(basis) else None
        self.sensing = Scaled(self._centred or matrix)
        self.covariates = np.sqrt(m) * basis

    def mean_row(self) -> Array:
        """Return the mean of the caller's rows if there is an intercept, or else zeros."""
        width, parts = self.sensing.entry_width, self.intercept_parts
        if not parts or self._centred is None or self._centred.loadings is None:
            return np.zeros(self.sensing.shape[1] // width)
        means = (
            self._centred.loadings[:parts, ::width] * (parts / inner(self.gains, self.gains)) ** 0.5
        )
        return np.asarray(means[0] + 1j * means[1] if parts == 2 else means[0])

    def with_gains(self, gains: Floats) -> Self:
        """Return the design whose rows have these gains too."""
        return replace(self, row_gains=self.gains * gains)

    def with_factors(self, factors: Floats) -> Self:
        """Return a swept design with other factors for its columns, of the same mean square."""
        other, own = copy(self), self.sensing.factors
        other.sensing = copy(self.sensing)
        lengths = factors[own > 0] / own[own > 0]
        other.sensing.factors = factors * math.sqrt(len(own) / (inner(lengths, lengths) or 1))
        return other

    def target(self, channel: Channel) -> Floats:
        """Return the weighted part of the channel's y that the covariates do not explain.

        Its sweep only looks for a signal, which a few heavy rows would hide. So weights are capped
        at their mean, unless they are counts and so all of their evidence is real.
        """
        weights = channel.weights
        if not are_counts(weights):
            weights = np.minimum(weights, weights.mean())
        weights = weights * (len(weights) / weights.sum())
        if not len(self.covariates):
            return np.asarray(weights * channel.y)
        basis = self.covariates / np.sqrt(len(weights))
        return np.asarray(
            projected_away(projected_away(channel.y[None], basis) * weights, basis)[0]
        )

    @cached_property
    def live(self) -> Indices:
        """The entries whose columns are not zero, known after the first sweep."""
        return np.flatnonzero(self.sensing.factors[:: self.sensing.entry_width])

    def balanced(self, suspects: Indices) -> Self:
        """Return the design with gains for huge entries in the `suspects`, and for uneven rows.

        A huge entry would be all of its column's norm, and leave the rest of it too small to see.
        Uneven rows would decide the score tests alone, and break shared variances.
        """
        return self._tamed(suspects)._with_even_rows()

    def _with_even_rows(self) -> Self:
        """Give the rows similar sizes, if they differ so much that Psi x has heavy tails."""
        sensing, rng = self.sensing, np.random.default_rng(5)

        def probe(count: int) -> Floats:
            return sensing.apply(rng.standard_normal((count, sensing.shape[1])))

        squares = probe(1) ** 2
        if np.mean(squares**2) <= _UNEVEN * np.mean(squares) ** 2:
            return self
        squares = estimated_squares(probe, sensing.entry_width, sensing.sweep_width)
        return self.with_gains((squares / squares.mean() + _FAINT) ** -0.5)

    def _tamed(self, suspects: Indices) -> Self:
        peaks = np.zeros(len(self.gains))
        for column in self.original.columns(suspects):
            sizes = np.abs(column - bool(self.intercept_parts) * np.median(column))
            if sizes.any():  # The zeros of a sparse column say nothing of its scale.
                middle, high = np.quantile(sizes[sizes > 0], [0.5, 0.9], method="lower")
                if high < _HUGE**2 * middle:  # Nor do the tails of a pulse, which has no scale.
                    np.maximum(peaks, sizes * (1.645 / high), out=peaks)
        if peaks.max() <= _HUGE:
            return self
        width = self.original.entry_width  # Both parts of a complex row get the same gain.
        peaks = peaks.reshape(-1, width).max(axis=1)
        return self.with_gains(np.repeat(_LARGE / np.maximum(peaks, _LARGE), width))


class Snapshot(NamedTuple):
    """One problem. Snapshots have one design, unless each has its own thresholds or weights."""

    design: Design
    channel: Channel


def redesigned(snapshots: list[Snapshot], change: Callable[[Design], Design]) -> list[Snapshot]:
    """Change each design once."""
    changed = {design: change(design) for design in dict.fromkeys(s.design for s in snapshots)}
    return [Snapshot(changed[d], c.changed(gains=changed[d].gains)) for d, c in snapshots]


def live_entries(snapshots: list[Snapshot]) -> Indices:
    """Return the entries that some snapshot measures."""
    return reduce(np.union1d, (design.live for design in {design for design, _ in snapshots}))


def sweep(snapshots: list[Snapshot], blocks: list[Floats]) -> Job[list[Floats]]:
    """Correlate a block of vectors for each snapshot. The job runs on the first one's matrix.

    These sweeps choose columns, and help to learn the prior of those left out. Estimates will do:
    their errors are about a hundredth of the correlations of noise, and move `inclusion` by less
    than 0.001.
    """
    if all(snapshot.design is snapshots[0].design for snapshot in snapshots):
        correlations = (yield from estimated(np.concatenate(blocks))).values
        return list(correlations.reshape(len(blocks), len(blocks[0]), -1))
    pairs = zip(snapshots, blocks, strict=True)
    return [design.sensing.correlate(block) for (design, _), block in pairs]

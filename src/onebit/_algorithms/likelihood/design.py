"""Psi as the inference sees it: no row dominates, and the columns are centred and of equal size.

Signs do not change when a row and its noise are multiplied by a positive gain, so gains lose
nothing. They keep a few huge entries from setting the size of their columns.
"""

from functools import cached_property
from typing import Self

import numpy as np

from onebit._algorithms.likelihood.channel import Channel
from onebit._arrays import Floats, Indices
from onebit._sensing.base import Sensing
from onebit._sensing.centred import Centred, orthonormal, projected_away
from onebit._sensing.rows import Reweighted
from onebit._sensing.scaled import Scaled, estimated_squares

# In robust standard deviations of its column: an entry that calls for gains, and the largest after.
_HUGE, _LARGE = 10, 5
_FAINT = 0.1  # Rows with less of the mean square than this are mostly noise, and stay small.


class Design:
    """The matrix `sensing`, and the `covariates` that it is orthogonal to.

    Both have unit mean square. `basis` holds the orthonormal covariates of the `original` matrix.
    """

    def __init__(
        self, original: Sensing, basis: Floats, has_intercept: bool, gains: Floats | None = None
    ) -> None:
        self.original, self._basis, self.has_intercept = original, basis, has_intercept
        m = original.shape[0]
        self.has_gains, self.gains = gains is not None, np.ones(m) if gains is None else gains
        if gains is not None:
            original, basis = Reweighted(original, gains), orthonormal(basis * gains)
        self.sensing = Scaled(Centred(original, basis) if len(basis) else original)
        self.covariates = np.sqrt(m) * basis

    def with_gains(self, gains: Floats) -> Self:
        """Return the design whose rows have these gains too."""
        return type(self)(self.original, self._basis, self.has_intercept, self.gains * gains)

    def with_even_rows(self) -> Self:
        """Return the design whose rows are of similar size, as random products estimate it."""
        sensing, rng = self.sensing, np.random.default_rng(5)
        squares = estimated_squares(
            lambda count: sensing.apply(rng.standard_normal((count, sensing.shape[1]))),
            sensing.entry_width,
            sensing.sweep_width,
        )
        return self.with_gains((squares / squares.mean() + _FAINT) ** -0.5)

    def target(self, channel: Channel) -> Floats:
        """Return the weighted part of the channel's y that the covariates do not explain."""
        basis = self.covariates / np.sqrt(len(channel.y))
        weighted = projected_away(channel.y[None], basis) * (
            channel.weights / channel.weights.mean()
        )
        return np.asarray(projected_away(weighted, basis)[0])

    @cached_property
    def live(self) -> Indices:
        """The entries whose columns are not zero, known after the first sweep."""
        return np.flatnonzero(self.sensing.factors[:: self.sensing.entry_width])

    def taming_gains(self, suspects: Indices) -> Floats | None:
        """Return gains that tame any huge entries in the columns `suspects`, or None."""
        peaks = np.zeros(len(self.gains))
        for column in self.original.columns(suspects) if suspects.size else ():
            sizes = np.abs(column - self.has_intercept * np.median(column))
            if sizes.any():  # The zeros of a sparse column say nothing of its scale.
                typical = np.quantile(sizes[sizes > 0], 0.9, method="lower") / 1.645
                np.maximum(peaks, sizes / typical, out=peaks)
        if peaks.max() <= _HUGE:
            return None
        width = self.original.entry_width  # Both parts of a complex row get the same gain.
        return np.repeat(_LARGE / np.maximum(peaks.reshape(-1, width).max(axis=1), _LARGE), width)

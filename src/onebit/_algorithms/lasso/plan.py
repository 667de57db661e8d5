"""What is asked of a path."""

import math
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onebit._algorithms.lasso.records import sizes_of
from onebit._algorithms.lasso.selection import Selection
from onebit._arrays import Array, Floats, Mask

_LOWEST = 1e-30  # Far below the rounding error of the correlations there is nothing more to solve.
_SHORT_GRID = 1000


class Ending(NamedTuple):
    """When to end a path before its last lambda."""

    max_support: int | None
    # Given the figures of the points, marks those at which the selection is settled.
    is_settled: Callable[[Array], Mask] | None


class Opening(NamedTuple):
    """What the first sweep tells of a path. The sizes are root mean squares."""

    lambdas: Floats
    largest: float  # The lambda above which x is zero. If that is zero, so is the whole path.
    y_size: float
    largest_column_size: float


class Plan(NamedTuple):
    """Which lambdas to solve, and how. Without `lambdas` they form a geometric grid.

    Without a `selection`, the refit of a point need not be measured. `is_dense` says that every
    entry of the matrix is held in memory.
    """

    lambdas: Floats | None = None
    rho: float = 0.95
    max_grid: int = 200
    max_iter: int | None = None
    max_support: int | None = None
    selection: Selection | None = None
    guess: Floats | None = None
    is_nonnegative: bool = False
    is_dense: bool = False

    @property
    def ending(self) -> Ending:
        """The rules that may end the path early."""
        rule = self.selection
        return Ending(self.max_support, rule.is_settled if rule and rule.ends_early else None)

    @property
    def last_reason(self) -> str:
        """The stop reason of a path that solves all of its lambdas."""
        return "max_grid" if self.lambdas is None else "lambdas"

    @property
    def length(self) -> int:
        """The number of lambdas."""
        if self.lambdas is not None:
            return len(self.lambdas)
        return min(self.max_grid, max(int(math.log(_LOWEST) / math.log(self.rho)), 1))

    def choose(self, figures: Array) -> tuple[int, float]:
        """Return the index of the point that the selection takes, and the evidence of a signal."""
        assert self.selection is not None
        return self.selection.choose(figures, self.max_support or sys.maxsize)

    def opening(self, y: Floats, correlations: Floats, norms: Floats | None) -> Opening:
        """Lay out the path of y, given ``Psi' y`` and the norms of the columns."""
        sizes, lambdas = sizes_of(y, correlations, norms, self.is_nonnegative), self.lambdas
        if lambdas is None:
            length = self.length if sizes[0] else 0
            lambdas = sizes[0] * (_powers if length > _SHORT_GRID else _kept_powers)(
                self.rho, length
            )
        return Opening(lambdas, *sizes)


def _powers(rho: float, count: int) -> Floats:
    return np.asarray(rho ** np.arange(1.0, count + 1))


_kept_powers = lru_cache(maxsize=4)(_powers)

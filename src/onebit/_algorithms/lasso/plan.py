"""What is asked of a path, and what comes of it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onebit._algorithms.lasso.driver import Continuation
from onebit._algorithms.lasso.matrix_free.path import MatrixFreePath
from onebit._algorithms.lasso.selection import Selection
from onebit._algorithms.lasso.size import Size
from onebit._algorithms.lasso.working_set import Source
from onebit._arrays import Floats, Indices
from onebit._sensing.base import Sensing
from onebit._sensing.scaled import Scaled

_LOWEST = 1e-30  # Far below the rounding error of the correlations there is nothing more to solve.
_SHORT_GRID = 1000
_NORM_BUDGET = 4096  # Products that `standardize` may spend on an operator's exact norms.


class Plan(NamedTuple):
    """Which lambdas to solve, and how.

    Attributes
    ----------
    grid, is_geometric
        The falling lambdas, or else their ratios to the one above which x is zero.
    selection
        Chooses a point, and may end the path early. Without it, the last point is chosen.
    is_dense
        Whether every entry of the matrix is held in memory.
    """

    grid: Floats
    is_geometric: bool = False
    max_iter: int | None = None
    max_support: int | None = None
    selection: Selection | None = None
    refit: bool = False
    standardize: bool = False
    is_nonnegative: bool = False
    is_dense: bool = False
    guess: Floats | None = None

    @property
    def ends_early(self) -> bool:
        """Whether the path ends once no later point can plausibly be chosen."""
        return self.selection is not None and self.selection.ends_early

    def completed(
        self, size: Size, is_nonnegative: bool, is_dense: bool, select: str | None = None
    ) -> "Plan":
        """Fit the plan to a problem. A geometric path without a cap gets the paper's."""
        grid, is_geometric, max_iter, most, _, refit, standardize, _, _, guess = self
        if is_geometric and most is None:
            most = size.max_support
        selection = None if select is None else Selection(select, size)
        return Plan(
            grid, is_geometric, max_iter, most, selection, refit, standardize, is_nonnegative,
            is_dense, guess,
        )  # fmt: skip

    def scaled(self, sensing: Sensing) -> Sensing:
        """Return the matrix whose entries are all penalised alike."""
        return Scaled(sensing, _NORM_BUDGET) if self.standardize else sensing


class Outcome(NamedTuple):
    """A path and its chosen point, in the units of the matrix before any `standardize`.

    Attributes
    ----------
    rows
        The values, entries and row starts of the solutions, as a sorted CSR matrix has them.
    evidence
        By how much the best point beats the empty model in EBIC.
    coef, x
        The chosen point, and its refit if the plan asks for one.
    loadings
        Those of a `Centred` matrix that was read in place, and so has not learnt them itself.
    has_stalled
        Whether conjugate gradients gave up on a point that nothing else could solve.
    """

    lambdas: Floats
    sizes: Indices
    kkt: Floats
    rows: tuple[Floats, Indices, Indices]
    converged: bool
    stop_reason: str
    lam: float
    evidence: float
    coef: Floats
    x: Floats
    is_fitted: bool
    loadings: Floats | None
    has_stalled: bool


def outcome_of(
    path: Continuation,
    source: Source,
    plan: Plan,
    gradients: MatrixFreePath | None = None,
) -> Outcome:
    """Read a path that has ended. If `gradients` solved some of it, they may have to refit."""
    trace, factors = path.trace, source.factors
    coef, lam, evidence = trace.choice()
    x, is_fitted = path.working.refit(coef) if plan.refit else coef, True
    if x is None:
        assert gradients is not None
        x, is_fitted = gradients.refit(coef)
    if factors is not None:
        coef, x = coef * factors, x * factors
    outcome = Outcome(
        *trace.summary(factors), lam, evidence, coef, x, is_fitted, source.loadings, False
    )
    if gradients is None:
        return outcome
    converged = outcome.converged and gradients.are_fits_known
    return outcome._replace(converged=converged, has_stalled=gradients.has_stalled)


def geometric_grid(rho: float, max_grid: int) -> Floats:
    """Return ``rho**t`` for t = 1, 2, ..., which the caller must not change."""
    return (_powers if max_grid > _SHORT_GRID else _kept_powers)(rho, max_grid)


def _powers(rho: float, max_grid: int) -> Floats:
    count = min(max_grid, max(int(math.log(_LOWEST) / math.log(rho)), 1))
    return np.asarray(rho ** np.arange(1.0, count + 1))


_kept_powers = lru_cache(maxsize=4)(_powers)

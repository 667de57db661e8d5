"""The record of a path, and the rules that end it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from onebit._algorithms.jobs import Report
from onebit._algorithms.lasso.working_set import WorkingSet
from onebit._arrays import Floats, Mask
from onebit._kernels.products import inner

# The columns of a table of figures, as `Solver.describe` defines them.
LAM, SIZE, UNEXPLAINED, KKT, ROUNDING = _FIGURES = range(5)
# A point counts as converged within this violation of its conditions, relative to lambda.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Ending:
    """When to end a path before its last lambda."""

    max_support: int | None = None
    # Given a table of figures, marks the points at which the selection is settled.
    is_settled: Callable[[Floats], Mask] | None = None


class Trace:
    """The points of one path: `count` accepted ones, then some that are pending."""

    def __init__(self, working: WorkingSet, ending: Ending, report: Report | None) -> None:
        self.working, self.ending, self._report = working, ending, report
        self.count = 0
        self._store = np.zeros((0, 0))
        self.figures = np.empty((0, len(_FIGURES)))
        self.pending_end: str | None = None  # Why the path ends if every point is accepted.
        self.stop_reason: str | None = None

    @property
    def pending(self) -> int:
        """The number of pending points."""
        return len(self.figures) - self.count

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions are known to hold at every point."""
        return bool((self.figures[:, KKT] + self.figures[:, ROUNDING] <= _TOLERANCE).all())

    @property
    def solutions(self) -> Floats:
        """The solution at each point, as a row over the working set."""
        self._make_room(len(self.figures))
        return self._store[: len(self.figures), : self.working.size]

    def propose(self, solutions: Floats, figures: Floats) -> None:
        """Add pending points, as far as the path would go. Only the last may pass the cap."""
        working, known, most = self.working, len(self.figures), self.ending.max_support
        if working.sensing.entry_width > 1:  # The refit takes both parts of each entry.
            for row, solution in zip(figures, solutions, strict=True):
                positions, values = working.refit(np.flatnonzero(solution))
                row[UNEXPLAINED] = 1 - inner(working.b[positions], values) / working.y_square
        self.figures = np.concatenate([self.figures, figures])
        self.solutions[known:] = solutions
        if most is not None and figures[-1, SIZE] > most:
            self.pending_end = "max_support"
        if self.ending.is_settled is not None:
            settled = self.ending.is_settled(self.figures)[known:]
            if settled.any():
                self._keep(known + int(settled.argmax()) + 1)
                self.pending_end = "selection"

    def retract(self, kept: int) -> None:
        """Discard all but the first `kept` pending points."""
        self._keep(self.count + kept)
        self.pending_end = None

    def accept(self, count: int) -> None:
        """Make the first `count` pending points final, and set `stop_reason` if the path ends."""
        if self._report is not None:
            for t in range(self.count, self.count + count):
                if self._report("path", float(self.figures[t, LAM]), int(self.figures[t, SIZE])):
                    self._keep(t + 1)
                    count, self.pending_end = t + 1 - self.count, "callback"
                    break
        self.count += count
        if not self.pending:
            self.stop_reason = self.pending_end

    def record_zeros(self, lambdas: Floats) -> None:
        """Record the whole path of a y that is orthogonal to every column."""
        self.figures = np.zeros((len(lambdas), len(_FIGURES)))
        self.figures[:, LAM], self.figures[:, UNEXPLAINED] = lambdas, 1
        self.count, self.stop_reason = len(lambdas), "no_signal"

    def _keep(self, count: int) -> None:
        self.figures = self.figures[:count]

    def _make_room(self, points: int) -> None:
        old = self._store
        if points > len(old) or self.working.size > old.shape[1]:
            rows = len(old) if points <= len(old) else 2 * points
            self._store = np.zeros((rows, len(self.working.gram)))
            self._store[: len(old), : old.shape[1]] = old

"""The record of a path, and the rules that end it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onebit._algorithms.jobs import Report
from onebit._algorithms.lasso.working_set import WorkingSet
from onebit._arrays import Array, Floats, Indices, Mask
from onebit._pdas import FIGURES

# A point counts as converged within this violation of its conditions, relative to lambda.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Ending:
    """When to end a path before its last lambda."""

    max_support: int | None = None
    # Given the figures of the points, marks those at which the selection is settled.
    is_settled: Callable[[Array], Mask] | None = None


class Segment(NamedTuple):
    """Consecutive points, each a row over the same columns of Psi, which make whole entries."""

    columns: Indices
    solutions: Floats


class Trace:
    """The points of one path: `count` accepted ones, then some that are pending.

    Attributes
    ----------
    figures
        A record of `FIGURES` for each point.
    segments, proposed
        The solutions of the accepted points, and of the pending ones.
    column_sizes
        The root mean squares of the columns, once conjugate gradients have needed them.
    has_stalled
        Whether conjugate gradients gave up on a point that nothing else could solve.
    are_fits_known
        False if they gave up on a refit, so that selection cannot be trusted.
    """

    def __init__(self, working: WorkingSet, ending: Ending, report: Report | None) -> None:
        self.working, self.sensing = working, working.sensing
        self.ending, self._report = ending, report
        self.count = 0
        self.figures = self._records = np.empty(0, FIGURES)
        self.segments: list[Segment] = []
        self.proposed = Segment(working.indices, np.empty((0, 0)))
        self.column_sizes: Floats | None = None
        self.has_stalled, self.are_fits_known = False, True
        self.pending_end: str | None = None  # Why the path ends if every point is accepted.
        self.stop_reason: str | None = None

    @property
    def pending(self) -> int:
        """The number of pending points."""
        return len(self.figures) - self.count

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions are known to hold at every point."""
        worst = (self.figures["kkt"] + self.figures["rounding"]).max(initial=0)
        return bool(worst <= _TOLERANCE) and self.are_fits_known

    def solution(self, index: int) -> Floats:
        """Return an accepted point's solution, over all n columns."""
        x = np.zeros(self.sensing.shape[1])
        for columns, solutions in self.segments:
            if index < len(solutions):
                x[columns] = solutions[index]
                break
            index -= len(solutions)
        return x

    def propose(self, columns: Indices, solutions: Floats, figures: Array) -> None:
        """Add pending points, as far as the path would go. Only the last may pass the cap.

        The `columns` must begin with those of any points that are pending already.
        """
        known, most = len(self.figures), self.ending.max_support
        if self.pending:
            earlier, later = self.proposed.solutions, solutions
            solutions = np.zeros((len(earlier) + len(later), len(columns)))
            solutions[: len(earlier), : earlier.shape[1]] = earlier
            solutions[len(earlier) :] = later
        self.proposed = Segment(columns, solutions)
        self._resize(known + len(figures))
        self.figures[known:] = figures
        if most is not None and figures["size"][-1] > most:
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
                if self._report(
                    "path", float(self.figures[t]["lam"]), int(self.figures[t]["size"])
                ):
                    self._keep(t + 1)
                    count, self.pending_end = t + 1 - self.count, "callback"
                    break
        if count:
            columns, solutions = self.proposed
            self.segments.append(Segment(columns, solutions[:count]))
            self.proposed, self.count = Segment(columns, solutions[count:]), self.count + count
        if not self.pending:
            self.stop_reason = self.pending_end

    def record_zeros(self, lambdas: Floats) -> None:
        """Record the whole path of a y that is orthogonal to every column."""
        self.figures = np.zeros(len(lambdas), FIGURES)
        self.figures["lam"], self.figures["unexplained"] = lambdas, 1
        self.count, self.stop_reason = len(lambdas), "no_signal"

    def _keep(self, count: int) -> None:
        self._resize(count)
        self.proposed = Segment(self.proposed.columns, self.proposed.solutions[: self.pending])

    def _resize(self, count: int) -> None:
        if count > len(self._records):
            self._records = np.empty(2 * count + 128, FIGURES)
            self._records[: len(self.figures)] = self.figures
        self.figures = self._records[:count]

"""The record of a path, and the rules that end it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from onebit._algorithms.jobs import Report
from onebit._algorithms.lasso import records
from onebit._algorithms.lasso.plan import Opening, Plan
from onebit._algorithms.lasso.working_set import WorkingSet
from onebit._arrays import Array, Floats, Indices
from onebit._pdas import FIGURES
from onebit._sensing.base import Sensing


class Segment(NamedTuple):
    """Consecutive points, each a row over the same columns of Psi, which make whole entries."""

    columns: Indices
    solutions: Floats


_NO_POINTS, _NO_FIGURES = Segment(np.empty(0, np.intp), np.empty((0, 0))), np.empty(0, FIGURES)


class Trace:
    """The points of one path: `count` accepted ones, then some that are pending.

    Attributes
    ----------
    figures
        A record of `FIGURES` for each point.
    segments, proposed
        The solutions of the accepted points, and of the pending ones.
    refits
        Least squares on the support, for the points at which it is known already.
    column_sizes
        The root mean squares of the columns, once conjugate gradients have needed them.
    has_stalled
        Whether conjugate gradients gave up on a point that nothing else could solve.
    are_fits_known
        False if they gave up on a refit, so that selection cannot be trusted.
    """

    def __init__(self, sensing: Sensing, y: Floats, plan: Plan, report: Report | None) -> None:
        self.sensing, self.y, self.plan = sensing, y, plan
        self.ending, self.report = plan.ending, report
        self.count = 0
        self.figures = self._records = _NO_FIGURES
        self.segments: list[Segment] = []
        self.proposed = _NO_POINTS
        self.refits: dict[int, Floats] = {}
        self.column_sizes: Floats | None = None
        self.has_stalled, self.are_fits_known = False, True
        self.pending_end: str | None = None  # Why the path ends if every point is accepted.
        self.stop_reason: str | None = None

    @cached_property
    def working(self) -> WorkingSet:
        """The stored columns. A path that ends in compiled code needs none."""
        return WorkingSet(self.sensing, self.y, self.plan.is_nonnegative)

    @cached_property
    def choice(self) -> tuple[int, float]:
        """The point that the plan selects once the path has ended, and the evidence of a signal."""
        return self.plan.choose(self.figures)

    @property
    def pending(self) -> int:
        """The number of pending points."""
        return len(self.figures) - self.count

    def solution(self, index: int) -> Floats:
        """Return an accepted point's solution, over all n columns."""
        return records.solution(self.segments, index, self.sensing.shape[1])

    def begin(self, correlations: Floats) -> Opening:
        """Lay out the path, given ``Psi' y``. If it is zero throughout, the trace is complete."""
        opening = self.plan.opening(self.y, correlations, self.sensing.norms)
        if not opening.largest:
            self.figures = np.zeros(len(opening.lambdas), FIGURES)
            self.figures["lam"], self.figures["unexplained"] = opening.lambdas, 1
            self.count, self.stop_reason = len(opening.lambdas), "no_signal"
        return opening

    def adopt(self, points: Segment, figures: Array, stop_reason: str | None) -> None:
        """Start with points that were accepted and reported elsewhere."""
        self.segments, self.figures, self.count = [points], figures, len(figures)
        self.stop_reason = stop_reason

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
        if self.report is not None:
            for t in range(self.count, self.count + count):
                if self.report("path", float(self.figures[t]["lam"]), int(self.figures[t]["size"])):
                    self._keep(t + 1)
                    count, self.pending_end = t + 1 - self.count, "callback"
                    break
        if count:
            columns, solutions = self.proposed
            self.segments.append(Segment(columns, solutions[:count]))
            self.proposed, self.count = Segment(columns, solutions[count:]), self.count + count
        if not self.pending:
            self.stop_reason = self.pending_end

    def _keep(self, count: int) -> None:
        self._resize(count)
        self.proposed = Segment(self.proposed.columns, self.proposed.solutions[: self.pending])

    def _resize(self, count: int) -> None:
        if count > len(self._records):
            self._records = np.empty(2 * count + 128, FIGURES)
            self._records[: len(self.figures)] = self.figures
        self.figures = self._records[:count]

"""The record of a path, and the rules that end it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onebit._algorithms.jobs import Report
from onebit._algorithms.working_set import WorkingSet
from onebit._arrays import Floats
from onebit._kernels.products import inner

# A point counts as converged within this violation of its conditions, relative to lambda.
KKT_TOLERANCE = 1e-6


class Point(NamedTuple):
    """A solution at one lambda, on as much of the working set as existed at the time."""

    lam: float
    x: Floats
    kkt: float
    rounding: float  # The uncertainty of `kkt`.
    size: int  # Nonzero entries, counting a complex one once.
    unexplained: float  # The fraction of |y|^2 left by least squares on the support.

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions are known to hold."""
        return self.kkt + self.rounding <= KKT_TOLERANCE


@dataclass(frozen=True)
class Ending:
    """When to end a path before its last lambda."""

    max_support: int | None = None
    # Given the support sizes and unexplained fractions, marks where the selection is settled.
    is_settled: Callable[[Floats, Floats], Floats] | None = None


class Trace:
    """The accepted points of one path."""

    def __init__(self, working: WorkingSet, ending: Ending, report: Report | None) -> None:
        self.working, self.ending, self._report = working, ending, report
        self.points: list[Point] = []
        self.stop_reason: str | None = None

    def make_points(self, lambdas: Floats, solutions: Floats, figures: Floats) -> list[Point]:
        """Describe the solver's output, given its three rows of figures."""
        working, (kkt, rounding, explained) = self.working, figures
        width = working.sensing.entry_width
        if width == 1:
            sizes = np.count_nonzero(solutions, axis=1)
        else:
            sizes = solutions.reshape(len(solutions), -1, width).any(axis=2).sum(axis=1)
            fits = (working.refit(np.flatnonzero(x)) for x in solutions)
            explained = np.array([inner(working.b[at], values) for at, values in fits])
        unexplained = 1 - explained / (working.y_square or 1)
        columns = (column.tolist() for column in (kkt, rounding, sizes, unexplained))
        return list(map(Point, lambdas.tolist(), solutions, *columns))

    def until_end(self, candidates: list[Point]) -> tuple[list[Point], str | None]:
        """Cut `candidates` where the path would end if they were accepted, and say why."""
        reason, most = None, self.ending.max_support
        if most is not None:
            over = next((t for t, point in enumerate(candidates) if point.size > most), None)
            if over is not None:
                candidates, reason = candidates[: over + 1], "max_support"
        if self.ending.is_settled is not None and candidates:
            figures = np.array([(p.size, p.unexplained) for p in self.points + candidates])
            settled = self.ending.is_settled(*figures.T)[len(self.points) :]
            if settled.any():
                candidates, reason = candidates[: np.argmax(settled) + 1], "selection"
        return candidates, reason

    def accept(self, points: list[Point]) -> None:
        """Record final points, and set `stop_reason` if one of them ends the path."""
        points, self.stop_reason = self.until_end(points)
        for point in points:
            self.points.append(point)
            if self._report is not None and self._report("path", point.lam, point.size):
                self.stop_reason = "callback"
                return

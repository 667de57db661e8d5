"""The damped fixed-point iteration of `decode` and `spectrum`, and its reports of progress."""

import math
from collections.abc import Callable

from onebit._algorithms.jobs import Report
from onebit._arrays import Floats

FIRST_STEP, _LEAST_STEP = 0.8, 0.1
_SHRINKING, _GROWING = 0.8, 1.1
_MOST_CYCLES = 150


class Iteration:
    """Repeats a cycle of updates, with steps that shrink whenever they stop making progress.

    Attributes
    ----------
    converged
        Whether the last run met its tolerance.
    is_stopped
        Whether the callback has asked to stop.
    estimate
        Whoever runs sets it to a function that returns the present x, for the callback.
    """

    def __init__(self, report: Report | None) -> None:
        self._report, self.converged, self.is_stopped = report, False, False
        self.estimate: Callable[[], Floats] | None = None

    @property
    def is_watched(self) -> bool:
        """Whether there is a callback."""
        return self._report is not None

    def tell(self, stage: str, lam: float | None, size: Callable[[], int]) -> bool:
        """Report progress, if anyone listens, and return whether they ask to stop."""
        if self._report is not None:
            self.is_stopped = self._report(stage, lam, size())
        return self.is_stopped

    def run(
        self,
        cycle: Callable[[float], float],
        tolerance: float,
        size: Callable[[], int],
        least: int = 2,
        is_steady: Callable[[], bool] = lambda: False,
    ) -> None:
        """Call `cycle` with a step, until its change for a whole step is within `tolerance`.

        A first change may be small by chance, so it runs at `least` so many cycles. A change that
        grows calls for a shorter step, unless the iteration `is_steady` in its direction.
        """
        step, previous, self.converged = FIRST_STEP, math.inf, False
        for number in range(1, _MOST_CYCLES + 1):
            if self.is_stopped:
                return
            change = cycle(step) / step
            if self.tell("refine", None, size) or math.isnan(change):
                return
            if number >= least and change < tolerance:
                self.converged = True
                return
            if change > previous and number > 4 and not is_steady():
                step = max(_SHRINKING * step, _LEAST_STEP)
            else:
                step = min(_GROWING * step, FIRST_STEP)
            previous = change

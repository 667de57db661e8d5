"""The damped iteration that every approximation of the posterior runs, and what it yields."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from onebit._algorithms.bayes.channels.base import Cavity, Channel
from onebit._algorithms.bayes.priors.sparse import Verdict
from onebit._algorithms.jobs import Report
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner

ESTABLISHED = 0.05  # The doubt below which an entry belongs to the support.
# Changes per iteration, in posterior standard deviations.
ROUGH, SETTLED, _UNSETTLED = 0.1, 0.025, 0.25
_MOST_ITERATIONS = 60
FIRST_STEP, _LEAST_STEP = 0.8, 0.1


@dataclass(frozen=True)
class Fit:
    """The posterior of w, in the units of the user's Psi but of arbitrary length."""

    mean: Floats
    errors: Floats  # The standard errors of ``mean / |mean|``.
    verdict: Verdict
    shared_sets: tuple[Indices, ...]  # Credible sets of more than one entry.
    values: Floats  # What was measured, covariates included.
    covariate_errors: Floats
    channel: Channel
    cavity: Cavity
    is_cavity_fair: bool  # False if the bits chose the columns, and so flatter their predictions.
    is_reliable: bool  # False if nearly parallel columns were treated as if they were not.

    @staticmethod
    def errors_across(direction: Floats, variances: Floats, along: Floats) -> Floats:
        """Return the standard errors of ``w / |w|`` by the delta method.

        w has the unit mean `direction`, and `along` is its covariance times that.
        """
        across = variances + direction * (direction * inner(direction, along) - 2 * along)
        # A mean is shorter than the w that it averages, so scaling it up overshoots.
        bias = direction * (1 - (1 + max(across.sum(), 0)) ** -0.5)
        return np.asarray(np.sqrt(np.maximum(across, 0) + bias**2))


class Iteration:
    """Repeats a cycle of updates, with steps that shrink whenever they stop making progress."""

    def __init__(self, report: Report | None) -> None:
        self._report, self._change, self.is_stopped = report, np.inf, False

    @property
    def converged(self) -> bool:
        """Whether the last cycle changed little."""
        return self._change < _UNSETTLED and not self.is_stopped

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
        is_resumed: bool = False,
    ) -> None:
        """Call `cycle` with a step, until the change that it returns is within `tolerance`.

        A cycle gives up by returning NaN.
        """
        step, previous = FIRST_STEP, np.inf
        least = not (is_resumed and self._change < ROUGH)  # A first step may be small by chance.
        for number in range(_MOST_ITERATIONS):
            if self.is_stopped:
                return
            self._change = cycle(step)
            self.tell("refine", None, size)
            if np.isnan(self._change) or (number >= least and self._change < tolerance * step):
                return
            if self._change > previous and number > 3:
                step = max(0.8 * step, _LEAST_STEP)
            previous = self._change

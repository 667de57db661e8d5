"""PDAS with continuation (Algorithm 2) on stored columns, solved exactly while seldom reading Psi.

The solver runs many lambdas ahead on the working set alone. Those points are pending until
the certificate clears every other column for them. The columns that it cannot clear are
suspects. Each round accepts the points that have none, and then does one of two things:

- It fetches some suspects and checks them exactly. Violators join the working set, and the points
  that they violate are solved again.
- Or, if none is worth fetching, it sweeps Psi, which tightens the bounds. An estimate will do,
  unless the errors of estimates are what keeps the bounds high, or the last sweep was in vain.

No column is fetched twice, and an exact sweep leaves the first pending point with no suspects but
its violators. So the loop ends.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.entries import pulls, strongest
from onebit._algorithms.jobs import Job, estimated
from onebit._algorithms.lasso.costs import Costs
from onebit._algorithms.lasso.trace import Trace
from onebit._arrays import Floats, Indices
from onebit._kernels.certificate import Certificate
from onebit._kernels.pivoting import Factored
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver
from onebit._sensing.base import Estimates

_MOST_SEEDS = 96
# Leftovers behave like noise. A forecast allows for this many standard deviations of them.
_FORECAST_MARGIN = 1.5
_MOST_VECTORS, _MOST_CORRELATIONS = 24, 1 << 25  # Bounds on the certificate's basis.
# When one candidate joins W, so do those with this share of their limit. On a small matrix another
# round costs more than some wasted arithmetic.
_ADMISSION, _SMALL_ADMISSION, _SMALL_ENTRIES = 0.97, 0.7, 1 << 22
_SHARE_THAT_ENTERS = 0.75  # Of the violators of a pending point.


class _Reach(NamedTuple):
    lambda_ratio: float  # How far lambda may fall below the level down to which W is trusted.
    estimate_width: int  # Estimates are bound by arithmetic, so each vector has its price.


_FOR_WHOLE_PATH, _FOR_SELECTION = _Reach(0.45, estimate_width=4), _Reach(0.7, estimate_width=2)


class Continuation:
    """One exact path. `correlations` is ``Psi' y``, and `guess` a full-length warm start."""

    def __init__(
        self,
        trace: Trace,
        costs: Costs,
        correlations: Estimates,
        lambdas: Floats,
        guess: Floats | None,
    ) -> None:
        self._trace, self._costs, self._lambdas = trace, costs, lambdas
        self._working = working = trace.working
        self._sensing = sensing = working.sensing
        self._m, n = sensing.shape
        self._system = Factored(self._m, working.y_square**0.5, working.is_nonnegative)
        self._solver = Solver(self._system, sensing.entry_width)
        self._admission = _SMALL_ADMISSION if self._m * n < _SMALL_ENTRIES else _ADMISSION
        width = sensing.sweep_width
        self._reach = _FOR_WHOLE_PATH
        if trace.ending.is_settled is not None:  # It ends before the margins get thin.
            self._reach = _FOR_SELECTION
            width = max(width // 2, min(width, 3))
        self._certificate = Certificate(
            *(working.y, correlations.values, sensing.norms, working.is_fetched),
            capacity=max(min(_MOST_CORRELATIONS // n, _MOST_VECTORS), 3),
            sweep_width=width,
            threads=thread_count(),
            is_nonnegative=working.is_nonnegative,
            errors=correlations.errors,
        )
        # With an operator every vector and every column is a product, so it gets no guesses.
        self._speculates = sensing.sweep_width > 1
        self._may_forecast = False  # Once after each sweep.
        self._fetched_since_sweep, self._accepted_at_sweep = 0, -1
        self._seed(pulls(correlations.values, working.is_nonnegative) / self._m, guess)

    def run(self) -> Job[None]:
        """Fill the trace, or as much of it as is cheapest on stored columns."""
        trace, certificate = self._trace, self._certificate
        while trace.stop_reason is None and trace.count < len(self._lambdas):
            if not trace.pending:
                self._solve_ahead()
            cleared, suspects = self._screen(1.0)
            self._accept(cleared)
            if not trace.pending:
                continue
            columns = self._worth_fetching(suspects)
            if not columns.size:
                yield from self._sweep()
            elif self._is_outgrown_by(columns):
                trace.retract(0)
                return
            else:
                self._examine(columns, columns is suspects and certificate.is_conclusive())

    @property
    def _most_at_once(self) -> int:
        """A poor point makes most columns look like violators, so W grows by steps."""
        share = self._working.size // (2 if self._speculates else 4)
        return max(self._sensing.columns_per_sweep, share, 2)

    def _seed(self, scores: Floats, guess: Floats | None) -> None:
        count = min(self._sensing.columns_per_sweep, _MOST_SEEDS, self._m)
        columns = strongest(scores, count if self._speculates else 1)
        self._trusted = scores[columns].min()
        if guess is not None:
            largest = strongest(np.abs(guess), self._m)
            columns = np.union1d(columns, largest[guess[largest] != 0])
        working = self._working
        working.include(columns)
        self._system.attach(working.gram, working.b, thread_count())
        self._start = np.empty(0) if guess is None else guess[working.indices]

    def _screen(self, share: float) -> tuple[int, Indices]:
        cleared, columns = self._certificate.screen(share, self._most_at_once)
        self._crossings = self._trace.count + self._certificate.crossings  # Points of the trace.
        return cleared, columns

    def _worth_fetching(self, suspects: Indices) -> Indices:
        """Return the violators, or else the likely ones, or else the suspects if they are few."""
        certificate, most = self._certificate, self._most_at_once
        if certificate.is_exact():
            return self._before_end(suspects[:most])
        is_estimate_next = certificate.relative_error and not certificate.is_coarse()
        affordable = self._sensing.columns_per_sweep // (2 if is_estimate_next else 1)
        affordable -= self._fetched_since_sweep
        # Effort is wasted on the points that violators will retract, so look for those first.
        if self._may_forecast and len(suspects) > affordable // 3:
            self._may_forecast = False
            likely = self._screen(min(_FORECAST_MARGIN / self._m**0.5, 1))[1]
            if likely.size:
                return self._before_end(likely[:most])
        return suspects if len(suspects) <= affordable else suspects[:0]

    def _before_end(self, violators: Indices) -> Indices:
        """Leave out those of points that the path will not reach, once the earlier ones enter."""
        trace, crossings = self._trace, self._crossings[: len(violators)]
        sizes = trace.figures["size"]
        # The selection settles at about the same size, whichever entries make it up.
        last = 1.15 * sizes[-1] if trace.pending_end == "selection" else trace.ending.max_support
        expected = sizes[crossings] + _SHARE_THAT_ENTERS * np.arange(len(violators))
        end = crossings[expected > (last or np.inf)].min(initial=len(sizes))
        return np.asarray(violators[crossings <= end])

    def _is_outgrown_by(self, columns: Indices) -> bool:
        certificate = self._certificate
        violators = certificate.suspected if certificate.is_exact() else 0
        return self._costs.favours_gradients(len(columns), violators)

    def _sweep(self) -> Job[None]:
        trace, certificate = self._trace, self._certificate
        if trace.pending < certificate.most_points // 2:  # Let the sweep serve more.
            self._solve_ahead()
        was_in_vain = not self._fetched_since_sweep and trace.count == self._accepted_at_sweep
        if was_in_vain or certificate.is_coarse() or certificate.is_complete():
            certificate.forget_estimates()
            if not certificate.is_complete():
                certificate.extend((yield certificate.directions()))
        else:
            most = self._reach.estimate_width if certificate.relative_error else None
            certificate.extend(*(yield from estimated(certificate.directions(True)[:most])))
        self._may_forecast = self._speculates
        self._fetched_since_sweep, self._accepted_at_sweep = 0, trace.count

    def _accept(self, count: int) -> None:
        self._trace.accept(count)
        self._certificate.drop(count)

    def _solve_ahead(self) -> None:
        """Add as many pending points as are useful, none of them violated by a candidate."""
        trace, working, certificate = self._trace, self._working, self._certificate
        while trace.pending_end is None:
            ahead = self._lambdas[trace.count : trace.count + certificate.most_points]
            lowest = self._reach.lambda_ratio * min(ahead[0], self._trusted)
            lambdas = ahead[ahead >= lowest][trace.pending :]
            if not lambdas.size:
                return
            most = trace.ending.max_support or working.size
            solutions, figures = self._solver.follow(lambdas, self._start, most)
            working.complete_fits(solutions, figures)
            trace.propose(working.indices, solutions, figures)
            solutions, figures = trace.proposed.solutions, trace.figures[trace.count :]
            self._start = solutions[-1]
            certificate.load(solutions, working.columns, figures["lam"], figures["rounding"])
            if not self._admit_violators():
                return

    def _examine(self, columns: Indices, settles_all: bool) -> None:
        """Fetch `columns` and check them. If that `settles_all`, accept the points that pass."""
        self._working.fetch(columns)
        self._fetched_since_sweep += len(columns)
        has_retracted = self._admit_violators()
        if settles_all:
            self._accept(self._trace.pending)
        if has_retracted and self._trace.stop_reason is None:
            self._solve_ahead()

    def _admit_violators(self) -> bool:
        """Admit the candidates that violate, retract their points, and say if there were any."""
        trace, working = self._trace, self._working
        if working.size == len(working.fetched):
            return False
        valid, peaks = self._certificate.check_exactly(working.candidates)
        if valid == trace.pending:
            return False
        working.promote((peaks > self._admission).nonzero()[0])
        self._system.attach(working.gram, working.b, thread_count())
        self._start = trace.proposed.solutions[valid]
        trace.retract(valid)
        return True

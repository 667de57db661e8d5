"""PDAS with continuation (Algorithm 2) on stored columns, solved exactly while seldom reading Psi.

The solver runs many lambdas ahead on the working set alone. Those points are pending until
the certificate clears every other column for them. The columns that it cannot clear are
suspects, and are settled in the cheaper of two ways: by fetching them, to be checked exactly, or
by one more sweep, which tightens the bounds. Each round thus fetches columns or extends the
basis, and so the loop ends.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.entries import pulls, strongest
from onebit._algorithms.jobs import Job
from onebit._algorithms.lasso.costs import Costs
from onebit._algorithms.lasso.trace import Trace
from onebit._arrays import Floats, Indices
from onebit._kernels.certificate import Certificate
from onebit._kernels.pivoting import Factored
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver

_MOST_SEEDS = 96
# Leftovers behave like noise. A forecast allows for this many standard deviations of them.
_FORECAST_MARGIN = 1.5
_MOST_VECTORS, _MOST_CORRELATIONS = 24, 1 << 25  # Bounds on the certificate's basis.
_SMALL_ENTRIES = 1 << 22


class _Lookahead(NamedTuple):
    lambda_ratio: float  # How far lambda may fall below the level down to which W is trusted.
    admission: float  # When one candidate joins W, so do those with this share of their limit.


# On a small matrix another round costs more than some wasted arithmetic.
_FOR_SMALL, _FOR_LARGE = _Lookahead(0.55, admission=0.7), _Lookahead(0.7, admission=1.0)


class Continuation:
    """One exact path. `correlations` is ``Psi' y``, and `guess` a full-length warm start."""

    def __init__(
        self,
        trace: Trace,
        costs: Costs,
        correlations: Floats,
        lambdas: Floats,
        guess: Floats | None,
    ) -> None:
        self._trace, self._costs, self._lambdas = trace, costs, lambdas
        self._working = working = trace.working
        self._sensing = sensing = working.sensing
        self._m, n = sensing.shape
        self._system = Factored(self._m, working.y_square**0.5, working.is_nonnegative)
        self._solver = Solver(self._system, sensing.entry_width)
        self._lookahead = _FOR_SMALL if self._m * n < _SMALL_ENTRIES else _FOR_LARGE
        width = sensing.sweep_width
        if trace.ending.is_settled is not None:  # It ends before the margins get thin.
            width = max(width // 2, min(width, 3))
        self._certificate = Certificate(
            *(working.y, correlations, sensing.norms, working.is_fetched),
            capacity=max(min(_MOST_CORRELATIONS // n, _MOST_VECTORS), 3),
            sweep_width=width,
            threads=thread_count(),
            is_nonnegative=working.is_nonnegative,
        )
        # With an operator every vector and every column is a product, so it gets no guesses.
        self._speculates = sensing.sweep_width > 1
        # Between two sweeps, fetch no more than a sweep's worth, and forecast only once.
        self._affordable, self._may_forecast = sensing.columns_per_sweep, False
        self._seed(pulls(correlations, working.is_nonnegative) / self._m, guess)

    def run(self) -> Job[None]:
        """Fill the trace, or as much of it as is cheapest on stored columns."""
        trace, certificate = self._trace, self._certificate
        while trace.stop_reason is None and trace.count < len(self._lambdas):
            if not trace.pending:
                self._solve_ahead()
            cleared, suspects = certificate.screen(1.0, self._most_at_once)
            self._accept(cleared)
            if not trace.pending:
                continue
            columns, settles_all = self._worth_fetching(suspects)
            if not columns.size:
                yield from self._sweep()
            elif self._is_outgrown_by(columns):
                trace.retract(0)
                return
            else:
                self._examine(columns, settles_all)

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

    def _worth_fetching(self, suspects: Indices) -> tuple[Indices, bool]:
        """Return the columns that are cheaper than a sweep, and whether they end all doubt."""
        certificate, most = self._certificate, self._most_at_once
        if 0 < len(suspects) <= self._affordable:
            self._affordable -= len(suspects)
            return suspects, certificate.is_conclusive()
        if certificate.is_exact():  # They are all violators; no sweep can say more.
            return suspects[:most], False
        if self._may_forecast:  # A sweep would be wasted on points that will be retracted.
            likely = certificate.screen(min(_FORECAST_MARGIN / self._m**0.5, 1), most)[1]
            self._may_forecast = False
            return likely[:most], False
        return suspects[:0], False

    def _is_outgrown_by(self, columns: Indices) -> bool:
        certificate = self._certificate
        violators = certificate.suspected if certificate.is_exact() else 0
        return self._costs.favours_gradients(len(columns), violators)

    def _sweep(self) -> Job[None]:
        certificate = self._certificate
        if self._trace.pending < certificate.most_points // 2:  # Let the sweep serve more.
            self._solve_ahead()
        if not certificate.is_exact():
            certificate.extend((yield certificate.directions()))
        self._affordable, self._may_forecast = self._sensing.columns_per_sweep, self._speculates

    def _accept(self, count: int) -> None:
        self._trace.accept(count)
        self._certificate.drop(count)

    def _solve_ahead(self) -> None:
        """Add as many pending points as are useful, none of them violated by a candidate."""
        trace, working, certificate = self._trace, self._working, self._certificate
        while trace.pending_end is None:
            ahead = self._lambdas[trace.count : trace.count + certificate.most_points]
            lowest = self._lookahead.lambda_ratio * min(ahead[0], self._trusted)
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
        working.promote((peaks > self._lookahead.admission).nonzero()[0])
        self._system.attach(working.gram, working.b, thread_count())
        self._start = trace.proposed.solutions[valid]
        trace.retract(valid)
        return True

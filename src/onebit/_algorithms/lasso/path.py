"""PDAS with continuation (Algorithm 2), solved exactly while seldom reading Psi.

The solver runs many lambdas ahead on the working set alone. Those points are pending until
the certificate clears every other column for them. Whatever it cannot clear is settled in the
cheaper of two ways: by fetching the doubtful columns to the bench, where they are checked
exactly, or by one more sweep. Each round thus fetches columns or extends the basis, and so
the loop ends.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.entries import strongest
from onebit._algorithms.jobs import Job
from onebit._algorithms.lasso.trace import LAM, ROUNDING, Trace
from onebit._arrays import Floats, Indices
from onebit._kernels.certificate import Certificate
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver

_MOST_SEEDS = 96
# Leftovers behave like noise. A forecast allows for this many standard deviations of them.
_FORECAST_MARGIN = 1.5
_MOST_VECTORS, _MOST_CORRELATIONS = 24, 1 << 25  # Bounds on the certificate's basis.
_SMALL_ENTRIES = 1 << 22


class _Pace(NamedTuple):
    reach: float  # How far lambda may fall below the level down to which W is trusted.
    nearly: float  # When one column leaves the bench, so do those this close to their limit.


# On a small matrix another round costs more than some wasted arithmetic.
_BOLD, _THRIFTY = _Pace(reach=0.55, nearly=0.7), _Pace(reach=0.7, nearly=1.0)


class Continuation:
    """One exact path. `correlations` is ``Psi' y``, and `guess` a full-length warm start."""

    def __init__(
        self, trace: Trace, correlations: Floats, lambdas: Floats, guess: Floats | None = None
    ) -> None:
        self._trace, self._lambdas = trace, lambdas
        self._working = working = trace.working
        self._sensing = sensing = working.sensing
        self._m, n = sensing.shape
        self._solver = Solver(self._m, working.y_square**0.5, sensing.entry_width)
        self._pace = _BOLD if self._m * n < _SMALL_ENTRIES else _THRIFTY
        width = sensing.sweep_width
        if trace.ending.is_settled is not None:  # It ends before the margins get thin.
            width = max(width // 2, min(width, 3))
        self._certificate = Certificate(
            *(working.y, correlations, sensing.norms, working.is_fetched),
            capacity=max(min(_MOST_CORRELATIONS // n, _MOST_VECTORS), 3),
            sweep_width=width,
            threads=thread_count(),
        )
        # With an operator every vector and every column is a product, so it gets no guesses.
        self._speculates = sensing.sweep_width > 1
        self._seed(np.abs(correlations) / self._m, guess)

    def run(self) -> Job[None]:
        """Fill the trace."""
        trace, certificate, cheap = self._trace, self._certificate, self._sensing.columns_per_sweep
        # Between two sweeps, fetch no more than a sweep's worth, and forecast only once.
        budget, may_forecast = cheap, False
        while trace.stop_reason is None and trace.count < len(self._lambdas):
            if not trace.pending:
                self._solve_ahead()
            # A poor point makes most columns look like violators, so fetch by steps.
            step = max(cheap, self._working.size // (2 if self._speculates else 4), 2)
            cleared, suspects = certificate.screen(1.0, step)
            self._accept(cleared)
            if not trace.pending:
                continue
            if 0 < len(suspects) <= budget:  # Few enough to settle them all.
                budget -= len(suspects)
                self._examine(suspects, is_complete=certificate.is_conclusive())
            elif certificate.is_exact():  # They are all violators; no sweep can say more.
                self._examine(suspects[:step])
            elif may_forecast and (likely := self._forecast(step)).size:
                may_forecast = False  # Mend the points first, or the sweep would be wasted on them.
                self._examine(likely)
            else:
                if trace.pending < certificate.most_points // 2:  # Let the sweep serve more.
                    self._solve_ahead()
                if not certificate.is_exact():
                    certificate.extend((yield certificate.directions()))
                budget, may_forecast = cheap, self._speculates

    def _seed(self, scores: Floats, guess: Floats | None) -> None:
        count = min(self._sensing.columns_per_sweep, _MOST_SEEDS, self._m)
        columns = strongest(scores, count if self._speculates else 1)
        self._trusted = scores[columns].min()
        if guess is not None:
            largest = strongest(np.abs(guess), self._m)
            columns = np.union1d(columns, largest[guess[largest] != 0])
        working = self._working
        working.admit(columns)
        self._solver.attach(working.gram, working.b, thread_count())
        self._start = np.empty(0) if guess is None else guess[working.indices]

    def _forecast(self, count: int) -> Indices:
        """Return the columns that are likely to violate, as opposed to able to."""
        return self._certificate.screen(min(_FORECAST_MARGIN / self._m**0.5, 1), count)[1][:count]

    def _accept(self, count: int) -> None:
        self._trace.accept(count)
        self._certificate.drop(count)

    def _solve_ahead(self) -> None:
        """Add as many pending points as are useful, none of them violated by the bench."""
        trace, certificate = self._trace, self._certificate
        while trace.pending_end is None:
            ahead = self._lambdas[trace.count : trace.count + certificate.most_points]
            lambdas = ahead[ahead >= self._pace.reach * min(ahead[0], self._trusted)][
                trace.pending :
            ]
            if not lambdas.size:
                return
            most = trace.ending.max_support or self._working.size
            trace.propose(*self._solver.follow(lambdas, self._start, most))
            solutions, figures = trace.solutions[trace.count :], trace.figures[trace.count :]
            self._start = solutions[-1]
            certificate.load(
                solutions, self._working.columns, figures[:, LAM], figures[:, ROUNDING]
            )
            if not self._check_bench():
                return

    def _examine(self, columns: Indices, is_complete: bool = False) -> None:
        """Fetch `columns` and check them. If `is_complete`, no other column is in doubt."""
        self._working.fetch(columns)
        has_retracted = self._check_bench()
        if is_complete:
            self._accept(self._trace.pending)
        if has_retracted and self._trace.stop_reason is None:
            self._solve_ahead()

    def _check_bench(self) -> bool:
        """Admit any violators on the bench, retract their points, and say if there were any."""
        trace, working = self._trace, self._working
        if working.size == len(working.fetched):
            return False
        valid, peaks = self._certificate.check_exactly(working.bench)
        if valid == trace.pending:
            return False
        working.promote((peaks > self._pace.nearly).nonzero()[0])
        self._solver.attach(working.gram, working.b, thread_count())
        self._start = trace.solutions[trace.count + valid]
        trace.retract(valid)
        return True

"""PDAS with continuation (Algorithm 2), solved exactly while seldom reading Psi.

The solver runs many lambdas ahead on the working set alone. Those points are speculative
until the certificate clears every other column for them. Whatever it cannot clear is settled
in the cheaper of two ways: by admitting the doubtful columns, or by one more sweep. Each round
thus grows the working set or the basis, and the loop ends.
"""

import numpy as np

from onebit._algorithms.certificate import Certificate, Crossings, Split
from onebit._algorithms.jobs import Job
from onebit._algorithms.trace import Point, Trace
from onebit._algorithms.working_set import strongest
from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver

_MOST_AHEAD = 40  # Points in speculation at a time.
_REACH = 0.7  # How far lambda may fall below the level down to which W is trusted.
_TIE = 1e-11  # Outside columns within this fraction of lambda are ties, not violators.


class Continuation:
    """One exact path. `correlations` is ``Psi' y``, and `guess` a full-length warm start."""

    def __init__(
        self, trace: Trace, correlations: Floats, lambdas: Floats, guess: Floats | None = None
    ) -> None:
        self._trace, self._working, self._lambdas = trace, trace.working, lambdas
        self._sensing = trace.working.sensing
        self._solver = Solver(self._sensing.shape[0], np.sqrt(trace.working.y_square))
        self._certificate = Certificate(trace.working, correlations)
        self._pending: list[Point] = []
        # With an operator every vector and every column is a product: do not speculate.
        self._speculates = self._sensing.sweep_width > 1
        self._seed(np.abs(correlations) / self._sensing.shape[0], guess)

    def run(self) -> Job[None]:
        """Fill the trace."""
        trace, certificate = self._trace, self._certificate
        budget, forecasts = self._sensing.columns_per_sweep, 0
        while trace.stop_reason is None and len(trace.points) < len(self._lambdas):
            if not self._pending:
                self._solve_ahead()
            split = self._split()
            certified, suspects = certificate.check(split)
            if certified:
                trace.accept(self._pending[:certified])
                self._pending, split = self._pending[certified:], split.after(certified)
            if trace.stop_reason is not None or not self._pending:
                continue
            if 0 < len(suspects.columns) <= budget:
                budget -= len(suspects.columns)
                self._admit(suspects.columns)
            elif not split.lengths.any():
                self._admit_earliest(suspects)
            elif forecasts and (likely := certificate.forecast(split)).columns.size:
                forecasts -= 1
                self._admit_earliest(likely)
            else:
                if self._solve_ahead():
                    split = self._split()
                yield from certificate.sweep(split)
                budget, forecasts = self._sensing.columns_per_sweep, 1

    def _seed(self, scores: Floats, guess: Floats | None) -> None:
        m = self._sensing.shape[0]
        count = min(self._sensing.columns_per_sweep, 128, m) if self._speculates else 1
        columns = strongest(scores, count)
        self._trusted = scores[columns].min()
        if guess is not None:
            largest = strongest(np.abs(guess), m)
            columns = np.union1d(columns, largest[guess[largest] != 0])
        self._admit(columns)
        self._start = np.empty(0) if guess is None else guess[self._working.indices]

    def _solve_ahead(self) -> bool:
        """Extend the speculative points as far as is useful. Return whether any was added."""
        trace, pending = self._trace, self._pending
        first = len(trace.points)
        if trace.until_end(pending)[1] is not None:
            return False
        ahead = self._lambdas[first : first + (_MOST_AHEAD if self._speculates else 1)]
        lambdas = ahead[ahead >= _REACH * min(ahead[0], self._trusted)][len(pending) :]
        if not lambdas.size:
            return False
        most = self._sensing.entry_width * (trace.ending.max_support or len(self._working))
        solutions, figures = self._solver.follow(lambdas, self._start, most)
        self._pending = trace.until_end(pending + trace.make_points(lambdas, solutions, figures))[0]
        self._start = self._pending[-1].x
        return True

    def _solutions(self) -> Floats:
        solutions = np.zeros((len(self._pending), len(self._working)))
        for row, point in zip(solutions, self._pending, strict=True):
            row[: len(point.x)] = point.x
        return solutions

    def _limits(self) -> Floats:
        return np.array([p.lam * (1 + _TIE + 10 * p.rounding) for p in self._pending])

    def _split(self) -> Split:
        return self._certificate.split(self._working.residuals(self._solutions()), self._limits())

    def _admit_earliest(self, crossings: Crossings) -> None:
        # A poor point makes most columns look like violators, so grow by steps.
        size, cheap = len(self._working), self._sensing.columns_per_sweep
        self._admit(crossings.earliest(max(cheap, size // (2 if self._speculates else 4), 2)))

    def _admit(self, columns: Indices) -> None:
        """Grow the working set, and solve again the points that a newcomer invalidates."""
        working, known = self._working, len(self._working)
        working.admit(columns)
        self._solver.attach(working.gram, working.b, thread_count())
        if self._pending:
            cross = working.gram[:known, known : len(working)]
            duals = working.b[known:] - combine(self._solutions()[:, :known], cross)
            violated = np.abs(duals).max(axis=1) > self._limits()
            if violated.any():
                first = int(np.argmax(violated))
                self._start, self._pending = self._pending[first].x, self._pending[:first]
                self._solve_ahead()

"""PDAS with continuation (Algorithm 2) by products alone, in memory of order m + n.

An operator's product costs the same however few columns it involves, so PDAS runs on all of
them, and a point is optimal as soon as it is solved. A sparse matrix can be cut down. There
PDAS runs on the support and the columns that are near their limit, and one sweep then checks
the others. Violators join and the point is solved again; the set only grows, so this ends.
"""

from itertools import count

import numpy as np

from onebit._algorithms.entries import pulls, whole_entries
from onebit._algorithms.lasso.matrix_free.conjugate import Gram
from onebit._algorithms.lasso.matrix_free.costs import MOST_PRODUCTS, Costs
from onebit._algorithms.lasso.matrix_free.gradients import Gradients
from onebit._algorithms.lasso.matrix_free.refit import fit_by_gradients
from onebit._algorithms.lasso.matrix_free.survey import survey
from onebit._algorithms.lasso.size import most_parameters
from onebit._algorithms.lasso.trace import Trace
from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import inner
from onebit._kernels.system import Delegated
from onebit._pdas import NEWTON_STEPS, Solver
from onebit._sensing.base import Sensing

_NEAR_LIMIT = 0.8  # Screening keeps the columns whose |d| is this share of lambda.
_EBIC_ACCURACY = 1e-3
_FIT_ACCURACY = 1e-11  # Of a refit's fitted values, relative to y.


class MatrixFreePath:
    """The rest of the path of y, whose `correlations` are ``Psi' y``.

    Attributes
    ----------
    has_stalled
        Whether conjugate gradients gave up on a point that nothing else could solve.
    are_fits_known
        False if they gave up on a refit, so that selection cannot be trusted.
    """

    def __init__(
        self, trace: Trace, sensing: Sensing, costs: Costs, y: Floats, correlations: Floats
    ) -> None:
        self._trace, self._costs, self._sensing = trace, costs, sensing
        self._y, self._b, max_iter = y, correlations / len(y), trace.plan.max_iter
        self.has_stalled, self.are_fits_known = False, True
        # Past the Newton steps each iteration is an exact solution, so a higher limit is moot.
        self._steps = max_iter if max_iter is not None and max_iter <= NEWTON_STEPS else None
        self._screens = costs.can_restrict and self._steps is None
        self._is_nonnegative = trace.plan.is_nonnegative
        self._products = 0  # Spent on the present point.
        self._fitted: tuple[Indices, float] = np.empty(0, np.intp), 1.0

    def run(self, guess: Floats | None) -> Floats | None:
        """Fill the trace. If stored columns prove cheaper after all, return a start for them."""
        trace, costs, lambdas = self._trace, self._costs, self._trace.lambdas
        self._begin(lambdas[trace.count], np.zeros_like(self._b) if guess is None else guess)
        for lam in lambdas[trace.count :]:
            start, self._products = self._x.copy(), 0
            figures = self._solve_screened(lam) if self._screens else self._solve(lam)
            support = self._whole(np.flatnonzero(self._x))
            is_solved, is_fitted = not self._gradients.has_given_up, True
            if trace.plan.selection is not None:
                figures["unexplained"], is_fitted = self._unexplained(support)
            if not (is_solved and is_fitted):
                if costs.can_store(min(len(support), len(self._y))):
                    return start if self._steps else self._x
                self.has_stalled, self.are_fits_known = True, self.are_fits_known and is_fitted
            costs.charge(self._products, len(support))
            trace.add(figures, self._x[support], support)
            if trace.stop_reason is not None:
                break
        return None

    def refit(self, solution: Floats) -> tuple[Floats, bool]:
        """Return least squares on the support, and whether it converged.

        Entries that would get a forbidden sign leave the support.
        """
        support, x = self._whole(np.flatnonzero(solution)), np.zeros_like(solution)
        gram, iterations = Gram(self._sensing, support), count(1)
        fit = fit_by_gradients(
            *(gram, gram.correlate(self._y - gram.apply(solution[support])), self._sizes[support]),
            negligible=(_FIT_ACCURACY * self._trace.y_size) ** 2,
            may_continue=lambda: 2 * next(iterations) < MOST_PRODUCTS,
        )
        x[support] = solution[support] + fit.correction
        if self._is_nonnegative and x.min() < 0:
            return self.refit(np.where(x > 0, solution, 0))
        return x, fit.converged

    def _begin(self, lam: float, guess: Floats) -> None:
        self._sizes, distinct = survey(self._sensing, guess != 0, self._is_nonnegative)
        self._x, self._d = np.zeros_like(self._b), self._b.copy()
        self._distinct = self._whole(distinct)
        x = np.zeros_like(guess)
        x[self._distinct] = guess[self._distinct]
        if x.any():
            d = self._dual(self._sensing.apply(x[None])[0])
            # The paper's steps start where they are told. An exact solution may prefer zero.
            if self._steps or lam * np.abs(x).sum() < inner(x, self._b + d) / 2:
                self._x, self._d = x, d
        if not self._screens:
            self._focus(self._distinct)

    def _focus(self, columns: Indices) -> None:
        """Set up the iteration on these columns, which hold the support."""
        self._columns, self._gram = columns, Gram(self._sensing, columns, self._count_product)
        self._gradients = gradients = Gradients(
            *(self._gram, self._y, self._b[columns], self._sizes[columns]),
            may_continue=self._may_continue,
            solves_faces=self._steps is not None,
            is_nonnegative=self._is_nonnegative,
        )
        gradients.x[:], gradients.d[:] = self._x[columns], self._d[columns]

    def _solve(self, lam: float) -> Array:
        """Solve on the columns in focus, and return the figures."""
        gradients = self._gradients
        gradients.has_given_up = False
        solver = Solver(Delegated(gradients), self._sensing.entry_width)
        if self._steps is None:
            figures = solver.advance(lam)
        else:
            figures = solver.step(lam, gradients.x, gradients.d, self._steps)
        self._x[self._columns], self._d[self._columns] = gradients.x, gradients.d
        return figures

    def _solve_screened(self, lam: float) -> Array:
        distinct, columns = self._distinct, np.flatnonzero(self._x)
        while True:
            strengths = pulls(self._d[distinct], self._is_nonnegative)
            near = distinct[strengths >= min(_NEAR_LIMIT * lam, strengths.max())]
            columns = self._whole(np.union1d(columns, near))
            self._focus(columns)
            figures = self._solve(lam)
            self._d = self._dual(self._gram.apply(self._gradients.x))
            others = pulls(self._d, self._is_nonnegative)
            others[columns] = 0
            excess = others[distinct].max() / lam - 1
            figures["kkt"] = max(figures["kkt"][0], excess)
            if excess <= Gradients.tolerance or self._gradients.has_given_up:
                return figures

    def _unexplained(self, support: Indices) -> tuple[float, bool]:
        """Return the share of y' y that least squares on `support` leaves, and if it is known."""
        if np.array_equal(support, self._fitted[0]):
            return self._fitted[1], True
        y_square, x, d = self._trace.y_size**2, self._x[support], self._d[support]
        left = max(y_square - inner(x, self._b[support] + d), 0)
        if not 0 < len(support) <= most_parameters(len(self._y)):
            return left / y_square, True
        fit = fit_by_gradients(
            *(Gram(self._sensing, support, self._count_product), d, self._sizes[support]),
            negligible=_EBIC_ACCURACY * left / len(self._y),
            may_continue=lambda: self._may_continue(len(support)),
        )
        self._fitted = support, (left - fit.gain) / y_square
        return self._fitted[1], fit.converged

    def _dual(self, fitted: Floats) -> Floats:
        return np.asarray(self._sensing.correlate((self._y - fitted)[None])[0] / len(fitted))

    def _whole(self, columns: Indices) -> Indices:
        return whole_entries(columns, self._sensing.entry_width)

    def _count_product(self) -> None:
        self._products += 1

    def _may_continue(self, size: int) -> bool:
        return self._costs.allows(self._products, size, self.has_stalled)

"""Least squares on the support of a lasso solution.

Stored columns have a Cholesky factor. Otherwise conjugate gradients start from the lasso's x,
where the residual of the normal equations is d. Each step lowers the residual sum by its gain,
and what is left to gain, ``r' inv(G) r``, is about ``r' M r`` times the longest step so far. So
the residual sum, which is all that selection needs, converges twice as fast as the fit.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from onebit._algorithms.entries import whole_entries
from onebit._algorithms.lasso.conjugate import Gram, conjugate_gradients
from onebit._algorithms.lasso.costs import MOST_PRODUCTS
from onebit._algorithms.lasso.trace import Trace
from onebit._arrays import Floats
from onebit._kernels.products import inner

_ACCURACY = 1e-11  # Of the fitted values, relative to y.


class Fit(NamedTuple):
    """The change that turns a lasso solution into its refit, and the fall in ``RSS / m``."""

    correction: Floats
    gain: float
    converged: bool


def fit_by_gradients(
    gram: Gram, d: Floats, sizes: Floats, negligible: float, may_continue: Callable[[], bool]
) -> Fit:
    """Solve ``G correction = d``, for columns of these `sizes`, up to a `negligible` gain."""
    preconditioner = np.divide(1, sizes**2, out=np.zeros_like(sizes), where=sizes > 0)
    correction, gain, longest = np.zeros_like(d), 0.0, 1.0
    remaining = inner(d, preconditioner * d)
    for step in conjugate_gradients(gram.times, d, preconditioner):
        correction += step.move
        gain, longest, remaining = gain + step.gain, max(longest, step.length), step.remaining
        if longest * remaining <= negligible or not may_continue():
            break
    return Fit(correction, gain, longest * remaining <= negligible)


def least_squares_on_support(trace: Trace, index: int) -> tuple[Floats, bool]:
    """Return the refit of a point of the trace, and whether it converged.

    Entries that would get a forbidden sign leave the support.
    """
    x, converged = trace.refits.get(index), True
    if x is None:
        x, converged = _unconstrained_refit(trace, trace.solution(index))
    while trace.plan.is_nonnegative and x.min() < 0:
        x, converged = _unconstrained_refit(trace, np.where(x > 0, trace.solution(index), 0))
    return x, converged


def _unconstrained_refit(trace: Trace, solution: Floats) -> tuple[Floats, bool]:
    working, x = trace.working, np.zeros_like(solution)
    if trace.column_sizes is None:  # Compiled code leaves no columns behind.
        working.include(np.flatnonzero(solution))
    (positions,) = solution[working.indices].nonzero()
    if trace.column_sizes is None or len(positions) == np.count_nonzero(solution):
        positions, values = working.refit(positions)
        x[working.indices[positions]] = values
        return x, True
    support = whole_entries(np.flatnonzero(solution), trace.sensing.entry_width)
    gram = Gram(trace.sensing, support)
    d = gram.correlate(working.y - gram.apply(solution[support]))
    iterations = count(1)
    fit = fit_by_gradients(
        *(gram, d, trace.column_sizes[support]),
        negligible=_ACCURACY**2 * working.y_square,
        may_continue=lambda: 2 * next(iterations) < MOST_PRODUCTS,
    )
    x[support] = solution[support] + fit.correction
    return x, fit.converged

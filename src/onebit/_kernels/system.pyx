"""The iterate of PDAS, and the interface of the strategies that solve its linear systems.

With ``G = Psi' Psi / m`` and ``b = Psi' y / m``, the iterate is x with ``d = b - G x``. The
iteration in `_pdas.pyx` chooses signs and judges the outcome. Only a strategy knows G:
`pivoting.Factored` holds it and a Cholesky factor, and `Delegated` leaves it to Python code.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN

import numpy as np


cdef class System:
    """An iterate, with the measures of it that need no G.

    Attributes
    ----------
    is_nonnegative
        Whether no entry may be negative.
    norms, y_size
        The root mean squares of the columns and of y.
    sign
        The signs on the active set, and zero off it.
    rounding
        The rounding error of d, per unit of column norm.
    tolerance, passing_tolerance
        On the optimality conditions, relative to lam: at a lambda that was asked for, and at
        one on the way there.
    longest_stride
        The ratio of lambdas that a warm start reliably bridges.
    """

    cdef int solve(self, double lam, double tolerance) except -1 nogil:
        """Set ``x_I = 0``, solve ``G_AA x_A = b_A - lam sign_A``, and update d."""
        raise NotImplementedError

    cdef int restart(self) except -1 nogil:
        """Take up an x that was set from outside, less any entries of a forbidden sign."""
        raise NotImplementedError

    cdef int descend(self, double lam, double tolerance) except -1 nogil:
        """Reach the optimum by steps that each lower the objective."""
        raise NotImplementedError

    cdef int drop_negligible(self, double lam) except -1 nogil:
        """Zero the entries that exact ties leave at rounding level, so supports are stable."""
        raise NotImplementedError

    cdef double explained(self) noexcept nogil:
        """``b_A' inv(G_AA) b_A`` on the support, or NaN if that is not at hand."""
        return NAN

    cdef bint is_optimal(self, double lam, double tolerance) noexcept nogil:
        cdef Py_ssize_t j
        cdef double leeway = (tolerance - self.tolerance) * lam
        for j in range(self.width):
            if not excess(self, j, lam) <= slack(self, j, lam) + leeway:
                return False
        return True

    cdef double violation(self, double lam) noexcept nogil:
        cdef Py_ssize_t j
        cdef double largest = 0
        for j in range(self.width):
            largest = max(largest, excess(self, j, lam))
        return largest

    cdef double objective(self, double lam) noexcept nogil:
        """The objective plus its rounding error, so that a wild x cannot seem good."""
        cdef Py_ssize_t j
        cdef double total = self.rounding * self.rounding / DBL_EPSILON
        for j in range(self.width):
            total += cost(self, j, lam)
        return total

    cdef double dual_rounding(self) noexcept nogil:
        """The largest rounding error of d on the support."""
        cdef Py_ssize_t j
        cdef double largest = 0
        for j in range(self.width):
            if self.x[j] != 0:
                largest = max(largest, self.norms[j])
        return self.rounding * largest


cdef class Delegated(System):
    """A system whose arithmetic is done by `strategy`, in place on its own x and d."""

    cdef object strategy

    def __init__(self, strategy):
        self.strategy, self.y_size, self.rounding = strategy, strategy.y_size, strategy.rounding
        self.x, self.d, self.b, self.norms = strategy.x, strategy.d, strategy.b, strategy.norms
        self.width, self.is_nonnegative = len(strategy.x), strategy.is_nonnegative
        self.sign, self.saved = np.zeros(self.width), np.zeros(self.width)
        self.tolerance, self.passing_tolerance = strategy.tolerance, strategy.passing_tolerance
        self.longest_stride = strategy.longest_stride

    cdef int solve(self, double lam, double tolerance) except -1 nogil:
        with gil:
            self.strategy.solve(lam, tolerance, np.asarray(self.sign))
            self.rounding = self.strategy.rounding
        return 0

    cdef int restart(self) except -1 nogil:
        with gil:
            self.strategy.restart()
            self.rounding = self.strategy.rounding
        return 0

    cdef int descend(self, double lam, double tolerance) except -1 nogil:
        with gil:
            self.strategy.descend(lam, tolerance)
            self.rounding = self.strategy.rounding
        return 0

    cdef int drop_negligible(self, double lam) except -1 nogil:
        with gil:
            self.strategy.drop_negligible(lam)
            self.rounding = self.strategy.rounding
        return 0

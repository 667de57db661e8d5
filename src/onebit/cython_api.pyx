"""`pdasc` for compiled callers, in the manner of `scipy.linalg.cython_lapack`.

    int pdasc(void *workspace, const double *Psi, const double *y, double *x) noexcept nogil

It reads the contiguous m x n matrix Psi and m bits y, which are -1 or +1, writes the unit vector x,
and returns a status from `cython_api.pxd`. After a negative one, x is as it was. `workspace` is the
`address` of a `Workspace`, which one thread may use at a time. The call runs on that thread alone.

It allocates nothing and never takes the GIL, unless a path outgrows the workspace. That then grows
under the GIL, so the thread that waits for the call must not hold it.
"""

from cpython.ref cimport PyObject
from libc.math cimport INFINITY, fabs

from onebit._algorithms.lasso.driver cimport Continuation
from onebit._algorithms.lasso.in_place cimport InPlace
from onebit._kernels.loops cimport normalise
from onebit._kernels.native cimport OF_DOUBLE, Rows

import numpy as np

from onebit._algorithms.lasso import small, workspaces
from onebit._algorithms.lasso.knots import Knots
from onebit._algorithms.lasso.selection import RULES
from onebit._algorithms.lasso.size import Size
from onebit._algorithms.lasso.subspace import Subspace
from onebit._api import options
from onebit._api.lasso import grid_plan
from onebit._sensing.base import Layout
from onebit._sensing.dense import Dense

__all__ = ["Workspace"]


cdef class Workspace:
    """The memory and the options of calls on m x n matrices, which may differ from call to call.

    Parameters
    ----------
    m, n : int
        The shape of Psi.
    order : {"C", "F"}
        Whether Psi is stored row by row, or column by column.
    select, rho, max_grid, max_support, refit
        As for `onebit.pdasc`.

    Attributes
    ----------
    address : int
        What to pass as `workspace`, for as long as this object lives. In Cython that is
        ``<void *>workspace``.
    """

    cdef Continuation path
    cdef InPlace source
    cdef double[::1] correlations
    cdef bint refit

    def __cinit__(
        self, m, n, *, order="C", select="auto", rho=0.95, max_grid=200, max_support=None,
        refit=True,
    ):
        m, n = options.integer("m", m), options.integer("n", n)
        by_rows = options.choice("order", order, ("C", "F")) == "C"
        plan = grid_plan(rho, max_grid, None, max_support, False, refit)
        options.choice("select", select, RULES)
        plan = plan.completed(Size(m, m, n, 1), False, True, select)
        # Each call points the source at its own matrix. This one has the shape and no memory.
        length = n if by_rows else m
        lines = np.broadcast_to(np.zeros(length), (m if by_rows else n, length))
        sensing = Dense(lines if by_rows else lines.T)
        self.source = InPlace(sensing, Layout(lines, by_rows, False), False)
        self.source.lines.stride = length
        capacity = workspaces.usual_capacity(self.source, plan)
        self.path = (Knots if m * n <= small.MOST_ENTRIES else Subspace)(self.source, capacity)
        self.path.source = self.path.working.source = self.source
        self.path.trace.assign(plan, None)
        self.path.trace.grow(len(plan.grid), (min(len(plan.grid), 200) // 2 + 2) * capacity)
        self.path.working.system.factor.last_poll = INFINITY  # Ctrl-C is the caller's affair.
        self.correlations, self.refit = np.empty(n), plan.refit

    @property
    def address(self):
        return <size_t><PyObject *>self

    cdef int decode(self, const double *Psi, const double *y, double *x) noexcept nogil:
        """Return the status less FAILED. An error is printed, and makes Cython return zero."""
        cdef Py_ssize_t i, m = self.source.m
        for i in range(m):
            if fabs(y[i]) != 1:
                return BAD_BITS - FAILED
        self.source.lines.data = Psi
        cdef Rows bits = Rows(y, OF_DOUBLE, 1, m, m, NULL)
        if not self.source.measure(bits, &self.correlations[0], NULL, NULL, 1):
            return BAD_MATRIX - FAILED
        if self.path.open(y, &self.correlations[0]):
            self.path.begin(NULL)
            self.path.run()
        self.path.trace.expand(self.path.trace.chosen(), x)
        if self.refit:
            self.path.working.fit(x)
        normalise(self.source.n, x, x)
        if not self.path.trace.is_optimal():
            return NOT_CONVERGED - FAILED
        return (OK if self.path.trace.evidence() > 0 else NO_SIGNAL) - FAILED


cdef int pdasc(void *workspace, const double *Psi, const double *y, double *x) noexcept nogil:
    if not (workspace and Psi and y and x):
        return BAD_ARGUMENT
    return FAILED + (<Workspace>workspace).decode(Psi, y, x)

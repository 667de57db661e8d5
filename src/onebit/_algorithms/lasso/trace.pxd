from onebit._algorithms.lasso.selection cimport Leader, Selection
from onebit._pdas cimport Figures


cdef enum Reason:  # Why a path ends.
    FAILURE = -1, NONE, MAX_SUPPORT, SELECTION, CALLBACK, LAST_LAMBDA, NO_SIGNAL


cdef struct Point:  # Values on whole entries. ``columns[order]`` rises, if there is an order.
    const double *values
    const Py_ssize_t *columns
    const Py_ssize_t *order
    Py_ssize_t length


cdef class Trace:
    cdef readonly Py_ssize_t n, width, count, length
    cdef readonly double largest, y_size
    cdef readonly object plan
    cdef object report
    cdef Selection selection
    cdef Leader leader
    cdef Reason reason
    cdef bint is_nonnegative, is_geometric
    cdef Py_ssize_t most, grid_length
    cdef const double *grid
    cdef Figures[::1] figures
    cdef double[::1] values
    cdef Py_ssize_t[::1] entries, starts, votes

    cdef double lam(self, Py_ssize_t t) noexcept nogil
    cdef int open(
        self, const double *y, Py_ssize_t m, const double *correlations, const double *norms
    ) except -1 nogil
    cdef Reason reason_to_end(
        self, Py_ssize_t t, const Figures *figures, Leader *leader
    ) noexcept nogil
    cdef int append(self, const Figures *figures, Point point) except -1 nogil
    cdef int grow(self, Py_ssize_t points, Py_ssize_t entries) except -1
    cdef Py_ssize_t chosen(self) noexcept nogil
    cdef double evidence(self) noexcept nogil
    cdef bint is_optimal(self) noexcept nogil
    cdef void expand(self, Py_ssize_t t, double *x) noexcept nogil

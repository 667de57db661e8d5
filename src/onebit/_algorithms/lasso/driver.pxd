from onebit._algorithms.lasso.selection cimport Leader
from onebit._algorithms.lasso.trace cimport Reason, Trace
from onebit._algorithms.lasso.working_set cimport MOST_PENDING, Source, WorkingSet
from onebit._kernels.native cimport Rows
from onebit._pdas cimport Figures


cdef enum Status:
    FAILED = -1, GOING, NEEDS_SWEEP, OUTGROWN


cdef inline double limit_of(const Figures *point) noexcept nogil:
    """The pull that an outside column may have at a point. One that ties is no violator."""
    return point.lam * (1 + 1e-11 + 10 * point.rounding)


cdef class Continuation:
    cdef readonly Trace trace
    cdef readonly WorkingSet working
    cdef readonly Py_ssize_t pending
    cdef Source source
    cdef object costs, given
    cdef Py_ssize_t m, n, most_pending
    cdef Figures[MOST_PENDING + 2] figures
    cdef Reason foreseen
    cdef Status status
    cdef const double *errors  # Of the correlations of y, if they are estimates.
    cdef double mirror
    cdef double[::1] levels
    cdef Rows request
    cdef double *reply
    cdef bint may_estimate

    cdef double bytes_held(self) noexcept
    cdef int run(self) except -1 nogil
    cdef void use_threads(self, int threads) noexcept nogil
    cdef int open(self, const double *y, const double *correlations) except -1 nogil
    cdef int begin(self, const double *guess) except -1 nogil
    cdef int solve(self, Py_ssize_t row, double lam) except -1 nogil
    cdef int accept(self, Py_ssize_t count) except -1 nogil
    cdef void retract(self, Py_ssize_t kept) noexcept nogil
    cdef Leader leader(self) noexcept nogil
    cdef bint fetch(self, Py_ssize_t violators) except -1 nogil
    cdef int admit(self, const double *levels, double low) except -1 nogil
    cdef int sweep(self, Rows vectors, double *out, bint may_estimate) except -1 nogil
    cdef void pulls(self, const double *correlations, double *out) noexcept nogil

    # What a screen provides.
    cdef int seed(self) except -1 nogil
    cdef double lowest(self) noexcept nogil
    cdef int settle(self, double lam) except -1 nogil
    cdef Py_ssize_t clear(self) except -1 nogil
    cdef int remedy(self) except -1 nogil
    cdef int take_sweep(self, const double *errors) except -1 nogil

from onebit._algorithms.lasso.working_set cimport WorkingSet
from onebit._kernels.native cimport Rows
from onebit._pdas cimport Figures


cdef enum:
    MOST_POINTS = 40


cdef inline double level_of(Py_ssize_t t, double bound) noexcept nogil:
    """Rank a column whose bound passes 1 at point t: the earliest first, then the furthest."""
    return MOST_POINTS - t - min(max(1 / bound, 1e-9), 1 - 1e-9)


cdef class Certificate:
    cdef Py_ssize_t m, n, rank, capacity, most_points
    cdef Py_ssize_t exact_rank  # The rows of P before this one are not estimates.
    cdef Py_ssize_t first, stop  # The points in question are first <= t < stop.
    cdef Py_ssize_t[MOST_POINTS] crossings  # How many columns the last scan saw first cross at t.
    cdef int threads
    cdef bint has_norms
    cdef double y_length, largest_norm
    cdef double relative_error  # Of the estimates for a typical column, or else zero.
    cdef double mirror  # A correlation c pulls with max(c, mirror * c).
    cdef const unsigned char *skip
    cdef double[::1] norms, errors
    cdef double[:, ::1] basis, correlations, residuals, leftovers, coordinates, estimates
    cdef double[MOST_POINTS] scales, roughness
    cdef double[MOST_POINTS] spans, lengths  # Of the coordinates, and of the leftovers.

    cdef void begin(self, WorkingSet working, const double *errors, double mirror) noexcept nogil
    cdef void load(
        self, WorkingSet working, const Figures *figures, Py_ssize_t count
    ) noexcept nogil
    cdef Py_ssize_t check_exactly(self, Rows columns, double *peaks) noexcept nogil
    cdef Py_ssize_t scan(self, double share, Py_ssize_t enough, double *levels) noexcept nogil
    cdef Py_ssize_t estimate(
        self, part, const Py_ssize_t[::1] columns, Py_ssize_t first, double *levels
    ) except -1
    cdef Py_ssize_t cleared(self) noexcept nogil
    cdef bint is_complete(self) noexcept nogil
    cdef bint is_exact(self) noexcept nogil
    cdef bint is_coarse(self) noexcept nogil
    cdef void forget_estimates(self) noexcept nogil
    cdef Rows directions(self, Py_ssize_t most, bint from_last) noexcept nogil
    cdef void extend(self, Py_ssize_t count, const double *errors) noexcept nogil
    cdef void multiply(
        self, bint combining, Rows vectors, Rows matrix, double *out, Py_ssize_t stride
    ) noexcept nogil
    cdef void project_out(self, Rows vectors, Py_ssize_t rank, double *coordinates) noexcept nogil
    cdef void split(self) noexcept nogil
    cdef Py_ssize_t plainly_clear(
        self, Py_ssize_t start, Py_ssize_t width, double share, Py_ssize_t most
    ) noexcept nogil
    cdef Py_ssize_t choose_directions(self, Py_ssize_t most, bint from_last) noexcept nogil
    cdef void orthonormalise(self, Py_ssize_t row) noexcept nogil

from onebit._kernels.cholesky cimport Factor
from onebit._kernels.native cimport Rows
from onebit._kernels.pivoting cimport Factored
from onebit._pdas cimport Solver


cdef enum:
    MOST_PENDING = 64  # Points that are solved but not accepted.
    MOST_VECTORS = 24  # In one product with Psi.


cdef class WorkingSet


cdef class Source:
    cdef readonly object sensing, dtype, norm_array, factors, loadings
    cdef readonly Py_ssize_t m, n, width, sweep_width, columns_per_sweep, scratch_length
    cdef readonly bint has_columns, is_resident
    cdef bint is_paired
    cdef const double *norms
    cdef double largest_norm, coherence

    cdef int fetch(self, WorkingSet working, Py_ssize_t stop) except -1 nogil
    cdef int correlate(self, WorkingSet working, Rows vectors, double *out) except -1 nogil
    cdef int find_duals(self, WorkingSet working, Rows points, double *duals) except -1 nogil


cdef class WorkingSet:
    cdef readonly Py_ssize_t m, n, width, size, fetched
    cdef readonly object gram_array, b_array, column_array, index_array
    cdef Source source
    cdef Factored system
    cdef Solver solver
    cdef Factor refitter
    cdef int threads
    cdef const double *y
    cdef const double *correlations
    cdef Rows columns
    cdef Py_ssize_t capacity, nominated
    cdef Py_ssize_t[::1] indices, order, used, nominees
    cdef double[:, ::1] gram, points, duals, weights, residuals
    cdef double[::1] b, merits, work, scratch
    cdef unsigned char[::1] is_fetched

    cdef int grow(self, Py_ssize_t size) except -1
    cdef void empty(self) noexcept nogil
    cdef void nominate(self, const double *levels, double low) noexcept nogil
    cdef double trim(self, Py_ssize_t most) noexcept nogil
    cdef int fetch(self) except -1 nogil
    cdef int admit(self, const double *levels, double low) except -1 nogil
    cdef void swap(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil
    cdef Rows column_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef Rows point_rows(
        self, Py_ssize_t first, Py_ssize_t count, const Py_ssize_t *chosen
    ) noexcept nogil
    cdef void subtract(
        self, Rows points, Rows matrix, const Py_ssize_t *places, double *out
    ) noexcept nogil
    cdef Rows find_residuals(self, Rows points, double *out) noexcept nogil
    cdef double explained(self, const double *x) except? -1 nogil
    cdef int factor_entries(self, const double *x, const Py_ssize_t *places) except -1 nogil
    cdef int fit(self, double *x) except -1 nogil

from onebit._algorithms.lasso.working_set cimport Source
from onebit._kernels.native cimport Rows


cdef class InPlace(Source):
    cdef object layout
    cdef Rows lines
    cdef bint by_rows, is_complex, is_measured
    cdef Py_ssize_t stored_rows, rank
    cdef const Py_ssize_t *rows
    cdef const double *gains
    cdef const double *basis
    cdef double *scales

    cdef int measure(
        self, Rows targets, double *correlations, double *loadings, double *scratch, int threads
    ) noexcept nogil
    cdef void sweep(
        self, Rows vectors, double *out, double *squares, double *scratch, int threads
    ) noexcept nogil
    cdef void scatter(self, const double *vector, double *out) noexcept nogil
    cdef void read(
        self, const Py_ssize_t *indices, Py_ssize_t count, double *out, Py_ssize_t stride
    ) noexcept nogil

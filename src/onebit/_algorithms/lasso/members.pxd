from onebit._kernels.native cimport Rows


cdef enum:
    MOST_KNOTS = 24  # Points whose duals are found in one product.


cdef class Members:
    cdef Py_ssize_t m, n, capacity, size, stride, column_stride
    cdef int threads
    cdef object index_array, gram_array, b_array, column_array, residual_array, weight_array
    cdef Py_ssize_t *indices
    cdef Py_ssize_t *used
    cdef double *gram
    cdef double *b
    cdef double *columns
    cdef double *residuals
    cdef double *weights
    cdef const double *target

    cdef Rows column_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void complete(self, Py_ssize_t stop) noexcept nogil
    cdef void find_residuals(self, Rows points) noexcept nogil
    cdef void subtract(
        self, Rows points, Rows matrix, const Py_ssize_t *places, double *out
    ) noexcept nogil


cdef class Source:
    cdef bint takes_b

    cdef int extend(self, Members members, Py_ssize_t stop) except -1 nogil
    cdef int find_duals(self, Members members, Rows points, double *duals) except -1 nogil

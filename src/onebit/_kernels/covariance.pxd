cdef class Covariance:
    cdef readonly object variances, value_variances
    cdef object root, whitened, prior, errors
    cdef int threads

    cdef int multiply(self, const double *vectors, Py_ssize_t count, double *out) except -1
    cdef int fill_rows(self, const Py_ssize_t *positions, Py_ssize_t count, double *out) except -1

cdef class Covariance:
    cdef readonly object variances, value_variances
    cdef object rows, root, whitened, prior, errors
    cdef int threads

    cdef int multiply(self, const double *vectors, Py_ssize_t count, double *out) except -1
    cdef with_values(self, const Py_ssize_t *positions, Py_ssize_t count)

from onebit._kernels.native cimport Rows


cdef struct Task:
    Rows rows
    const double *weights  # May be NULL.
    double *gram
    Py_ssize_t stride
    Py_ssize_t first  # The rows of the Gram matrix from this one to `rows.count` are wanted.
    Py_ssize_t spacing  # Two if only the even ones need products.


cdef int complete(Task task, double scale, int threads, double *last_poll) except -1 nogil

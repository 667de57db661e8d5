from onebit._pdas cimport Figures


cdef struct Leader:  # The point of least EBIC so far.
    double score
    Py_ssize_t size


cdef class Selection:
    cdef readonly bint ends_early
    cdef double m, n, width, most_parameters, objection, log_m, log_orders

    cdef double ebic(self, const Figures *point) noexcept nogil
    cdef bint settles(self, const Figures *point, Leader *leader) noexcept nogil
    cdef Py_ssize_t choose(
        self, const Figures *points, Py_ssize_t count, Py_ssize_t most, Py_ssize_t *votes
    ) noexcept nogil

from onebit._kernels.system cimport System


cdef struct Figures:
    double lam
    Py_ssize_t size  # Nonzero entries.
    double unexplained  # The share of y' y that least squares on the support leaves.
    double kkt  # The largest violation of the optimality conditions, over lam.
    double rounding  # The rounding error in that.
    double score  # EBIC, once a `Selection` has judged the point.


cdef class Solver:
    cdef System system
    cdef Py_ssize_t entry_width

    cdef int pdas(self, double lam, double tolerance, int max_iter, double ceiling) except -1 nogil
    cdef int take_steps(self, double lam, int count) except -1 nogil
    cdef int start_from(self, const double *start, Py_ssize_t length, double lam) except -1 nogil
    cdef int continue_to(self, double lam) except -1 nogil
    cdef int settle(self, double lam, double tolerance) except -1 nogil
    cdef Figures describe(self, double lam) noexcept nogil

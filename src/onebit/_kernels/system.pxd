from libc.math cimport copysign, fabs


cdef class System:
    cdef Py_ssize_t width
    cdef bint is_nonnegative
    cdef double y_size, rounding
    cdef double tolerance, passing_tolerance, longest_stride
    cdef const double[::1] b, norms
    cdef double[::1] x, d, sign, saved

    # What a strategy provides. Each leaves d and `rounding` in line with x.
    cdef int solve(self, double lam, double tolerance) except -1 nogil
    cdef int restart(self) except -1 nogil
    cdef int descend(self, double lam, double tolerance) except -1 nogil
    cdef int drop_negligible(self, double lam) except -1 nogil
    cdef double explained(self) noexcept nogil

    cdef bint is_optimal(self, double lam, double tolerance) noexcept nogil
    cdef double violation(self, double lam) noexcept nogil
    cdef double objective(self, double lam) noexcept nogil
    cdef double dual_rounding(self) noexcept nogil


cdef inline double slack(System system, Py_ssize_t j, double lam) noexcept nogil:
    """The violation of its optimality condition that entry j is allowed in the end."""
    return system.tolerance * lam + 2 * system.rounding * system.norms[j]


cdef inline double pull(System system, double dual) noexcept nogil:
    """How strongly a dual value asks its entry to leave zero, in a direction that is allowed."""
    return dual if system.is_nonnegative else fabs(dual)


cdef inline double excess(System system, Py_ssize_t j, double lam) noexcept nogil:
    """How far entry j is from meeting its optimality condition."""
    if system.x[j] == 0:
        return pull(system, system.d[j]) - lam
    return fabs(system.d[j] - copysign(lam, system.x[j]))


cdef inline double cost(System system, Py_ssize_t j, double lam) noexcept nogil:
    """The term of entry j in the objective."""
    return lam * fabs(system.x[j]) - 0.5 * system.x[j] * (system.b[j] + system.d[j])

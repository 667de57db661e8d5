from onebit._kernels.cholesky cimport Factor
from onebit._kernels.system cimport System


cdef class Factored(System):
    cdef public bint is_abandoned
    cdef Factor factor
    cdef Py_ssize_t m
    cdef const double[:, ::1] gram
    cdef double[::1] packed

    cdef void resize(self, Py_ssize_t width) noexcept nogil
    cdef bint step_on_face(self, double lam) noexcept nogil
    cdef bint face_is_solved(self, double lam) noexcept nogil
    cdef Py_ssize_t worst_violator(self, double lam) noexcept nogil
    cdef int update_dual(self) except -1 nogil

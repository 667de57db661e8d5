from onebit._algorithms.bayes.channels.likelihood cimport Likelihood, Unit
from onebit._kernels.native cimport Rows


cdef class Mode:
    cdef readonly object columns, moments
    cdef readonly double unit, evidence, log_volume


cdef class Laplace:
    cdef readonly object rows, gram, priors
    cdef readonly Py_ssize_t fixed, width
    cdef readonly double slab, vague
    cdef Likelihood likelihood
    cdef Py_ssize_t gram_size
    cdef bint is_nonnegative
    cdef int threads
    cdef Rows matrix
    cdef Unit unit
    cdef object room
    cdef const double *products
    cdef const double *variances
    cdef double *values
    cdef double *gradients
    cdef double *curvatures
    cdef double *weighted

    cpdef Mode fit(self, columns, Mode near, double needed=*)
    cdef int add_gains(self, Mode mode, double dilution, double *gains) except -1
    cdef double project(self, Mode near, double *w, double *lower) except? -1
    cdef double factor_gram(self, double ridge, double *lower) noexcept nogil
    cdef double evaluate(self, const double *w) noexcept nogil
    cdef int linearise(self, const double *w, double *gradient, double *lower) noexcept nogil
    cdef double precision(self, Py_ssize_t place) noexcept nogil
    cdef int choose(self, columns) except -1

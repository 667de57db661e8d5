# The positive part of a Gaussian whose mean is t standard deviations.

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, log, sqrt


cdef inline double hazard(double t) noexcept nogil:
    """phi(t) / Phi(t). Far below zero both underflow, and a continued fraction takes over."""
    if t < -30:
        return -t + 1 / (-t + 2 / (-t + 3 / (-t + 4 / -t)))
    return sqrt(2 / M_PI) * exp(-t * t / 2) / erfc(-t * M_SQRT1_2)


cdef inline double log_positive(double t) noexcept nogil:
    """log Phi(t)"""
    if t < -30:
        return -t * t / 2 - log(sqrt(2 * M_PI) * hazard(t))
    return log(erfc(-t * M_SQRT1_2) / 2)


cdef inline void keep_positive(double *mean, double *variance) noexcept nogil:
    """Replace the moments of a Gaussian by those of its positive part."""
    if variance[0] <= 0:
        return
    cdef double spread = sqrt(variance[0]), t = mean[0] / spread
    cdef double beyond = -1 / t if t < -1e3 else t + hazard(t)
    mean[0] = spread * beyond
    variance[0] *= beyond * beyond if t < -1e3 else 1 - (beyond - t) * beyond

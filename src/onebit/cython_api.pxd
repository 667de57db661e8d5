# `pdasc` on plain pointers, without the GIL. `cython_api.pyx` has the details.

cdef enum:
    OK = 0
    NO_SIGNAL = 1  # No point explains y better than chance would, so x is a guess, or zero.
    NOT_CONVERGED = 2  # A point of the path is not optimal.
    BAD_MATRIX = -1  # An entry of Psi is not finite, or all are zero or too extreme to square.
    BAD_BITS = -2  # An entry of y is neither -1 nor +1.
    BAD_ARGUMENT = -3  # A pointer is NULL.
    FAILED = -4  # The workspace could not grow.


cdef int pdasc(void *workspace, const double *Psi, const double *y, double *x) noexcept nogil

"""What compiled code needs of a channel, and what channels need of compiled code."""

from libc.math cimport NAN

from onebit._kernels.lapack cimport cholesky, solve_lower, solve_upper


cdef enum:
    MOST = 16  # Parameters.


cdef class Likelihood:
    """The codes' likelihood, for measured values that are certain and in units of the noise.

    If it `has_unit`, it also depends on how many of those units one of the caller's is.
    """

    cdef double evaluate(
        self, const double *values, Unit *unit, double *gradients, double *curvatures
    ) noexcept nogil:
        """Return the log-likelihood, and fill in its derivatives. Curvatures are positive."""
        return NAN


def damped_solve(list information, list gradient):
    """Return ``inv(information + I) @ gradient``, reading only the lower triangle.

    The identity adds one observation's worth of information, so no pivot is small. For a few
    parameters, NumPy's calls would take longer than the sums over all the bits.
    """
    cdef int i, j, size = len(gradient)
    cdef double[MOST * MOST] matrix
    cdef double[MOST] step
    if size > MOST:
        raise ValueError("too many parameters")
    for i in range(size):
        step[i] = gradient[i]
        for j in range(i + 1):
            matrix[i * MOST + j] = information[i][j]
        matrix[i * MOST + i] = matrix[i * MOST + i] * (1 + 1e-12) + 1
    if cholesky(size, matrix, MOST):
        return [0.0] * size
    solve_lower(size, matrix, MOST, step)
    solve_upper(size, matrix, MOST, step)
    return [step[i] for i in range(size)]

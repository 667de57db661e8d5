"""A damped Newton step in a few parameters, where NumPy's calls would outweigh the sums."""

from onebit._kernels.buffers cimport doubles_of


cdef enum:
    MOST = 4


def damped_step(information, gradient, list directions, list pull):
    """Return ``inv(D information D' + I) (D gradient + pull)``, for up to four `directions` D.

    The identity adds one observation's worth of information, so no pivot is small.
    """
    cdef Py_ssize_t a, b, i, j, size = len(directions)
    cdef const double *curvature = doubles_of(information, MOST * MOST)
    cdef const double *slope = doubles_of(gradient, MOST)
    cdef double[MOST][MOST] rows, matrix
    cdef double[MOST] step
    cdef double factor
    if size > MOST:
        raise ValueError("too many directions")
    for a in range(size):
        rows[a], step[a] = directions[a], pull[a]
    for a in range(size):
        for i in range(MOST):
            step[a] += rows[a][i] * slope[i]
        for b in range(size):
            matrix[a][b] = a == b
            for i in range(MOST):
                for j in range(MOST):
                    matrix[a][b] += rows[a][i] * curvature[MOST * i + j] * rows[b][j]
    for a in range(size):  # Gauss-Jordan elimination.
        for b in range(size):
            if b != a:
                factor = matrix[b][a] / matrix[a][a]
                step[b] -= factor * step[a]
                for j in range(size):
                    matrix[b][j] -= factor * matrix[a][j]
    return [step[a] / matrix[a][a] for a in range(size)]

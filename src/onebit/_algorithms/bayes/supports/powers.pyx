"""Sums of powers over the bits, for `dependence.py`."""

from libc.math cimport sqrt
from libc.string cimport memset

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.native cimport Rows, add_product, rows_of

from numpy import zeros


cdef enum:
    LANES = 4  # Separate sums need not wait for each other.


def cubic_scores(rows, coefficients):
    """Return the standard score of each row against the part of u^3 that is orthogonal to u.

    u is ``coefficients @ rows`` without that row, so the score of an independent row is Gaussian.
    """
    cdef Rows matrix = rows_of(rows)
    cdef Py_ssize_t i, j, lane, m = matrix.length
    scores, values = zeros(matrix.count), zeros(m)
    cdef double *out = doubles_of(scores, matrix.count)
    cdef double *z = doubles_of(values, m)
    cdef const double *w = doubles_of(coefficients, matrix.count)
    cdef const double *row
    cdef double[5][LANES] sums  # Of row * u, row * u^3, u^2, u^4 and u^6.
    cdef double u, cube, slope
    with nogil:
        add_product(True, w, 1, matrix, z, 1)
        for j in range(matrix.count):
            row = <const double *>matrix.data + j * matrix.stride
            memset(sums, 0, sizeof(sums))
            for i in range(m // LANES):
                for lane in range(LANES):
                    u = z[LANES * i + lane] - w[j] * row[LANES * i + lane]
                    cube = u * u * u
                    sums[0][lane] += row[LANES * i + lane] * u
                    sums[1][lane] += row[LANES * i + lane] * cube
                    sums[2][lane] += u * u
                    sums[3][lane] += u * cube
                    sums[4][lane] += cube * cube
            for i in range(5):
                for lane in range(1, LANES):
                    sums[i][0] += sums[i][lane]
            slope = sums[3][0] / (sums[2][0] + 1e-300)
            out[j] = sums[1][0] - slope * sums[0][0]
            out[j] /= sqrt(max(sums[4][0] - slope * sums[3][0], 1e-6 * sums[4][0]) + 1e-300)
    return scores

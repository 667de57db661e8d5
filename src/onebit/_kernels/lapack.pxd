# By-value wrappers of the BLAS and LAPACK routines in use, and plain loops for small triangles.
#
# Triangles here are lower and row-major, which Fortran sees as upper and column-major.
# Every call is one that OpenBLAS runs on the calling thread. The 32-bit sizes are safe
# because they count the columns of a Gram matrix that fits in memory.

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport drot, dtrsv
from scipy.linalg.cython_lapack cimport dlartg, dsyev


cdef enum:
    SMALL = 32  # Up to this size, a loop is done before OpenBLAS has locked its buffer.


cdef inline int cholesky(int size, double *lower, int stride) noexcept nogil:
    """Factor a small matrix in place. Return 0, or the 1-based row whose pivot was not positive."""
    cdef int i, j
    cdef double *row
    for i in range(size):
        row = lower + i * stride
        solve_lower(i, lower, stride, row)
        for j in range(i):
            row[i] -= row[j] * row[j]
        if not row[i] > 0:
            return i + 1
        row[i] = sqrt(row[i])
    return 0


cdef inline int diagonalise(
    int size, double *matrix, int stride, double *values, double *work
) noexcept nogil:
    """Overwrite a symmetric matrix with its eigenvectors, as rows, by rising eigenvalue.

    `work` holds 3 * size numbers. Return 0 on success.
    """
    cdef int info = 0, length = 3 * size
    dsyev(b"V", b"U", &size, matrix, &stride, values, work, &length, &info)
    return info


cdef inline void solve_lower(int size, double *lower, int stride, double *x) noexcept nogil:
    """x = inv(lower) @ x"""
    cdef int i, j, step = 1
    cdef double value
    if size > SMALL:
        dtrsv(b"U", b"T", b"N", &size, lower, &stride, x, &step)
        return
    for i in range(size):
        value = x[i]
        for j in range(i):
            value -= lower[i * stride + j] * x[j]
        x[i] = value / lower[i * stride + i]


cdef inline void solve_upper(int size, double *lower, int stride, double *x) noexcept nogil:
    """x = inv(lower.T) @ x"""
    cdef int i, j, step = 1
    cdef double value
    if size > SMALL:
        dtrsv(b"U", b"N", b"N", &size, lower, &stride, x, &step)
        return
    for i in range(size - 1, -1, -1):
        value = x[i] = x[i] / lower[i * stride + i]
        for j in range(i):
            x[j] -= lower[i * stride + j] * value


cdef inline void rotate_to_zero(int size, double *first, int stride) noexcept nogil:
    """Rotate the two columns that start at `first`, so that ``first[1]`` becomes zero."""
    cdef double cosine, sine, length
    dlartg(first, first + 1, &cosine, &sine, &length)
    drot(&size, first, &stride, first + 1, &stride, &cosine, &sine)

# By-value wrappers of the BLAS and LAPACK routines in use, and plain loops for small triangles.
#
# Triangles here are lower and row-major, which Fortran sees as upper and column-major.
# Every call is one that OpenBLAS runs on the calling thread. Sizes fit in 32 bits,
# because they count the columns of a Gram matrix that fits in memory.

from blas_integer cimport blas_int  # The build writes it, to suit the version of SciPy.
from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport drot, dtrsv
from scipy.linalg.cython_lapack cimport dlartg, dpotf2, dpotrf, dsyev


cdef enum:
    # Up to these sizes a loop was measured to be faster than OpenBLAS, which first locks a buffer.
    SMALL_SOLVE = 32
    SMALL_FACTOR = 16
    THREADED_FACTOR = 64  # From this size on, OpenBLAS's dpotrf wakes its threads.


cdef inline int cholesky(blas_int size, double *lower, blas_int stride) noexcept nogil:
    """Factor a small matrix in place. Return 0, or the 1-based row whose pivot was not positive."""
    cdef blas_int i, j, info = 0
    cdef double *row
    if size >= THREADED_FACTOR:
        dpotf2(b"U", &size, lower, &stride, &info)
    elif size > SMALL_FACTOR:
        dpotrf(b"U", &size, lower, &stride, &info)
    for i in range(size if size <= SMALL_FACTOR else 0):
        row = lower + i * stride
        solve_lower(i, lower, stride, row)
        for j in range(i):
            row[i] -= row[j] * row[j]
        if not row[i] > 0:
            return i + 1
        row[i] = sqrt(row[i])
    return info


cdef inline int diagonalise(
    blas_int size, double *matrix, blas_int stride, double *values, double *work
) noexcept nogil:
    """Overwrite a symmetric matrix with its eigenvectors, as rows, by rising eigenvalue.

    `work` holds 3 * size numbers. Return 0 on success.
    """
    cdef blas_int info = 0, length = 3 * size
    dsyev(b"V", b"U", &size, matrix, &stride, values, work, &length, &info)
    return info


cdef inline void solve_lower(
    blas_int size, double *lower, blas_int stride, double *x
) noexcept nogil:
    """x = inv(lower) @ x"""
    cdef blas_int i, j, step = 1
    cdef double value
    if size > SMALL_SOLVE:
        dtrsv(b"U", b"T", b"N", &size, lower, &stride, x, &step)
        return
    for i in range(size):
        value = x[i]
        for j in range(i):
            value -= lower[i * stride + j] * x[j]
        x[i] = value * (1 / lower[i * stride + i])  # The division need not wait for the sum.


cdef inline void solve_upper(
    blas_int size, double *lower, blas_int stride, double *x
) noexcept nogil:
    """x = inv(lower.T) @ x"""
    cdef blas_int i, j, step = 1
    cdef double value
    if size > SMALL_SOLVE:
        dtrsv(b"U", b"N", b"N", &size, lower, &stride, x, &step)
        return
    for i in range(size - 1, -1, -1):
        value = x[i] = x[i] * (1 / lower[i * stride + i])
        for j in range(i):
            x[j] -= lower[i * stride + j] * value


cdef inline void rotate_to_zero(blas_int size, double *first, blas_int stride) noexcept nogil:
    """Rotate the two columns that start at `first`, so that ``first[1]`` becomes zero."""
    cdef double cosine, sine, length
    dlartg(first, first + 1, &cosine, &sine, &length)
    drot(&size, first, &stride, first + 1, &stride, &cosine, &sine)

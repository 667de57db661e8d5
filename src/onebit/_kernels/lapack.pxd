# By-value wrappers of the BLAS and LAPACK routines in use.
#
# Triangles here are lower and row-major, which Fortran sees as upper and column-major.
# Every call is one that OpenBLAS runs on the calling thread. The 32-bit sizes are safe
# because they count the columns of a Gram matrix that fits in memory.

from scipy.linalg.cython_blas cimport drot, dtrsv
from scipy.linalg.cython_lapack cimport dlartg, dpotrf, dsyev


cdef inline int cholesky(int size, double *lower, int stride) noexcept nogil:
    """Factor in place. Return 0, or the 1-based row whose pivot was not positive."""
    cdef int info = 0
    dpotrf(b"U", &size, lower, &stride, &info)
    return info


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
    cdef int step = 1
    dtrsv(b"U", b"T", b"N", &size, lower, &stride, x, &step)


cdef inline void solve_upper(int size, double *lower, int stride, double *x) noexcept nogil:
    """x = inv(lower.T) @ x"""
    cdef int step = 1
    dtrsv(b"U", b"N", b"N", &size, lower, &stride, x, &step)


cdef inline void rotate_to_zero(int size, double *first, int stride) noexcept nogil:
    """Rotate the two columns that start at `first`, so that ``first[1]`` becomes zero."""
    cdef double cosine, sine, length
    dlartg(first, first + 1, &cosine, &sine, &length)
    drot(&size, first, &stride, first + 1, &stride, &cosine, &sine)

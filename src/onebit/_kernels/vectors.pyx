"""Short loops over bits and estimates, which in NumPy would outlast solving a small problem."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY
from libc.string cimport memset

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.loops cimport dot, normalise, project_away

from numpy import zeros


def to_signs(values, Py_ssize_t length):
    """If each row of this `length` holds 1 and one of -1 or 0, turn the zeros into -1, in place.

    Return whether that was so. Anything else is left as it is.
    """
    cdef Py_ssize_t i, row, ones, lows, nulls, size = values.size
    cdef double *bits = doubles_of(values, size)
    for row in range(size // length):
        ones = lows = nulls = 0
        for i in range(row * length, (row + 1) * length):
            ones += bits[i] == 1
            lows += bits[i] == -1
            nulls += bits[i] == 0
        if not (0 < ones < length and ones + max(lows, nulls) == length):
            return False
    for i in range(size):
        bits[i] = 1 if bits[i] == 1 else -1
    return True


def extremes(values):
    """Return the least and the largest of some contiguous doubles, or NaN if one is not finite."""
    cdef Py_ssize_t i, size = values.size
    cdef const double *x = doubles_of(values, size)
    cdef double low = INFINITY, high = -INFINITY, zero = 0
    for i in range(size):
        low, high, zero = min(low, x[i]), max(high, x[i]), zero + 0 * x[i]
    return low + zero, high + zero


def unit_length(vector):
    """Return a contiguous `vector` over its length, or zeros if it has none."""
    cdef Py_ssize_t n = len(vector)
    direction = zeros(n)
    normalise(n, doubles_of(vector, n), doubles_of(direction, n))
    return direction


def centred(vectors, basis, double negligible):
    """Project each row of `vectors` away from an orthonormal `basis`, in place, and return them.

    A row that keeps only a `negligible` share of its length becomes zero.
    """
    cdef Py_ssize_t count = len(vectors), rank = len(basis), m = vectors.shape[1]
    cdef double *row = doubles_of(vectors, count * m)
    cdef const double *directions = doubles_of(basis, rank * m)
    with nogil:
        for _ in range(count):
            if project_away(m, row, rank, directions) < negligible * negligible:
                memset(row, 0, m * sizeof(double))
            row += m
    return vectors


def back_substituted(upper, right_sides):
    """Return ``right_sides @ inv(upper).T`` for a triangle of a few rows."""
    cdef Py_ssize_t i, t, size = len(upper), count = len(right_sides)
    solutions = right_sides.copy()
    cdef const double *row
    cdef const double *triangle = doubles_of(upper, size * size)
    cdef double *x = doubles_of(solutions, count * size)
    for t in range(count):
        for i in range(size - 1, -1, -1):
            row = triangle + i * size + i
            x[t * size + i] -= dot(size - i - 1, row + 1, x + t * size + i + 1)
            x[t * size + i] /= row[0]
    return solutions


def inner(first, second):
    """Return the inner product of two vectors of doubles, with any strides."""
    cdef Py_ssize_t i, lane, step, other_step, count = len(first)
    cdef const double *a = strided(first, count, &step)
    cdef const double *b = strided(second, count, &other_step)
    cdef double[4] sums = [0, 0, 0, 0]  # Separate sums need not wait for each other.
    for i in range(0, count - 3, 4):
        for lane in range(4):
            sums[lane] += a[(i + lane) * step] * b[(i + lane) * other_step]
    for i in range(count - count % 4, count):
        sums[0] += a[i * step] * b[i * other_step]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef const double *strided(vector, Py_ssize_t count, Py_ssize_t *step) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(vector, &view, PyBUF_STRIDES)
    try:
        if view.ndim != 1 or view.shape[0] != count or vector.dtype.char != "d":
            raise ValueError("an inner product needs two vectors of doubles, of one length")
        step[0] = view.strides[0] // <Py_ssize_t>sizeof(double)
        return <const double *>view.buf
    finally:
        PyBuffer_Release(&view)

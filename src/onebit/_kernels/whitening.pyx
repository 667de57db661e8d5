"""The inverse of a Cholesky factor, by elimination on panels of rows.

Row operations that turn a positive definite ``A = U' U`` into U turn the identity into the lower
triangle ``W = inv(U')``, and ``inv(A) = W' W``. Most of them are products in the tile kernels.
"""

from libc.math cimport sqrt
from libc.string cimport memset

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.native cimport Product, Rows, add_combinations, poll_interrupt, rows_of

from numpy import empty, zeros


cdef enum:
    STRIP = 32  # The kernels are fastest on whole strips, so rows are padded to them.
    PANEL = 24
    CACHED = 1 << 16  # Entries of a matrix that may be read again for each small panel.
    SMALL_PANEL = 6  # The work within a panel is slower, and in a small matrix it would dominate.

cdef double ROUNDING = 1e-13  # The least pivot, relative to its diagonal entry.


cdef inline Py_ssize_t padded(Py_ssize_t length) noexcept nogil:
    return (length + STRIP - 1) // STRIP * STRIP


cdef inline void subtract(
    Py_ssize_t count, double factor, const double *source, double *target
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] -= factor * source[i]


cdef inline void rescale(Py_ssize_t count, double factor, double *row) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        row[i] *= factor


def workspace(Py_ssize_t size):
    """Return room for a matrix of this size, in the first columns, for `whitener`."""
    return zeros((size, padded(size)))


def whitener(matrix, diagonal, int threads):
    """Return W for ``A = matrix + diag(diagonal)``. The matrix, a `workspace`, is overwritten."""
    cdef Py_ssize_t i, j, stop, start = 0, size = len(diagonal), stride = padded(size)
    cdef Py_ssize_t panel = PANEL if size > 8 * PANEL else SMALL_PANEL
    root, multipliers = workspace(size), empty((panel, size))
    cdef double *upper = doubles_of(matrix, size * stride)
    cdef double *lower = doubles_of(root, size * stride)
    cdef double *factors = doubles_of(multipliers, panel * size)
    cdef const double *added = doubles_of(diagonal, size)
    cdef double[PANEL] least
    cdef double factor, last_poll = 0
    cdef Product product = Product(rows_of(root), factors, 0, size, NULL, stride, NULL)
    with nogil:
        while start < size:
            stop = min(start + panel, size)
            for i in range(start, stop):
                least[i - start] = ROUNDING * upper[i * stride + i]
                upper[i * stride + i] += added[i] + least[i - start]
                for j in range(start):
                    factors[(i - start) * size + j] = -upper[j * stride + i]
            product.count, product.matrix.count = stop - start, start
            j = start // STRIP * STRIP
            product.matrix.data, product.matrix.length = upper + j, stride - j
            product.out = upper + start * stride + j
            add_combinations(&product, threads)
            product.matrix.data, product.matrix.length = lower, padded(start)
            product.out = lower + start * stride
            add_combinations(&product, threads)

            for i in range(start, stop):
                memset(upper + i * stride, 0, i * sizeof(double))
                lower[i * stride + i] = 1
                for j in range(start, i):
                    factor = upper[j * stride + i]
                    subtract(size - i, factor, upper + j * stride + i, upper + i * stride + i)
                    subtract(j + 1, factor, lower + j * stride, lower + i * stride)
                factor = 1 / sqrt(max(upper[i * stride + i], least[i - start], added[i]))
                rescale(size - i, factor, upper + i * stride + i)
                rescale(i + 1, factor, lower + i * stride)
            start = stop
            poll_interrupt(&last_poll)
    return root[:, :size]


def whiten(root, rows, int threads):
    """Return ``root @ rows`` for a lower triangle, and the squared column norms of both."""
    cdef Rows triangle = rows_of(root), matrix = rows_of(rows)
    cdef Py_ssize_t i, j, start = 0, size = triangle.count, length = matrix.length
    if triangle.length != size or matrix.count != size:
        raise ValueError("the operands of a product do not match")
    results = zeros((size, length)), zeros(size), zeros(length)
    cdef double *whitened = doubles_of(results[0], size * length)
    cdef double *root_squares = doubles_of(results[1], size)
    cdef double *squares = doubles_of(results[2], length)
    scratch = zeros(length)
    cdef double *unused = doubles_of(scratch, length)
    cdef const double *weights = <const double *>triangle.data
    cdef Product product = Product(matrix, NULL, 0, triangle.stride, NULL, length, NULL)
    cdef Py_ssize_t panel = PANEL if size * length > CACHED else 2 * SMALL_PANEL
    cdef double last_poll = 0
    with nogil:
        while start < size:
            product.count = min(panel, size - start)
            product.vectors = weights + start * triangle.stride
            product.out = whitened + start * length
            product.matrix.count = start + product.count
            add_combinations(&product, threads)
            start += panel
            poll_interrupt(&last_poll)
        for i in range(size):
            for j in range(i + 1):
                root_squares[j] += weights[i * triangle.stride + j] ** 2
        # The kernels give squares only beside a product, whose result is of no use here.
        matrix.data, matrix.stride = whitened, length
        product = Product(matrix, root_squares, 1, size, unused, length, squares)
        add_combinations(&product, threads)
    return results


def fourth_powers(rows):
    """Return the sum of the fourth powers in each row."""
    cdef Rows matrix = rows_of(rows)
    cdef Py_ssize_t i, j
    cdef const double *row
    cdef double[8] sums  # Separate sums need not wait for each other.
    result = zeros(matrix.count)
    cdef double *out = doubles_of(result, matrix.count)
    for i in range(matrix.count):
        row = <const double *>matrix.data + i * matrix.stride
        memset(sums, 0, sizeof(sums))
        for j in range(matrix.length):
            sums[j & 7] += (row[j] * row[j]) * (row[j] * row[j])
        for j in range(8):
            out[i] += sums[j]
    return result

"""The inverse of a Cholesky factor, by elimination on panels of rows.

Row operations that turn a positive definite ``A = U' U`` into U turn the identity into the lower
triangle ``W = inv(U')``, and ``inv(A) = W' W``. Most of them are products in the tile kernels.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from onebit._kernels.buffers cimport LINE, doubles_of, on_cache_line
from onebit._kernels.native cimport (
    Division,
    Product,
    Rows,
    add_combinations,
    do_in_pieces,
    poll_interrupt,
    rows_of,
    slice_length,
)

from numpy import empty, zeros


cdef enum:
    STRIP = 32  # The kernels are fastest on whole strips, so rows are padded to them.
    PANEL = 24
    SMALL_PANEL = 6  # The work within a panel is slower, and in a small matrix it would dominate.
    DEPTH = 12  # The rows and columns of a product that stay in the first-level cache.
    WIDTH = 256

cdef double ROUNDING = 1e-13  # The least pivot, relative to its diagonal entry.


cdef struct Whitening:
    Rows root, rows
    double *whitened  # May be NULL.
    double *squares
    Py_ssize_t offset  # The column from which pieces are counted.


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


def whiten(root, rows, int threads, bint keeps=True):
    """Return ``root @ rows`` for a lower triangle, and the squared column norms of both.

    Unless it `keeps` the product, that never leaves the cache, and None takes its place.
    """
    cdef Whitening task = Whitening(rows_of(root), rows_of(rows), NULL, NULL, 0)
    cdef Py_ssize_t i, j, size = task.root.count, length = task.rows.length
    if task.root.length != size or task.rows.count != size:
        raise ValueError("the operands of a product do not match")
    results = empty((size, length)) if keeps else None, zeros(size), zeros(length)
    if keeps:
        task.whitened = doubles_of(results[0], size * length)
    task.squares = doubles_of(results[2], length)
    cdef double *root_squares = doubles_of(results[1], size)
    cdef const double *weights = <const double *>task.root.data
    cdef double work = size * (size + 1.0) / 2, last_poll = 0  # For one column.
    cdef Division division = Division(size=0, cost=0, grain=STRIP, longest=WIDTH - 1)
    cdef Py_ssize_t step = slice_length(WIDTH, work)
    with nogil:
        while task.offset < length:
            division.size = min(step, length - task.offset)
            division.cost = division.size * work
            do_in_pieces(whiten_columns, &task, division, threads)
            task.offset += step
            poll_interrupt(&last_poll)
        for i in range(size):
            for j in range(i + 1):
                root_squares[j] += weights[i * task.root.stride + j] ** 2
    return results


cdef void whiten_columns(const void *shared, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef const Whitening *task = <const Whitening *>shared
    while start < stop:
        whiten_strip(task, task.offset + start, min(WIDTH, stop - start))
        start += WIDTH


cdef void whiten_strip(const Whitening *task, Py_ssize_t offset, Py_ssize_t width) noexcept nogil:
    cdef double[DEPTH * WIDTH + LINE] room
    cdef double *panel = on_cache_line(room)
    cdef double *squares = task.squares + offset
    cdef Py_ssize_t i, j, first = 0, stride = padded(width)
    cdef Product product = Product(task.rows, NULL, 0, task.root.stride, panel, stride, NULL)
    product.matrix.data, product.matrix.length = <const double *>task.rows.data + offset, width
    while first < task.root.count:
        product.count = min(DEPTH, task.root.count - first)
        product.vectors = <const double *>task.root.data + first * task.root.stride
        product.matrix.count = first + product.count
        memset(panel, 0, product.count * stride * sizeof(double))
        add_combinations(&product, 1)
        for i in range(product.count):
            for j in range(width):
                squares[j] += panel[i * stride + j] * panel[i * stride + j]
            if task.whitened:
                memcpy(
                    task.whitened + (first + i) * task.rows.length + offset, panel + i * stride,
                    width * sizeof(double),
                )
        first += DEPTH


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

"""The working set W of a path on a small matrix, and the ways in which it can see Psi.

A path asks its `Source` for two things: the rows of ``G = Psi' Psi / m`` and ``b = Psi' y / m``
that belong to new members of W, and the duals ``d = b - G x`` of all n columns, for a few x on W.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from onebit._kernels.buffers cimport doubles_of, indices_of
from onebit._kernels.native cimport (
    OF_DOUBLE, OF_SINGLE, Product, Rows, add_combinations, add_dots, rows_of,
)

from numpy import empty, intp, zeros

from onebit._kernels.products import aligned_rows


cdef enum:
    PANEL = 12  # Rows of the Gram matrix that are computed together.
    DEPTH = 8  # Rows of Psi that are gathered together, to fill a cache line of each column.

ctypedef fused Number:
    float
    double


cdef class Members:
    """Room for `capacity` columns of an m x n matrix.

    The first `size` of `indices` are W, and `columns`, `gram` and `b` are in that order. `target`
    is the y of the problem at hand, or its whole b if the source `takes_b`.
    """

    def __init__(self, Py_ssize_t m, Py_ssize_t n, Py_ssize_t capacity):
        self.m, self.n, self.capacity = m, n, capacity
        self.index_array, self.b_array = empty(2 * capacity, intp), empty(capacity)
        self.gram_array = empty((capacity, capacity | 8))  # A power of two would share cache sets.
        self.column_array, self.residual_array = aligned_rows(capacity, m), empty((MOST_KNOTS, m))
        self.weight_array = empty(MOST_KNOTS * capacity)
        self.indices = indices_of(self.index_array, 2 * capacity)
        self.used, self.b = self.indices + capacity, doubles_of(self.b_array, capacity)
        self.residuals = doubles_of(self.residual_array, MOST_KNOTS * m)
        self.weights = doubles_of(self.weight_array, MOST_KNOTS * capacity)
        cdef Rows gram = rows_of(self.gram_array), columns = rows_of(self.column_array)
        self.gram, self.stride = <double *>gram.data, gram.stride
        self.columns, self.column_stride = <double *>columns.data, columns.stride

    cdef Rows column_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double *first = self.columns + start * self.column_stride
        return Rows(first, OF_DOUBLE, stop - start, self.m, self.column_stride, NULL)

    cdef void complete(self, Py_ssize_t stop) noexcept nogil:
        """Take in the `columns` up to `stop`, by computing their rows of G and b."""
        cdef Py_ssize_t i, j, first, last, stride = self.stride
        cdef double scale = 1.0 / self.m
        cdef Product product
        while self.size < stop:
            first, last = self.size, min(self.size + PANEL, stop)
            for i in range(first, last):
                memset(self.gram + i * stride, 0, last * sizeof(double))
                self.b[i] = 0
            product = Product(
                self.column_rows(0, last), self.columns + first * self.column_stride,
                last - first, self.column_stride, self.gram + first * stride, stride, NULL,
            )
            add_dots(&product, self.threads)
            product = Product(
                self.column_rows(first, last), self.target, 1, 0, self.b + first, 0, NULL
            )
            add_dots(&product, self.threads)
            for i in range(first, last):
                self.b[i] *= scale
                for j in range(i + 1):
                    self.gram[i * stride + j] *= scale
                    self.gram[j * stride + i] = self.gram[i * stride + j]
            self.size = last

    cdef void find_residuals(self, Rows points) noexcept nogil:
        """Set `residuals` to ``(y - Psi x) / m``, whose correlations are the duals."""
        cdef Py_ssize_t i, t
        cdef double scale = 1.0 / self.m
        for t in range(points.count):
            memcpy(self.residuals + t * self.m, self.target, self.m * sizeof(double))
        self.subtract(points, self.column_rows(0, 0), NULL, self.residuals)
        for i in range(points.count * self.m):
            self.residuals[i] *= scale

    cdef void subtract(
        self, Rows points, Rows matrix, const Py_ssize_t *places, double *out
    ) noexcept nogil:
        """out -= points @ matrix[places], reading only the rows that some point uses."""
        cdef Py_ssize_t j, t
        cdef const double *x = <const double *>points.data
        cdef double value
        cdef bint is_used
        matrix.count, matrix.chosen = 0, self.used
        for j in range(self.size):
            is_used = False
            for t in range(points.count):
                value = x[points.chosen[t] * points.stride + j]
                self.weights[t * self.capacity + matrix.count] = -value
                is_used |= value != 0
            self.used[matrix.count] = places[j] if places else j
            matrix.count += is_used
        cdef Product product = Product(
            matrix, self.weights, points.count, self.capacity, out, matrix.length, NULL
        )
        add_combinations(&product, self.threads)


cdef class Source:
    """A view of Psi. Several threads may share it."""

    cdef int extend(self, Members members, Py_ssize_t stop) except -1 nogil:
        """Make members of the columns ``indices[size:stop]``."""
        raise NotImplementedError

    cdef int find_duals(self, Members members, Rows points, double *duals) except -1 nogil:
        """Set a row of n `duals` for each of the chosen `points`."""
        raise NotImplementedError


cdef class FromGram(Source):
    """Looks everything up in the whole of G, which the problems of a batch can share."""

    cdef object gram
    cdef Rows rows

    def __init__(self, gram):
        self.gram, self.rows, self.takes_b = gram, rows_of(gram), True

    cdef int extend(self, Members members, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t i, j, stride = members.stride
        cdef const Py_ssize_t *indices = members.indices
        cdef const double *row
        for i in range(members.size, stop):
            row = <const double *>self.rows.data + indices[i] * self.rows.stride
            members.b[i] = members.target[indices[i]]
            for j in range(i + 1):
                members.gram[i * stride + j] = members.gram[j * stride + i] = row[indices[j]]
        members.size = stop
        return 0

    cdef int find_duals(self, Members members, Rows points, double *duals) except -1 nogil:
        cdef Py_ssize_t t
        for t in range(points.count):
            memcpy(duals + t * members.n, members.target, members.n * sizeof(double))
        members.subtract(points, self.rows, members.indices, duals)
        return 0


cdef class FromArray(Source):
    """Reads an array of floats or doubles, whose rows or columns are contiguous, where it lies."""

    cdef object matrix
    cdef Rows lines
    cdef bint by_rows

    def __init__(self, matrix):
        cdef Py_ssize_t item_size = matrix.itemsize
        self.matrix, self.by_rows = matrix, matrix.strides[0] != item_size
        self.lines = rows_of(matrix if self.by_rows else matrix.T)

    def measure(self, y, int threads):
        """Return ``Psi' y``, the norms of the columns, and the sum of their squares."""
        cdef Py_ssize_t j, m, n
        m, n = self.matrix.shape
        correlations, norms = zeros(n), zeros(n)
        cdef double total = 0
        cdef double *squares = doubles_of(norms, n)
        cdef Product product = Product(
            self.lines, doubles_of(y, m), 1, m, doubles_of(correlations, n), n, squares
        )
        with nogil:
            self.sweep(&product, threads)
            for j in range(n):
                total, squares[j] = total + squares[j], sqrt(squares[j])
        return correlations, norms, total

    cdef int extend(self, Members members, Py_ssize_t stop) except -1 nogil:
        if self.lines.type == OF_SINGLE:
            gather(<const float *>self.lines.data, self.lines.stride, self.by_rows, members, stop)
        else:
            gather(<const double *>self.lines.data, self.lines.stride, self.by_rows, members, stop)
        members.complete(stop)
        return 0

    cdef int find_duals(self, Members members, Rows points, double *duals) except -1 nogil:
        members.find_residuals(points)
        memset(duals, 0, points.count * members.n * sizeof(double))
        cdef Product product = Product(
            self.lines, members.residuals, points.count, members.m, duals, members.n, NULL
        )
        self.sweep(&product, members.threads)
        return 0

    cdef void sweep(self, const Product *product, int threads) noexcept nogil:
        if self.by_rows:
            add_combinations(product, threads)
        else:
            add_dots(product, threads)


cdef void gather(
    const Number *matrix, Py_ssize_t stride, bint by_rows, Members members, Py_ssize_t stop
) noexcept nogil:
    """Copy the columns ``indices[size:stop]`` of the matrix into those of the members."""
    cdef Py_ssize_t i, j, first = 0, m = members.m, depth = DEPTH if by_rows else m
    cdef Py_ssize_t down = stride if by_rows else 1, across = 1 if by_rows else stride
    cdef const Number *column
    cdef double *out
    while first < m:
        for j in range(members.size, stop):
            column = matrix + members.indices[j] * across
            out = members.columns + j * members.column_stride
            for i in range(first, min(first + depth, m)):
                out[i] = column[i * down]
        first += depth


cdef class FromProducts(Source):
    """Goes through `sensing`, whatever wrappers it has, and takes the GIL just to call it."""

    cdef object sensing

    def __init__(self, sensing):
        self.sensing = sensing

    cdef int extend(self, Members members, Py_ssize_t stop) except -1 nogil:
        with gil:
            indices = members.index_array[members.size : stop]
            members.column_array[members.size : stop] = self.sensing.columns(indices)
        members.complete(stop)
        return 0

    cdef int find_duals(self, Members members, Rows points, double *duals) except -1 nogil:
        cdef Py_ssize_t size = points.count * members.n
        members.find_residuals(points)
        with gil:
            swept = self.sensing.correlate(members.residual_array[: points.count]).ravel()
            memcpy(duals, doubles_of(swept, size), size * sizeof(double))
        return 0

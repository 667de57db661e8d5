"""The source that reads an array of floats where it lies, with no need of the GIL.

The matrix of the lasso is made of the stored one as a `Layout` says:

    (I - basis' basis) diag(gains) stored[rows] diag(factors),

where a complex array stands for its real form. It is never built. The columns of W get all four
changes as they are read. The vectors of a sweep are combinations of those and y, so they are
orthogonal to the basis already.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from onebit._algorithms.lasso.working_set cimport Source, WorkingSet
from onebit._kernels.buffers cimport doubles_of, indices_of
from onebit._kernels.loops cimport copy_scaled, dot, largest_of, project_away
from onebit._kernels.native cimport OF_SINGLE, Product, Rows, add_combinations, add_dots, rows_of

import numpy as np
from numpy import empty


cdef enum:
    DEPTH = 8  # Rows of Psi that are read together, to fill a cache line of each column.

ctypedef fused Number:
    float
    double

cdef object DOUBLE = np.dtype(float)
cdef double SMALLEST = 1e-200, LARGEST = 1e200  # Sums of squares that leave room for the changes.
cdef double CANCELLATION = 1e-8  # The least share of a square that a subtraction may leave.
cdef double CONSTANT = 1e-26  # The share of a square below which centring has left only rounding.


cdef class InPlace(Source):
    """Sees `sensing` through its `layout`, and scales its columns if asked to `standardize`."""

    def __init__(self, sensing, layout, bint standardize):
        (self.m, self.n), self.width, self.layout = sensing.shape, sensing.entry_width, layout
        self.sensing = sensing
        self.sweep_width, self.columns_per_sweep = sensing.sweep_width, sensing.columns_per_sweep
        self.has_columns = self.is_resident = True
        self.dtype, self.coherence, self.norm_array = DOUBLE, INFINITY, empty(self.n)
        self.norms = doubles_of(self.norm_array, self.n)
        lines, self.by_rows, self.is_complex, rows, gains, basis = layout
        self.lines = rows_of(lines)
        self.stored_rows = len(lines) << self.is_complex if self.by_rows else self.lines.length
        self.is_paired = sensing.is_complex_linear and not standardize
        if rows is not None:
            self.rows = indices_of(rows, self.m)
        if gains is not None:
            self.gains = doubles_of(gains, self.m)
        if basis is not None:
            self.rank, self.loadings = len(basis), empty((len(basis), self.n))
            self.basis = doubles_of(basis, self.rank * self.m)
        if standardize:
            self.factors = empty(self.n)
            self.scales = doubles_of(self.factors, self.n)
        if self.is_complex or gains is not None or self.rank:
            self.scratch_length = 3 * self.stored_rows + self.m + 6 * self.n

    def correlations(self, targets, int threads):
        """Return ``targets @ Psi``, or None if the entries are too extreme, or not all finite."""
        cdef Py_ssize_t count = len(targets), rank = 0 if self.is_measured else self.rank
        if rank:
            targets = np.concatenate([targets, self.layout.basis])
        cdef Rows vectors = rows_of(targets)
        swept = empty((vectors.count, self.n))
        scratch = empty(vectors.count * self.scratch_length + 1)
        cdef double *out = doubles_of(swept, vectors.count * self.n)
        cdef double *room = doubles_of(scratch, vectors.count * self.scratch_length + 1)
        cdef double *loadings = doubles_of(self.loadings, rank * self.n) if rank else NULL
        with nogil:
            if self.is_measured:
                self.sweep(vectors, out, NULL, room, threads)
            else:
                self.is_measured = self.measure(vectors, out, loadings, room, threads)
        return swept[:count] if self.is_measured else None

    cdef int measure(
        self, Rows targets, double *correlations, double *loadings, double *scratch, int threads
    ) noexcept nogil:
        """Sweep `targets` that end with the basis, and find the norms. Tell if they are usable."""
        cdef Py_ssize_t i, j, k, n = self.n, count = targets.count - self.rank
        cdef double *norms = <double *>self.norms
        cdef double *scales = self.scales
        cdef double whole, stretch = 1, total = 0
        self.scales = NULL
        self.sweep(targets, correlations, norms, scratch, threads)
        for j in range(n):
            total += norms[j]
        if not SMALLEST < total < LARGEST:
            return False
        if self.gains:  # A bound on the norms serves all but `standardize`.
            self.scatter(self.gains, scratch)
            stretch = largest_of(self.stored_rows, scratch)
        if self.rank:
            memcpy(loadings, correlations + count * n, self.rank * n * sizeof(double))
        for j in range(n if self.gains or self.rank else 0):
            norms[j] = whole = stretch * norms[j]
            for k in range(self.rank):
                norms[j] -= loadings[k * n + j] * loadings[k * n + j]
            if norms[j] < CANCELLATION * whole or (scales and self.gains):
                self.read(&j, 1, scratch, 0)
                norms[j] = dot(self.m, scratch, scratch)
        for j in range(n if scales else 0):
            whole = (norms[j & -self.width] + norms[j | (self.width - 1)]) / (2 * self.m)
            scales[j] = 1 / sqrt(whole) if whole > 0 else 0
            for i in range(count):
                correlations[i * n + j] *= scales[j]
        for j in range(n):
            norms[j] = sqrt(norms[j]) * (scales[j] if scales else 1)
        self.scales, self.largest_norm = scales, largest_of(n, norms) / sqrt(self.m)
        return True

    cdef int fetch(self, WorkingSet working, Py_ssize_t stop) except -1 nogil:
        cdef Rows out = working.column_rows(working.fetched, stop)
        self.read(&working.indices[working.fetched], out.count, <double *>out.data, out.stride)
        return 0

    cdef int correlate(self, WorkingSet working, Rows vectors, double *out) except -1 nogil:
        self.sweep(vectors, out, NULL, &working.scratch[0], working.threads)
        return 0

    cdef void sweep(
        self, Rows vectors, double *out, double *squares, double *scratch, int threads
    ) noexcept nogil:
        """Set ``out = vectors @ Psi``, and `squares` to the stored columns' squared norms."""
        cdef Py_ssize_t i, j, t, n = self.n, m = self.stored_rows, count = vectors.count
        cdef Py_ssize_t length = self.lines.length if self.by_rows else self.lines.count
        cdef const double *vector = <const double *>vectors.data
        cdef Product product = Product(self.lines, vector, count, vectors.stride, out, n, squares)
        if self.gains:
            for t in range(count):
                self.scatter(vector + t * vectors.stride, scratch + t * m)
            product.vectors, product.vector_stride, scratch = scratch, m, scratch + count * m
        if self.is_complex:  # Each vector becomes two, which give the two parts of its product.
            for t in range(count):
                split(m // 2, product.vectors + t * product.vector_stride, self.by_rows, scratch, t)
            product.vectors, product.count = scratch, 2 * count
            product.vector_stride = m // 2 if self.by_rows else m
            product.out, product.out_stride = scratch + 2 * count * m, length
            product.squares = product.out + 2 * count * length if squares else NULL
        memset(product.out, 0, product.count * length * sizeof(double))
        if squares:
            memset(product.squares, 0, length * sizeof(double))
        if self.by_rows:
            add_combinations(&product, threads)
        else:
            add_dots(&product, threads)
        for t in range(count * self.is_complex):
            vector = product.out + 2 * t * length
            join(n // self.width, vector, self.by_rows, self.width, out + t * n)
        for j in range(n if squares and self.is_complex else 0):
            i = j // self.width
            squares[j] = (
                product.squares[2 * i] + product.squares[2 * i + 1] if self.by_rows
                else product.squares[i]
            )
        for t in range(count if self.scales else 0):
            for j in range(n):
                out[t * n + j] *= self.scales[j]

    cdef void scatter(self, const double *vector, double *out) noexcept nogil:
        """Multiply a vector by the gains, and add up what belongs to each stored row."""
        cdef Py_ssize_t i
        memset(out, 0, self.stored_rows * sizeof(double))
        for i in range(self.m):
            out[self.rows[i] if self.rows else i] += self.gains[i] * vector[i]

    cdef void read(
        self, const Py_ssize_t *indices, Py_ssize_t count, double *out, Py_ssize_t stride
    ) noexcept nogil:
        """Set `count` rows of `out` to these columns."""
        cdef Py_ssize_t i, j
        cdef double scale
        cdef double *column
        if self.lines.type == OF_SINGLE:
            gather(<const float *>self.lines.data, self, indices, count, out, stride)
        else:
            gather(<const double *>self.lines.data, self, indices, count, out, stride)
        for j in range(count):
            column, scale = out + j * stride, self.scales[indices[j]] if self.scales else 1
            for i in range(self.m if self.gains else 0):
                column[i] *= self.gains[i]
            if self.rank and project_away(self.m, column, self.rank, self.basis) <= CONSTANT:
                scale = 0
            if scale != 1:
                copy_scaled(self.m, scale, column, column)


cdef void gather(
    const Number *matrix, InPlace source, const Py_ssize_t *indices, Py_ssize_t count, double *out,
    Py_ssize_t stride,
) noexcept nogil:
    """Copy the chosen rows of some columns of the real form."""
    cdef Py_ssize_t i, j, row, first = 0, m = source.m, depth = DEPTH if source.by_rows else m
    cdef Py_ssize_t step = 1 + source.is_complex, line = source.lines.stride
    cdef Py_ssize_t down = line if source.by_rows else step
    cdef Py_ssize_t across = step if source.by_rows else line
    cdef const Py_ssize_t *rows = source.rows
    cdef const Number *column
    cdef double *copy
    while first < m:
        for j in range(count):
            copy = out + j * stride
            if step == 1:
                column = matrix + indices[j] * across
                for i in range(first, min(first + depth, m)):
                    copy[i] = column[(rows[i] if rows else i) * down]
                continue
            column = matrix + (indices[j] >> (source.width - 1)) * across
            for i in range(first // 2, min(first + depth, m) // 2):
                row = (rows[2 * i] // 2 if rows else i) * down
                if indices[j] & (source.width - 1):  # The second part is i times the first.
                    copy[2 * i], copy[2 * i + 1] = -column[row + 1], column[row]
                else:
                    copy[2 * i], copy[2 * i + 1] = column[row], column[row + 1]
        first += depth


cdef void split(
    Py_ssize_t m, const double *v, bint by_rows, double *out, Py_ssize_t t
) noexcept nogil:
    """Make rows 2t and 2t + 1 of `out` from a complex v: its two parts, or else v and -i v."""
    cdef Py_ssize_t i
    out += 2 * t * (m if by_rows else 2 * m)
    for i in range(m):
        if by_rows:
            out[i], out[m + i] = v[2 * i], v[2 * i + 1]
        else:
            out[2 * i], out[2 * i + 1] = v[2 * i], v[2 * i + 1]
            out[2 * (m + i)], out[2 * (m + i) + 1] = v[2 * i + 1], -v[2 * i]


cdef void join(
    Py_ssize_t n, const double *sums, bint by_rows, Py_ssize_t width, double *out
) noexcept nogil:
    """Set `out` to ``Psi^H v``, or to its real part, from the products of the rows of `split`."""
    cdef Py_ssize_t j
    for j in range(n):
        out[width * j] = sums[2 * j] + sums[2 * (n + j) + 1] if by_rows else sums[j]
        if width == 2:
            out[2 * j + 1] = sums[2 * (n + j)] - sums[2 * j + 1] if by_rows else sums[n + j]

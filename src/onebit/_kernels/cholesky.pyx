"""A Cholesky factor of part of a Gram matrix, kept up to date as columns come and go.

With A the member columns in their order of arrival, ``gram[A, A] = L @ L.T``. Appending
columns B adds the rows ``[C, chol(gram[B, B] - C @ C.T)]`` with ``C = gram[B, A] @ inv(L).T``.
A pivot is the squared distance of a column from the span of the earlier ones, which makes
it the rank test. Deleting a row leaves one superdiagonal, and Givens rotations clear it.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from onebit._kernels.lapack cimport cholesky, rotate_to_zero, solve_lower, solve_upper
from onebit._kernels.loops cimport dot
from onebit._kernels.native cimport Product, Rows, add_dots, poll_interrupt

import numpy as np


cdef enum:
    PANEL = 24  # Columns that are appended together.

# Pivots, as fractions of the squared norm of their column.
cdef double DEPENDENT = 1e-11
cdef double ROUNDING = 1e-15


def factorize(gram, columns, int threads, double tolerance=ROUNDING):
    """Return the `Factor` of `gram` on `columns`, skipping the dependent ones."""
    factor = Factor()
    factor.attach(gram, len(gram), len(columns), threads)
    factor.extend(columns, tolerance)
    return factor


cdef class Factor:
    """An initially empty factor. Only `attach` allocates."""

    def __init__(self):
        self.gram = None
        self.panel = np.empty((PANEL, PANEL))

    def attach(self, const double[:, ::1] gram, Py_ssize_t width, Py_ssize_t most, int threads):
        """Factor up to `most` of the first `width` columns of `gram` from now on.

        The present members stay, so `gram` must agree with the earlier one on them.
        """
        if self.gram is None or gram.shape[0] != self.gram.shape[0]:
            self.allocate(gram.shape[0], min(most, gram.shape[0]))
        self.gram, self.most, self.threads, self.whitened = gram, most, threads, 0
        self.resize(width)

    cdef void resize(self, Py_ssize_t width) noexcept nogil:
        self.width, self.capacity = width, min(self.most, width, self.lower.shape[0] - 1)

    cdef int allocate(self, Py_ssize_t columns, Py_ssize_t rows) except -1:
        cdef Py_ssize_t position
        cdef double[:, ::1] lower = np.empty((rows + 1, rows | 1))
        cdef Py_ssize_t[::1] order = np.empty(rows + 1, np.intp)
        self.entering = np.empty(columns + 1, np.intp)
        self.projections, self.whitened = np.empty(rows + 1), 0
        self.is_member = np.zeros(columns + 1, np.uint8)
        for position in range(self.size):
            memcpy(&lower[position, 0], &self.lower[position, 0], (position + 1) * sizeof(double))
            order[position] = self.order[position]
            self.is_member[order[position]] = True
        self.lower, self.order, self.stride = lower, order, lower.shape[1]
        return 0

    @property
    def members(self):
        """The factored columns, in the order of the factor's rows."""
        return np.array(self.order[: self.size])

    def extend(self, const Py_ssize_t[::1] columns, double tolerance=DEPENDENT):
        """Append `columns`, but for those whose relative pivot is below `tolerance`."""
        if columns.shape[0]:
            with nogil:
                self.append(&columns[0], columns.shape[0], tolerance)

    def solve(self, right_side):
        """Return ``inv(gram[A, A]) @ right_side``."""
        x = np.array(right_side, np.float64).reshape(self.size)
        cdef double[::1] view = x
        if self.size:
            self.solve_in_place(&view[0])
        return x

    cdef int match(self, const double *wanted) except -1 nogil:
        """Make the members a largest independent subset of the columns with wanted != 0."""
        cdef Py_ssize_t position, j, first = self.size, count = 0
        cdef double rotating = 0, size = self.size
        for position in range(self.size - 1, -1, -1):
            if not wanted[self.order[position]]:
                first = position
                rotating += (size - position) * (size - position)
        # A rotation runs far below the speed of the blocked code that would refactor.
        if 30 * rotating > size * size * size - <double>first * first * first:
            for position in range(first, self.size):
                if wanted[self.order[position]]:
                    self.entering[count] = self.order[position]
                    count += 1
            self.truncate(first)
            self.append(&self.entering[0], count, DEPENDENT)
        else:
            for position in range(self.size - 1, first - 1, -1):
                if not wanted[self.order[position]]:
                    self.remove(position)
                    self.poll(self.size * self.size)
        count = 0
        for j in range(self.width):
            if wanted[j] and not self.is_member[j]:
                self.entering[count] = j
                count += 1
        return self.append(&self.entering[0], count, DEPENDENT)

    cdef int append(
        self, const Py_ssize_t *columns, Py_ssize_t count, double tolerance
    ) except -1 nogil:
        """Append the columns that pass the rank test, while there is room.

        A single column is forced in by a tolerance of zero, with at least a rounding-level pivot.
        """
        cdef Py_ssize_t done = 0, block = PANEL, accepted
        while done < count and self.size < self.capacity:
            block = min(block, count - done, self.capacity - self.size)
            accepted = self.append_panel(columns + done, block, tolerance)
            done += min(accepted + 1, block)
            # Dependent columns come in runs, and each wastes the rest of its panel.
            block = min(2 * block, PANEL) if accepted == block else 1
            self.poll(PANEL * self.size * self.size)
        return 0

    cdef Py_ssize_t append_panel(
        self, const Py_ssize_t *columns, Py_ssize_t count, double tolerance
    ) noexcept nogil:
        """Append columns up to the first dependent one, and return how many that was."""
        cdef Py_ssize_t i, position, size = self.size
        cdef double *rows = &self.lower[size, 0]
        cdef double pivot, squared_norm
        for i in range(count):
            self.order[size + i] = columns[i]
        for i in range(count):
            for position in range(size + count):
                self.lower[size + i, position] = self.gram[columns[i], self.order[position]]
        self.forward(rows, count, self.stride)
        self.subtract_dots(rows, count, self.stride, size, size + count)
        cdef int failed_row = cholesky(count, rows + size, self.stride)
        for i in range(count):
            pivot = 0 if i + 1 == failed_row else self.lower[size + i, size + i] ** 2
            squared_norm = self.gram[columns[i], columns[i]]
            if tolerance == 0 and count == 1 and squared_norm > 0:
                self.lower[size, size] = sqrt(max(pivot, ROUNDING * squared_norm))
            elif not pivot > max(tolerance, ROUNDING) * squared_norm:
                return i
            self.is_member[columns[i]] = True
            self.size += 1
        return count

    cdef void remove(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t i
        self.is_member[self.order[position]] = False
        self.size -= 1
        self.whitened = min(self.whitened, position)
        for i in range(position, self.size):
            self.order[i] = self.order[i + 1]
            memcpy(&self.lower[i, 0], &self.lower[i + 1, 0], (i + 2) * sizeof(double))
        for i in range(position, self.size):
            rotate_to_zero(self.size - i, &self.lower[i, i], self.stride)

    cdef void truncate(self, Py_ssize_t size) noexcept nogil:
        while self.size > size:
            self.remove(self.size - 1)

    cdef void forward(self, double *rows, Py_ssize_t count, Py_ssize_t stride) noexcept nogil:
        """rows[:count, :size] = rows[:count, :size] @ inv(L).T"""
        cdef Py_ssize_t i, start = 0, stop
        while start < self.size:
            stop = min(start + PANEL, self.size)
            if start:
                self.subtract_dots(rows, count, stride, start, stop)
            for i in range(count):
                solve_lower(
                    stop - start, &self.lower[start, start], self.stride, rows + i * stride + start
                )
            start = stop

    cdef void subtract_dots(
        self, double *rows, Py_ssize_t count, Py_ssize_t stride, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        """rows[:count, start:stop] -= rows[:count, :start] @ L[start:stop, :start].T"""
        cdef Py_ssize_t i, j, first = 0
        cdef Product product = Product(
            Rows(&self.lower[start, 0], False, stop - start, start, self.stride, NULL),
            rows, 0, stride, &self.panel[0, 0], PANEL, NULL,
        )
        while first < count:
            product.vectors, product.count = rows + first * stride, min(PANEL, count - first)
            memset(product.out, 0, product.count * PANEL * sizeof(double))
            add_dots(&product, self.threads)
            for i in range(product.count):
                for j in range(stop - start):
                    rows[(first + i) * stride + start + j] -= self.panel[i, j]
            first += PANEL

    cdef int poll(self, Py_ssize_t work) except -1 nogil:
        """Listen for Ctrl-C, if there has been enough `work` to pay for reading the clock."""
        self.unpolled += work + 100
        if self.unpolled > 1000000:
            self.unpolled = 0
            poll_interrupt(&self.last_poll)
        return 0

    cdef double explained(self, const double *b) noexcept nogil:
        """b[A] @ inv(gram[A, A]) @ b[A], where b must not change while there are members.

        That is the squared length of ``inv(L) @ b[A]``, whose entries last as long as their rows.
        """
        cdef Py_ssize_t i
        cdef double *z = &self.projections[0]
        for i in range(self.whitened, self.size):
            z[i] = (b[self.order[i]] - dot(i, &self.lower[i, 0], z)) / self.lower[i, i]
        self.whitened = self.size
        return dot(self.size, z, z)

    cdef void solve_in_place(self, double *x) noexcept nogil:
        if self.size:
            solve_lower(self.size, &self.lower[0, 0], self.stride, x)
            solve_upper(self.size, &self.lower[0, 0], self.stride, x)

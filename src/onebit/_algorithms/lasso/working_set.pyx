"""The working set W: the few columns of Psi on which PDAS runs.

It holds ``G = Psi_W' Psi_W / m`` and ``b = Psi_W' y / m``, and gets them from a `Source`: either
from columns that it keeps, or by looking G up. A column joins in three steps, which a screen may
take apart. It is nominated, then fetched, which makes it a candidate, and then admitted.
"""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from onebit._kernels cimport gram
from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.cholesky cimport Factor
from onebit._kernels.loops cimport copy_scaled, kth_highest, largest_of
from onebit._kernels.native cimport (
    OF_DOUBLE, Product, Rows, add_combinations, add_product, item_size, moved, rows_of,
)
from onebit._kernels.pivoting cimport Factored
from onebit._pdas cimport Solver

import numpy as np

from onebit._kernels.memory import require_memory
from onebit._kernels.products import aligned_rows


cdef Py_ssize_t AMPLE = 3 << 19  # Numbers of spare room that are cheaper than a copy later.
# An operator's columns come a few at a time, and are given up at about this many numbers.
cdef Py_ssize_t OPERATOR_ROOM = 1 << 24


cdef class Source:
    """How a working set sees a `Sensing` matrix. Several threads may share it.

    This one takes the GIL to call the matrix. Unless it `is_resident` in the cache, the screens
    leave their sweeps to the caller, who can share them among a batch.

    Attributes
    ----------
    norms, largest_norm, coherence
        Bounds on each ``|Psi_j|`` (NULL if unknown), on all ``sqrt(G_jj)``, and on all other G_ij.
    factors, loadings
        As in `Scaled` and `Centred`, or None.
    scratch_length
        The room that a product needs for each vector.
    """

    def __init__(self, sensing, bint is_resident):
        self.sensing, self.is_resident, self.has_columns = sensing, is_resident, True
        (self.m, self.n), self.width, self.dtype = sensing.shape, sensing.entry_width, sensing.dtype
        self.sweep_width, self.columns_per_sweep = sensing.sweep_width, sensing.columns_per_sweep
        self.is_paired, self.norm_array = sensing.is_complex_linear, sensing.norms
        self.largest_norm = self.coherence = INFINITY
        self.factors = getattr(sensing, "factors", None)
        if self.norm_array is not None:
            self.norms = doubles_of(self.norm_array, self.n)
            self.largest_norm = largest_of(self.n, self.norms) / sqrt(self.m)

    @property
    def kind(self):
        """What sources have in common if one working set can serve them all."""
        return (
            self.m, self.n, self.width, self.dtype, self.has_columns, self.is_resident,
            self.sweep_width, self.scratch_length, self.norms != NULL,
        )

    def correlations(self, targets, int threads):
        """Return ``targets @ Psi``."""
        return np.ascontiguousarray(self.sensing.correlate(targets))

    cdef int fetch(self, WorkingSet working, Py_ssize_t stop) except -1 nogil:
        """Fill in the columns of ``indices[fetched:stop]``, or else their rows of G."""
        with gil:
            part = slice(working.fetched, stop)
            self.sensing.fetch(working.index_array[part], working.column_array[part])
        return 0

    cdef int correlate(self, WorkingSet working, Rows vectors, double *out) except -1 nogil:
        """Set ``out = vectors @ Psi``."""
        cdef Py_ssize_t size = vectors.count * self.n
        with gil:
            block = np.asarray(<double[: vectors.count, : self.m]><double *>vectors.data)
            swept = np.ascontiguousarray(self.sensing.correlate(block))
            memcpy(out, doubles_of(swept, size), size * sizeof(double))
        return 0

    cdef int find_duals(self, WorkingSet working, Rows points, double *duals) except -1 nogil:
        """Set a row of ``Psi' (y - Psi x)``, which is m d, for each of the `points`."""
        return self.correlate(
            working, working.find_residuals(points, &working.residuals[0, 0]), duals
        )


cdef class WorkingSet:
    """The first `size` of `indices` are W, and the rest up to `fetched` are candidates.

    Attributes
    ----------
    order
        The places in W by rising index.
    nominees, merits
        The first columns of the entries that are `nominated`, and their levels.
    points, duals
        Rows of x and d on W, for the driver. A new member is zero in all `points`.
    refitter
        A factor that follows whole entries, as a refit does.
    """

    def __init__(self, Source source not None, Py_ssize_t capacity):
        self.m, self.n, self.width = source.m, source.n, source.width
        self.system, self.threads = Factored(self.m, 1, False), 1
        self.solver = Solver(self.system, self.width)
        self.refitter = self.system.factor if self.width == 1 else Factor()
        self.indices = self.index_array = np.empty(self.n, np.intp)
        self.nominees, self.is_fetched = np.empty(self.n, np.intp), np.zeros(self.n, np.uint8)
        self.merits, self.work = np.empty(self.n), np.empty(self.n)
        vectors = max(min(AMPLE // (self.m + self.n), MOST_VECTORS), 1)  # In one product.
        self.residuals = np.empty((vectors if source.is_resident else 1, self.m))
        self.scratch = np.empty(vectors * source.scratch_length + 1)
        if source.has_columns:
            self.column_array = aligned_rows(0, self.m, source.dtype)
            self.reserve(capacity)
        self.grow(max(capacity, 1))

    def reserve(self, Py_ssize_t capacity):
        """Make room to fetch `capacity` columns."""
        capacity, held = min(capacity, self.n), self.column_array
        if capacity > self.capacity:
            require_memory(capacity * (self.m * held.itemsize + 8.0 * capacity))
            self.column_array = aligned_rows(capacity, self.m, held.dtype)
            self.column_array[: self.fetched] = held[: self.fetched]
            self.columns, self.capacity = rows_of(self.column_array), capacity

    def refit(self, solution):
        """Return least squares on the entries of a `solution`, or None unless W holds them all."""
        cdef Py_ssize_t j, outside = 0
        x = solution.copy()
        cdef double *values = doubles_of(x, self.n)
        for j in range(self.n):
            outside += values[j] != 0
        for j in range(self.size):
            outside -= values[self.indices[j]] != 0
        if outside:
            return None
        with nogil:
            self.fit(values)
        return x

    cdef int grow(self, Py_ssize_t size) except -1:
        """Make room for W to have this `size`."""
        cdef Py_ssize_t old = self.size, rows = MOST_PENDING + 2
        require_memory(16.0 * size * size)  # With the Cholesky factor.
        # Rows a power of two apart would share cache sets.
        arrays = np.empty((size, size | 8)), np.empty(size), np.empty((2 * rows, size))
        order = np.empty(size, np.intp)
        if old:
            arrays[0][:old, :old] = self.gram_array[:old, :old]
            arrays[1][:old], order[:old] = self.b_array[:old], self.order[:old]
            arrays[2][:rows, :old] = self.points[:, :old]
        self.gram, self.b = self.gram_array, self.b_array = arrays[:2]
        self.points, self.duals = arrays[2][:rows], arrays[2][rows:]
        self.weights = np.empty((MOST_PENDING, size))
        self.order, self.used = order, np.empty(size, np.intp)
        self.system.attach(self.gram_array, self.b_array, self.threads, old)
        if self.width > 1:
            self.refitter.attach(self.gram_array, old, self.m, self.threads)
        return 0

    cdef void empty(self) noexcept nogil:
        cdef Py_ssize_t j
        self.system.factor.truncate(0)
        self.refitter.truncate(0)
        for j in range(self.fetched):
            self.is_fetched[self.indices[j]] = False
        self.size = self.fetched = 0
        self.system.resize(0)
        self.refitter.resize(0)

    cdef void nominate(self, const double *levels, double low) noexcept nogil:
        """List the entries that are not fetched, and have a column whose level is above `low`."""
        cdef Py_ssize_t j, count = 0, last = self.width - 1
        cdef double level
        for j in range(self.n >> last):
            level = max(levels[j << last], levels[(j << last) + last])
            self.nominees[count], self.merits[count] = j << last, min(level, DBL_MAX)
            count += (level > low) & (self.is_fetched[j << last] == 0)
        self.nominated = count

    cdef double trim(self, Py_ssize_t most) noexcept nogil:
        """Keep the `most` best nominees, and of equals the first. Return a bound on the rest."""
        cdef Py_ssize_t i, count = 0, ties = most
        cdef bint is_tied
        if self.nominated <= most:
            return 0
        memcpy(&self.work[0], &self.merits[0], self.nominated * sizeof(double))
        cdef double merit, cutoff = kth_highest(&self.work[0], self.nominated, most + 1)
        for i in range(self.nominated):
            ties -= self.merits[i] > cutoff
        for i in range(self.nominated):
            merit = self.merits[i]
            self.nominees[count], self.merits[count] = self.nominees[i], merit
            is_tied = (merit == cutoff) & (ties > 0)
            count, ties = count + ((merit > cutoff) | is_tied), ties - is_tied
        self.nominated = count
        return cutoff

    cdef int fetch(self) except -1 nogil:
        """Make candidates of the nominees. Without columns, they must be admitted at once."""
        cdef Py_ssize_t i, j, spare, stop = self.fetched + self.width * self.nominated
        if not self.nominated:
            return 0
        if stop > (self.capacity if self.source.has_columns else self.gram.shape[0]):
            with gil:
                if self.source.has_columns:
                    spare = min(4 * stop, AMPLE // self.m)
                    if self.source.sweep_width == 1 and stop * self.m > AMPLE:
                        spare = OPERATOR_ROOM // self.m
                    self.reserve(stop + max(stop // 2, spare))
                else:
                    self.grow(min(stop + max(min(stop, 192), stop // 8), self.n))
        for i in range(stop - self.fetched):
            j = self.nominees[i // self.width] + i % self.width
            self.indices[self.fetched + i], self.is_fetched[j] = j, True
        self.source.fetch(self, stop)
        self.fetched, self.nominated = stop, 0
        return 0

    cdef int admit(self, const double *levels, double low) except -1 nogil:
        """Move into W the candidates whose `levels` are above `low`, or all if those are NULL."""
        cdef Py_ssize_t i, j, start = self.size, stop = self.fetched, last = self.width - 1
        if levels:
            stop = start
            for i in range((self.fetched - start) >> last):
                if max(levels[i << last], levels[(i << last) + last]) > low:
                    for j in range(self.width):
                        self.swap(stop + j, start + (i << last) + j)
                    stop += self.width
        if stop == start:
            return 0
        if stop > self.gram.shape[0]:
            with gil:
                self.grow(min(stop + max(min(stop, 192), stop // 4), self.capacity))
        if self.source.has_columns:
            gram.complete(
                gram.Task(
                    self.column_rows(0, stop), NULL, &self.gram[0, 0], self.gram.shape[1], start,
                    1 + self.source.is_paired,
                ),
                1.0 / self.m, self.threads, &self.system.factor.last_poll,
            )
            memset(&self.b[start], 0, (stop - start) * sizeof(double))
            add_product(
                False, self.y, 1, self.column_rows(start, stop), &self.b[start], self.threads
            )
        else:
            for i in range(start, stop):
                self.b[i] = self.correlations[self.indices[i]]
        copy_scaled(stop - start, 1.0 / self.m, &self.b[start], &self.b[start])
        for i in range(start, stop):  # Insertion sort.
            j = i
            while j and self.indices[self.order[j - 1]] > self.indices[i]:
                self.order[j], j = self.order[j - 1], j - 1
            self.order[j] = i
        self.size = stop
        self.system.resize(stop)
        self.refitter.resize(stop)
        return 0

    cdef void swap(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        cdef Py_ssize_t i
        cdef char *one = <char *>self.column_rows(first, first).data
        cdef char *other = <char *>self.column_rows(second, second).data
        self.indices[first], self.indices[second] = self.indices[second], self.indices[first]
        for i in range(self.m * item_size(self.columns.type) * (first != second)):
            one[i], other[i] = other[i], one[i]

    cdef Rows column_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Rows rows = self.columns
        rows.data, rows.count = moved(rows.data, start * rows.stride, rows.type), stop - start
        return rows

    cdef Rows point_rows(
        self, Py_ssize_t first, Py_ssize_t count, const Py_ssize_t *chosen
    ) noexcept nogil:
        return Rows(
            &self.points[first, 0], OF_DOUBLE, count, self.size, self.points.shape[1], chosen
        )

    cdef void subtract(
        self, Rows points, Rows matrix, const Py_ssize_t *places, double *out
    ) noexcept nogil:
        """out -= points @ matrix[places], reading only the rows that some point uses."""
        cdef Py_ssize_t j, t
        cdef const double *x = <const double *>points.data
        cdef double value
        cdef bint is_used
        matrix.count, matrix.chosen = 0, &self.used[0]
        for j in range(self.size):
            is_used = False
            for t in range(points.count):
                value = x[(points.chosen[t] if points.chosen else t) * points.stride + j]
                self.weights[t, matrix.count] = -value
                is_used |= value != 0
            self.used[matrix.count] = places[j] if places else j
            matrix.count += is_used
        cdef Product product = Product(
            matrix, &self.weights[0, 0], points.count, self.weights.shape[1], out, matrix.length,
            NULL,
        )
        add_combinations(&product, self.threads)

    cdef Rows find_residuals(self, Rows points, double *out) noexcept nogil:
        """Set a row of ``y - Psi x`` for each of the `points`, and return those rows."""
        cdef Py_ssize_t t
        for t in range(points.count):
            memcpy(out + t * self.m, self.y, self.m * sizeof(double))
        self.subtract(points, self.columns, NULL, out)
        return Rows(out, OF_DOUBLE, points.count, self.m, self.m, NULL)

    cdef double explained(self, const double *x) except? -1 nogil:
        """The part of ``y' y / m`` that least squares explains on the entries of x, a row on W."""
        self.factor_entries(x, NULL)
        return self.refitter.explained(&self.b[0])

    cdef int factor_entries(self, const double *x, const Py_ssize_t *places) except -1 nogil:
        cdef Py_ssize_t j, first
        for j in range(self.size):
            first = (places[j] if places else j) & -self.width
            self.work[j] = x[first] != 0 or x[first + self.width - 1] != 0
        return self.refitter.match(&self.work[0])

    cdef int fit(self, double *x) except -1 nogil:
        """Overwrite x, of length n, with least squares on its entries.

        Those that would get a forbidden sign leave the support.
        """
        cdef Py_ssize_t i
        cdef bint is_allowed = False
        while not is_allowed:
            self.factor_entries(x, &self.indices[0])
            for i in range(self.refitter.size):
                self.work[i] = self.b[self.refitter.order[i]]
            self.refitter.solve_in_place(&self.work[0])
            for i in range(self.size):
                x[self.indices[i]] = 0
            is_allowed = True
            for i in range(self.refitter.size):
                if self.system.is_nonnegative and self.work[i] < 0:
                    is_allowed = False
                else:
                    x[self.indices[self.refitter.order[i]]] = self.work[i]
        return 0

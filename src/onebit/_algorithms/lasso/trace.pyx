"""The lambdas of a path, the points that have been accepted, and the rules that end it."""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from onebit._algorithms.lasso.selection cimport Leader
from onebit._kernels.buffers cimport doubles_of, indices_of
from onebit._kernels.loops cimport dot
from onebit._pdas cimport Figures

from numpy import empty, intp, resize, zeros

from onebit._pdas import FIGURES

REASONS = None, "max_support", "selection", "callback", "lambdas", "no_signal"

cdef double ROUNDING = 1e-15  # Of a correlation, relative to the norms of its two vectors.
cdef double TOLERANCE = 1e-6  # The violation of its conditions, over lambda, that a point may have.


cdef class Trace:
    """The first `count` of `length` points, on n columns that make entries of `width` parts.

    The solutions are the rows of a sorted CSR matrix. x is zero above the lambda `largest`.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t width):
        self.n, self.width, self.votes = n, width, empty(n + 1, intp)
        self.figures, self.starts = empty(256, FIGURES), zeros(257, intp)
        self.entries, self.values = empty(4096, intp), empty(4096 * width)

    def assign(self, plan, report):
        """Follow this `plan` from now on. Without one, let go of the caller's objects."""
        self.plan, self.report = plan, report
        if plan is not None:
            grid, most = plan.grid, plan.max_support
            self.grid_length, self.is_geometric = len(grid), plan.is_geometric
            self.grid = doubles_of(grid, self.grid_length)
            self.most = PY_SSIZE_T_MAX if most is None else most
            self.selection, self.is_nonnegative = plan.selection, plan.is_nonnegative

    @property
    def lambdas(self):
        """Those of all points, solved or not."""
        return self.plan.grid * (self.largest if self.is_geometric else 1)

    @property
    def stop_reason(self):
        """Why the path has ended, or None."""
        is_grid_used_up = self.reason == LAST_LAMBDA and self.is_geometric
        return "max_grid" if is_grid_used_up else REASONS[<int>self.reason]

    def add(self, Figures[::1] figures, const double[::1] values, const Py_ssize_t[::1] columns):
        """Accept a point that was solved elsewhere, on rising `columns`."""
        cdef Py_ssize_t length = columns.shape[0]
        if self.selection is not None:
            figures[0].score = self.selection.ebic(&figures[0])
        if length:
            self.append(&figures[0], Point(&values[0], &columns[0], NULL, length))
        else:
            self.append(&figures[0], Point(NULL, NULL, NULL, 0))

    def solution(self, Py_ssize_t t):
        """Return point t over all n columns. Before the first, that is zero."""
        x = empty(self.n)
        self.expand(t, doubles_of(x, self.n))
        return x

    def choice(self):
        """Return the selected point, its lambda, and by how much the best point beats none."""
        cdef Py_ssize_t t = self.chosen()
        return self.solution(t), self.figures[t].lam if t >= 0 else 0.0, self.evidence()

    def summary(self, factors):
        """Return the lambdas, sizes, violations and CSR arrays, and how the path ended.

        The values are multiplied by the `factors` of their columns, if there are any.
        """
        cdef Py_ssize_t i, t, count = self.count, stored = self.starts[count], width = self.width
        arrays = empty(count), empty(count, intp), empty(count)
        rows = empty(width * stored), empty(stored, intp), empty(count + 1, intp)
        cdef double *lambdas = doubles_of(arrays[0], count)
        cdef Py_ssize_t *sizes = indices_of(arrays[1], count)
        cdef double *violations = doubles_of(arrays[2], count)
        for t in range(count):
            lambdas[t], sizes[t] = self.figures[t].lam, self.figures[t].size
            violations[t] = self.figures[t].kkt
        cdef double *values = doubles_of(rows[0], width * stored)
        memcpy(values, &self.values[0], width * stored * sizeof(double))
        memcpy(indices_of(rows[1], stored), &self.entries[0], stored * sizeof(Py_ssize_t))
        memcpy(indices_of(rows[2], count + 1), &self.starts[0], (count + 1) * sizeof(Py_ssize_t))
        cdef const double *scales = NULL if factors is None else doubles_of(factors, self.n)
        for i in range(width * stored if scales else 0):
            values[i] *= scales[width * self.entries[i >> (width - 1)]]
        return *arrays, rows, self.is_optimal(), self.stop_reason

    cdef double lam(self, Py_ssize_t t) noexcept nogil:
        return self.grid[t] * self.largest if self.is_geometric else self.grid[t]

    cdef int open(
        self, const double *y, Py_ssize_t m, const double *correlations, const double *norms
    ) except -1 nogil:
        """Lay out a path, given ``Psi' y``. If it is zero throughout, the trace is complete.

        Correlations within their rounding error count as zero, unless the `norms` are NULL.
        """
        cdef Py_ssize_t j, t
        cdef double length = sqrt(dot(m, y, y)), largest = 0, size
        for j in range(self.n):
            size = correlations[j] if self.is_nonnegative else fabs(correlations[j])
            if size > largest and (not norms or 0 < ROUNDING * length * norms[j] < size):
                largest = size
        self.largest, self.y_size = largest / m, length / sqrt(m)
        self.length = 0 if self.is_geometric and not largest else self.grid_length
        self.count, self.leader, self.reason = 0, Leader(INFINITY, 0), NONE
        if not largest:
            if self.length > self.figures.shape[0]:
                with gil:
                    self.grow(self.length, 0)
            for t in range(self.length):
                self.figures[t], self.starts[t + 1] = Figures(self.lam(t), 0, 1, 0, 0, 0), 0
            self.count, self.reason = self.length, NO_SIGNAL
        return 0

    cdef Reason reason_to_end(
        self, Py_ssize_t t, const Figures *figures, Leader *leader
    ) noexcept nogil:
        """Tell why the path would end with these `figures` at point t, and update the `leader`."""
        if self.selection is not None and self.selection.settles(figures, leader):
            return SELECTION
        if figures.size > self.most:
            return MAX_SUPPORT
        return LAST_LAMBDA if t == self.length - 1 else NONE

    cdef int append(self, const Figures *figures, Point point) except -1 nogil:
        cdef Py_ssize_t i, place, t = self.count, stored = self.starts[t], last = self.width - 1
        if t == self.figures.shape[0] or stored + point.length >= self.entries.shape[0]:
            with gil:
                self.grow(2 * t + 2, 2 * stored + point.length + 1)
        cdef double *values = &self.values[0]
        cdef Py_ssize_t *entries = &self.entries[0]
        for i in range(point.length >> last):
            place = point.order[i << last] if point.order else i << last
            values[stored << last] = point.values[place]
            values[(stored << last) + last] = point.values[place + last]
            entries[stored] = point.columns[place] >> last
            stored += (point.values[place] != 0) | (point.values[place + last] != 0)
        self.figures[t], self.starts[t + 1], self.count = figures[0], stored, t + 1
        self.reason = self.reason_to_end(t, figures, &self.leader)
        if self.report is not None:
            with gil:
                if self.report("path", figures.lam, figures.size):
                    self.reason = CALLBACK
        return 0

    cdef int grow(self, Py_ssize_t points, Py_ssize_t entries) except -1:
        if points > self.figures.shape[0]:
            self.figures = resize(self.figures.base, points)
            self.starts = resize(self.starts.base, points + 1)
        if entries > self.entries.shape[0]:
            self.entries = resize(self.entries.base, entries)
            self.values = resize(self.values.base, self.width * entries)
        return 0

    cdef Py_ssize_t chosen(self) noexcept nogil:
        """The index of the selected point, which without a selection is the last."""
        if self.selection is None:
            return self.count - 1
        return self.selection.choose(&self.figures[0], self.count, self.most, &self.votes[0])

    cdef double evidence(self) noexcept nogil:
        cdef Py_ssize_t t
        cdef double evidence = -INFINITY
        for t in range(self.count):
            if self.figures[t].size:
                evidence = max(evidence, -self.figures[t].score)
        return evidence

    cdef bint is_optimal(self) noexcept nogil:
        cdef Py_ssize_t t
        for t in range(self.count):
            if not self.figures[t].kkt + self.figures[t].rounding <= TOLERANCE:
                return False
        return True

    cdef void expand(self, Py_ssize_t t, double *x) noexcept nogil:
        cdef Py_ssize_t i, part, width = self.width
        memset(x, 0, self.n * sizeof(double))
        if 0 <= t < self.count:
            for i in range(self.starts[t], self.starts[t + 1]):
                for part in range(width):
                    x[width * self.entries[i] + part] = self.values[width * i + part]

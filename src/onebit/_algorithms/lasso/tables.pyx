"""Sources that look G up, so that the working set holds no columns."""

from libc.string cimport memcpy

from onebit._algorithms.lasso.working_set cimport Source, WorkingSet
from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.loops cimport copy_scaled
from onebit._kernels.native cimport Rows, rows_of

import numpy as np

from onebit._kernels.products import dots, fill_gram


cdef Py_ssize_t BLOCK = 1 << 16  # Numbers that are looked up at a time, to stay in the cache.


cdef class WholeGram(Source):
    """Has all of ``Psi' Psi``, which the problems of a batch can share."""

    cdef object columns, gram
    cdef Rows rows

    def __init__(self, sensing):
        Source.__init__(self, sensing, True)
        self.columns, self.gram = sensing.columns(np.arange(self.n)), np.empty((self.n, self.n))
        fill_gram(self.gram, self.columns)
        self.rows, self.has_columns = rows_of(self.gram), False

    def correlations(self, targets, int threads):
        # The sweep of a centred matrix may have lost digits that its columns have kept.
        return dots(targets, self.columns)

    cdef int fetch(self, WorkingSet working, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef const double *row
        cdef double scale = 1.0 / self.m
        for i in range(working.fetched, stop):
            row = <const double *>self.rows.data + working.indices[i] * self.rows.stride
            for j in range(i + 1):
                working.gram[i, j] = working.gram[j, i] = scale * row[working.indices[j]]
        return 0

    cdef int find_duals(self, WorkingSet working, Rows points, double *duals) except -1 nogil:
        cdef Py_ssize_t t
        for t in range(points.count):
            memcpy(duals + t * self.n, working.correlations, self.n * sizeof(double))
        working.subtract(points, self.rows, &working.indices[0], duals)
        return 0


cdef class Table(Source):
    """Takes G from a `GramTable`, and finds duals by two products."""

    cdef object look_up

    def __init__(self, sensing, table):
        Source.__init__(self, sensing, False)
        self.has_columns, self.look_up, self.coherence = False, table[0], table[1] / self.m

    cdef int fetch(self, WorkingSet working, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t i, j, last, first = working.fetched
        cdef const double *rows
        while first < stop:
            last = min(first + (BLOCK // stop + 8) // 8 * 8, stop)
            with gil:
                indices = working.index_array
                block = self.look_up(indices[first:last], indices[:last])
                block = np.ascontiguousarray(block)
                rows = doubles_of(block, (last - first) * last)
                for i in range(first, last):
                    copy_scaled(i + 1, 1.0 / self.m, rows + (i - first) * last, &working.gram[i, 0])
                    working.gram[i, i] = max(working.gram[i, i], 0)  # A zero may round to less.
            for j in range(last):
                for i in range(max(first, j + 1), last):
                    working.gram[j, i] = working.gram[i, j]
            first = last
        return 0

    cdef int find_duals(self, WorkingSet working, Rows points, double *duals) except -1 nogil:
        cdef Py_ssize_t j, t
        cdef double *x
        with gil:
            signals = np.zeros((points.count, self.n))
            x = doubles_of(signals, points.count * self.n)
            for t in range(points.count):
                for j in range(working.size):
                    x[t * self.n + working.indices[j]] = working.points[points.chosen[t], j]
            y = np.asarray(<double[: self.m]><double *>working.y)
            residuals = y - self.sensing.apply(signals)
            signals = np.ascontiguousarray(self.sensing.correlate(residuals))
            memcpy(duals, doubles_of(signals, signals.size), points.count * self.n * sizeof(double))
        return 0

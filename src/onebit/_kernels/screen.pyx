"""Find where along a path each column's correlation may first pass its limit."""

from libc.math cimport fabs
from libc.string cimport memset

from onebit._kernels.native cimport Product, Rows, add_combinations

import numpy as np


cdef enum:
    STRIP = 256  # Columns whose estimates stay in cache while they are scanned.


def first_crossings(
    const double[:, ::1] coordinates,
    const double[:, ::1] correlations,
    const double[::1] slack,
    const double[::1] norms,
    const unsigned char[::1] skip,
):
    """Return the columns where ``abs(coordinates @ correlations) + outer(slack, norms) > 1``.

    Each comes with its rank, ``t + 1 / value`` at the first such row t, so that earlier and
    then larger crossings sort first. The full table is never formed.
    """
    cdef Py_ssize_t points = coordinates.shape[0], n = correlations.shape[1]
    cdef double[:, ::1] estimates = np.empty((points, STRIP))
    cdef double[STRIP] peaks
    columns, ranks = np.empty(n, np.intp), np.empty(n)
    cdef Py_ssize_t[::1] found_columns = columns
    cdef double[::1] found_ranks = ranks
    cdef Py_ssize_t j, t, width, start = 0, found = 0
    cdef double value
    cdef Product product = Product(
        Rows(NULL, False, correlations.shape[0], 0, n, NULL),
        &coordinates[0, 0], points, coordinates.shape[1], &estimates[0, 0], STRIP, NULL,
    )
    with nogil:
        while start < n:
            width = min(STRIP, n - start)
            product.matrix.data, product.matrix.length = &correlations[0, start], width
            memset(product.out, 0, points * STRIP * sizeof(double))
            add_combinations(&product, 1)
            # Few columns cross, so first find them in a loop with no branch.
            memset(peaks, 0, sizeof(peaks))
            for t in range(points):
                for j in range(width):
                    peaks[j] = max(peaks[j], fabs(estimates[t, j]) + slack[t] * norms[start + j])
            for j in range(width):
                if peaks[j] > 1 and not skip[start + j]:
                    for t in range(points):
                        value = fabs(estimates[t, j]) + slack[t] * norms[start + j]
                        if value > 1:
                            break
                    found_columns[found] = start + j
                    found_ranks[found] = t + min(1 / value, 1 - 1e-12)
                    found += 1
            start += STRIP
    return columns[:found].copy(), ranks[:found].copy()

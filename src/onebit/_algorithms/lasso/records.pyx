"""Short loops over the record of a path, which in NumPy would outlast solving a small one."""

from libc.math cimport INFINITY, fabs, sqrt

from onebit._kernels.buffers cimport data_of, doubles_of, indices_of
from onebit._pdas cimport Figures

from numpy import empty, intp, zeros


cdef double ROUNDING = 1e-15  # Of a correlation, relative to the norms of its two vectors.
cdef double TOLERANCE = 1e-6  # The violation of its conditions, over lambda, that a point may have.


def sizes_of(y, correlations, norms, bint is_nonnegative):
    """Return the largest lambda with a nonzero x, and the root mean squares of y and a column.

    The column is the longest. Correlations within their rounding error count as zero. Neither is
    known if the `norms` are None.
    """
    cdef Py_ssize_t i, j, m = len(y), n = len(correlations)
    cdef const double *values = doubles_of(y, m)
    cdef const double *duals = doubles_of(correlations, n)
    cdef const double *lengths = NULL if norms is None else doubles_of(norms, n)
    cdef double square = 0, largest = 0, size, longest = 0 if lengths else INFINITY
    for i in range(m):
        square += values[i] * values[i]
    cdef double noise = ROUNDING * sqrt(square)
    for j in range(n):
        size = duals[j] if is_nonnegative else fabs(duals[j])
        if size > largest and (not lengths or (lengths[j] > 0 and size > noise * lengths[j])):
            largest = size
        if lengths:
            longest = max(longest, lengths[j])
    return largest / m, sqrt(square / m), longest / sqrt(m)


def summary(figures):
    """Return the lambdas, sizes and violations of the points, and whether all are optimal."""
    cdef Py_ssize_t t, count = len(figures)
    cdef const Figures *points = <Figures *>data_of(figures, count * sizeof(Figures))
    arrays = empty(count), empty(count, intp), empty(count)
    cdef double *lambdas = doubles_of(arrays[0], count)
    cdef Py_ssize_t *sizes = indices_of(arrays[1], count)
    cdef double *violations = doubles_of(arrays[2], count)
    cdef bint are_optimal = True
    for t in range(count):
        lambdas[t], sizes[t], violations[t] = points[t].lam, points[t].size, points[t].kkt
        are_optimal &= points[t].kkt + points[t].rounding <= TOLERANCE
    return *arrays, are_optimal


def solution(segments, Py_ssize_t point, Py_ssize_t n):
    """Return the solution at a point, over all n columns. Beyond the segments it is zero."""
    x = zeros(n)
    for columns, solutions in segments:
        if point < len(solutions):
            x[columns] = solutions[point]
            break
        point -= len(solutions)
    return x


def compressed(segments, sizes, Py_ssize_t width, factors):
    """Return the values, entries and row starts of the solutions, as a sorted CSR matrix has them.

    Each value has `width` parts, which are multiplied by the `factors` of their columns, if any.
    """
    cdef Py_ssize_t t, points = len(sizes), done = 0, length
    cdef const Py_ssize_t *counts = indices_of(sizes, points)
    start_array = zeros(points + 1, intp)
    cdef Py_ssize_t *starts = indices_of(start_array, points + 1)
    for t in range(points):
        starts[t + 1] = starts[t] + counts[t]
    value_array, entry_array = empty(width * starts[points]), empty(starts[points], intp)
    cdef Output out = Output(
        doubles_of(value_array, width * starts[points]), indices_of(entry_array, starts[points]),
        NULL, width,
    )
    if factors is not None:
        out.factors = doubles_of(factors, len(factors))
    for columns, solutions in segments:
        order, length = columns.argsort(), len(columns)
        if done + len(solutions) > points:
            raise ValueError("there are more solutions than sizes")
        write_rows(
            out, doubles_of(solutions, len(solutions) * length), len(solutions), length,
            indices_of(columns, length), indices_of(order, length), starts + done,
        )
        done += len(solutions)
    return value_array, entry_array, start_array


cdef struct Output:
    double *values
    Py_ssize_t *entries
    const double *factors
    Py_ssize_t width


cdef int write_rows(
    Output out, const double *solutions, Py_ssize_t count, Py_ssize_t length,
    const Py_ssize_t *columns, const Py_ssize_t *order, const Py_ssize_t *starts,
) except -1:
    cdef Py_ssize_t t, i, part, place, filled, width = out.width
    cdef const double *x
    for t in range(count):
        x, filled = solutions + t * length, starts[t]
        for i in range(length // width):
            place = order[width * i]
            if x[place] == 0 and x[place + width - 1] == 0:
                continue
            if filled == starts[t + 1]:
                raise ValueError("a solution has more entries than its size")
            for part in range(width):
                out.values[width * filled + part] = x[place + part] * (
                    out.factors[columns[place + part]] if out.factors else 1
                )
            out.entries[filled] = columns[place] >> (width - 1)
            filled += 1
    return 0

# Loops over single vectors. Sums and maxima run in four lanes, which need not wait for each other.

from libc.math cimport INFINITY, fabs, sqrt


cdef inline double dot(Py_ssize_t count, const double *first, const double *second) noexcept nogil:
    cdef Py_ssize_t i, lane
    cdef double[4] sums = [0, 0, 0, 0]
    for i in range(count >> 2):
        for lane in range(4):
            sums[lane] += first[4 * i + lane] * second[4 * i + lane]
    for i in range(count & -4, count):
        sums[0] += first[i] * second[i]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef inline double largest_of(Py_ssize_t count, const double *values) noexcept nogil:
    """The largest of zero and the values."""
    cdef Py_ssize_t i, lane
    cdef double[4] highs = [0, 0, 0, 0]
    for i in range(count >> 2):
        for lane in range(4):
            highs[lane] = max(highs[lane], values[4 * i + lane])
    for i in range(count & -4, count):
        highs[0] = max(highs[0], values[i])
    return max(highs[0], highs[1], highs[2], highs[3])


cdef inline void add_multiple(
    Py_ssize_t count, double weight, const double *source, double *target
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] += weight * source[i]


cdef inline void copy_scaled(
    Py_ssize_t count, double scale, const double *source, double *target
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = scale * source[i]


cdef inline void normalise(Py_ssize_t count, const double *x, double *unit) noexcept nogil:
    """Set `unit` to x over its length, wherever x is not zero."""
    cdef Py_ssize_t j
    cdef double largest = 0, length = 0
    for j in range(count):
        if x[j] != 0 and not fabs(x[j]) <= largest:
            largest = fabs(x[j])
    for j in range(count):
        if x[j] != 0:
            unit[j] = x[j] / largest  # Keeps the squares in range.
            length += unit[j] * unit[j]
    length = sqrt(length)
    for j in range(count):
        if x[j] != 0:
            unit[j] /= length


cdef inline double project_away(
    Py_ssize_t length, double *vector, Py_ssize_t rank, const double *basis
) noexcept nogil:
    """Leave the part of a vector that is orthogonal to the orthonormal rows of `basis`.

    Returns the share of its square that is left. If that is under a half, a second round removes
    the rounding error of the first, and by Kahan's argument two are enough.
    """
    cdef Py_ssize_t k
    cdef double along, left = 0, removed = 0
    for _ in range(2):
        for k in range(rank):
            along = dot(length, basis + k * length, vector)
            add_multiple(length, -along, basis + k * length, vector)
            removed += along * along
        left = dot(length, vector, vector)
        if left >= removed:
            break
    return left / (left + removed) if removed else 1


cdef inline double kth_highest(double *values, Py_ssize_t count, Py_ssize_t k) noexcept nogil:
    """Hoare's selection, for 1 <= k <= count. It overwrites the values, which must be finite."""
    cdef Py_ssize_t i, above, equal, kept
    cdef double pivot, side
    while True:
        pivot, above, equal, kept = -INFINITY, 0, 0, 0
        for i in range(min(count // (4 * k), 16) + 1):  # A high pivot suits a small k.
            pivot = max(pivot, values[(<size_t>(count + i) * 2654435761U >> 7) % count])
        for i in range(count):
            above += values[i] > pivot
            equal += values[i] == pivot
        if above < k <= above + equal:
            return pivot
        side = 1 if k <= above else -1
        for i in range(count):
            values[kept] = values[i]
            kept += side * values[i] > side * pivot
        count, k = kept, k if k <= above else k - above - equal

"""The Newton step to the mean of a product of Gaussian sites. `exact.py` explains it.

w has the sites (lam, shifts), and the measured values ``z = w @ rows`` have the sites (d, h).
"""

from libc.math cimport sqrt

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.covariance cimport Covariance
from onebit._kernels.native cimport Rows, add_product, rows_of

from numpy import empty, zeros


cdef enum:
    BLOCK = 96  # Undecided entries whose effects are stored at one time.

cdef double UNDECIDED = 0.01  # The share of an entry's variance that its site may leave out.


cdef inline double inner(Py_ssize_t count, const double *first, const double *second) noexcept:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(count):
        total += first[i] * second[i]
    return total


cdef double length_precision(values, precisions) except -1:
    """Return the precision that ``values @ (w @ rows)`` lacks."""
    cdef Py_ssize_t i, m = len(values)
    cdef const double *z = doubles_of(values, m)
    cdef const double *d = doubles_of(precisions, m)
    cdef double square = 1e-100, across = 0, along = 0
    for i in range(m):
        square, across, along = square + z[i] * z[i], across + d[i], along + d[i] * z[i] * z[i]
    return max(across / m - along / square, 0) / square


def step(Covariance covariance, rows, mean, values, sites, bit_sites):
    """Step from w = `mean`. Fixing its length takes ``outer(along, along)`` off the covariance.

    Returns the rows (mean, variances, along) of w, the same three of z, and how far z has turned,
    in its standard deviations.
    """
    cdef Rows matrix = rows_of(rows)
    cdef Py_ssize_t i, j, k = matrix.count, m = matrix.length
    of_w, of_z, scratch = empty((3, k)), empty((3, m)), zeros(4 * (k + m))
    cdef double *new_w = doubles_of(of_w, 3 * k)
    cdef double *new_z = doubles_of(of_z, 3 * m)
    # Each pair of vectors lies side by side, to share its products.
    cdef double *gradient = doubles_of(scratch, 4 * (k + m))
    cdef double *length = gradient + k
    cdef double *move = length + k
    cdef double *along = move + k
    cdef double *scores = along + k
    cdef double *moved = scores + 2 * m
    cdef double *along_values = moved + m
    cdef const double *w = doubles_of(mean, k)
    cdef const double *z = doubles_of(values, m)
    cdef const double *lam = doubles_of(sites[0], k)
    cdef const double *shifts = doubles_of(sites[1], k)
    cdef const double *d = doubles_of(bit_sites[0], m)
    cdef const double *h = doubles_of(bit_sites[1], m)
    cdef const double *free = doubles_of(covariance.variances, k)
    cdef const double *free_values = doubles_of(covariance.value_variances, m)

    for i in range(m):
        scores[i], scores[m + i] = h[i] - d[i] * z[i], z[i]
    for j in range(k):
        gradient[j] = shifts[j] - lam[j] * w[j]
    add_product(False, scores, 2, matrix, gradient, covariance.threads)
    covariance.multiply(gradient, 2, move)
    cdef double ridge = length_precision(values, bit_sites[0])
    cdef double size = sqrt(ridge / (1 + ridge * max(inner(k, length, along), 0)))
    cdef double blocked = size * inner(k, gradient, along)
    for j in range(k):
        along[j] *= size
        move[j] -= blocked * along[j]
        new_w[j], new_w[2 * k + j] = w[j] + move[j], along[j]
        new_w[k + j] = max(free[j] - along[j] * along[j], 1e-13 * free[j])
    add_product(True, move, 2, matrix, moved, covariance.threads)
    cdef double doubt = 1e-300
    for i in range(m):
        new_z[i], new_z[2 * m + i] = z[i] + moved[i], along_values[i]
        new_z[m + i] = max(free_values[i] - along_values[i] * along_values[i], 0)
        doubt += new_z[m + i]
    cdef double stretched = inner(m, moved, new_z) ** 2 / (inner(m, new_z, new_z) + 1e-300)
    return of_w, of_z, sqrt(max(inner(m, moved, moved) - stretched, 0) / doubt)


def left_out(Covariance covariance, rows, of_w, widening):
    """Return the variance of w and of z that is missing because sites are too precise.

    Site u leaves out the share ``widening[u]`` of its entry's variance. To first order, that would
    add ``widening[u] * covariance(w_u, a)^2 / variance(w_u)`` to the variance of any other a.

    Undecided entries mostly compete for the same bits, so they are seldom nonzero together and
    their terms overlap. Half is counted. With none, dependent columns give false entries, and with
    all of it, few bits establish a third fewer true ones.
    """
    cdef Rows matrix = rows_of(rows)
    cdef Py_ssize_t i, u, count, j = 0, k = matrix.count, m = matrix.length
    if k > m and (widening > UNDECIDED).sum() > m:  # So many are weak, and leave the length alone.
        return covariance.squared_effects(0.5 * widening / of_w[1])
    result = zeros(k), zeros(m)
    cdef double *of_entries = doubles_of(result[0], k)
    cdef double *of_values = doubles_of(result[1], m)
    cdef const double *variances = doubles_of(of_w, 3 * k) + k
    cdef const double *along = variances + k
    cdef const double *lacking = doubles_of(widening, k)
    cdef Py_ssize_t[BLOCK] undecided
    cdef double *effects
    cdef double weight
    while j < k:
        count = 0
        while j < k and count < BLOCK:
            undecided[count] = j
            count, j = count + (lacking[j] > UNDECIDED), j + 1
        block = zeros(count * (k + m))
        effects = doubles_of(block, count * (k + m))
        covariance.fill_rows(undecided, count, effects)
        with nogil:
            for u in range(count):
                for i in range(k):
                    effects[u * k + i] -= along[undecided[u]] * along[i]
            add_product(True, effects, count, matrix, effects + count * k, covariance.threads)
            for u in range(count):
                weight = 0.5 * lacking[undecided[u]] / variances[undecided[u]]
                effects[u * k + undecided[u]] = 0
                add_squares(k, weight, effects + u * k, of_entries)
                add_squares(m, weight, effects + count * k + u * m, of_values)
    return result


cdef inline void add_squares(
    Py_ssize_t count, double weight, const double *source, double *target
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] += weight * source[i] * source[i]

"""The Newton step to the mean of a product of Gaussian sites. `gaussian/exact.py` explains it.

w has the sites (lam, shifts), and the measured values ``z = w @ rows`` have the sites (d, h).
"""

from libc.math cimport sqrt

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.covariance cimport Covariance
from onebit._kernels.native cimport Rows, add_product, rows_of

from numpy import empty, zeros


cdef enum:
    BLOCK = 96  # Undecided entries whose effects are held at one time.

cdef double UNDECIDED = 0.01  # The share of an entry's variance that its site may leave out.


cdef inline double inner(Py_ssize_t count, const double *first, const double *second) noexcept:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(count):
        total += first[i] * second[i]
    return total


cpdef double length_hold(values, precisions) except -1:
    """Return the precision that ``values @ (w @ rows)`` lacks."""
    cdef Py_ssize_t i, m = len(values)
    cdef const double *z = doubles_of(values, m)
    cdef const double *d = doubles_of(precisions, m)
    cdef double square = 1e-100, across = 0, along = 0
    for i in range(m):
        square, across, along = square + z[i] * z[i], across + d[i], along + d[i] * z[i] * z[i]
    return max(across / m - along / square, 0) / square


def step(Covariance covariance, rows, mean, values, sites, bit_sites):
    """Step from w = `mean`. Holding its length takes ``outer(along, along)`` off the covariance.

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
    cdef double hold = length_hold(values, bit_sites[0])
    cdef double size = sqrt(hold / (1 + hold * max(inner(k, length, along), 0)))
    cdef double held = size * inner(k, gradient, along)
    for j in range(k):
        along[j] *= size
        move[j] -= held * along[j]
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


def widened(Covariance covariance, of_w, of_z, widening, bit_sites, own, cavity):
    """Return the `cavity` of a `step`, with the variance that the sites of w left out.

    Undecided entries respond to a bit more strongly than their sites say. Left out of the cavities,
    that response would pass for a good prediction.
    """
    cdef Py_ssize_t i, u, count, j = 0, k = len(widening), m = len(own)
    result = empty(m), zeros(m)
    cdef double *means = doubles_of(result[0], m)
    cdef double *excess = doubles_of(result[1], m)
    cdef const double *variances = doubles_of(of_w, 3 * k) + k
    cdef const double *along = variances + k
    cdef const double *z = doubles_of(of_z, 3 * m)
    cdef const double *along_values = z + 2 * m
    cdef const double *lacking = doubles_of(widening, k)
    cdef const double *effects
    cdef Py_ssize_t[BLOCK] undecided
    cdef double effect, weight, held
    while j < k:
        count = 0
        while j < k and count < BLOCK:
            undecided[count] = j
            count, j = count + (lacking[j] > UNDECIDED), j + 1
        block = covariance.with_values(undecided, count)
        effects = doubles_of(block, count * m)
        for u in range(count):
            weight, held = lacking[undecided[u]] / variances[undecided[u]], along[undecided[u]]
            for i in range(m):
                effect = effects[u * m + i] - held * along_values[i]
                excess[i] += weight * effect * effect

    cdef const double *d = doubles_of(bit_sites[0], m)
    cdef const double *h = doubles_of(bit_sites[1], m)
    cdef const double *shares = doubles_of(own, m)
    cdef const double *narrow_means = doubles_of(cavity[0], m)
    cdef const double *narrow_variances = doubles_of(cavity[1], m)
    for i in range(m):
        means[i] = narrow_means[i] - excess[i] * shares[i] * (h[i] - d[i] * z[i])
        excess[i] += narrow_variances[i]
    return result

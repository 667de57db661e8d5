"""The Gaussian sites of expectation propagation, one by one.

A site is a precision and a shift, the precision times its mean. Arguments come in pairs of arrays:
means and variances, precisions and shifts, or gradients and curvatures.
"""

from onebit._kernels.buffers cimport doubles_of

from numpy import empty, zeros


# The least share of a precision that a subtraction may leave. Less would be rounding error.
cdef double LEAST_KEPT = 1e-9


cdef struct Pair:
    double *first
    double *second


cdef inline Pair pair_of(arrays, Py_ssize_t count) except *:
    return Pair(doubles_of(arrays[0], count), doubles_of(arrays[1], count))


def mean_square(moments):
    """Return the mean square of variables with these means and variances."""
    cdef Py_ssize_t i, count = len(moments[0])
    cdef Pair both = pair_of(moments, count)
    cdef double total = 0
    for i in range(count):
        total += both.first[i] * both.first[i] + both.second[i]
    return total / count


def divide_out(marginals, sites, own=None, extra=None):
    """Return the cavities that are left when each site, or its share `own`, leaves its marginal.

    A marginal may have `extra` variance, which is carried over to its cavity to first order.
    """
    cdef Py_ssize_t i, count = sites[0].size
    cavities = empty(count), empty(count)
    cdef Pair whole = pair_of(marginals, count), site = pair_of(sites, count)
    cdef Pair out = pair_of(cavities, count)
    cdef const double *shares = NULL if own is None else doubles_of(own, count)
    cdef const double *more = NULL if extra is None else doubles_of(extra, count)
    cdef double share, variance, kept, pull
    for i in range(count):
        share, variance = shares[i] if shares else 1, whole.second[i]
        kept = 1 - variance * share * site.first[i]
        if kept < LEAST_KEPT:
            kept, variance = LEAST_KEPT, (1 - LEAST_KEPT) / (share * site.first[i])
        out.second[i] = variance = (variance + more[i] / kept if more else variance) / kept
        pull = share * (site.second[i] - site.first[i] * whole.first[i])
        out.first[i] = whole.first[i] - variance * pull
    return cavities


def bit_sites(scores, cavities, own, earlier=None, double step=1):
    """Return the sites that bend the cavities as the codes do, or a `step` there from `earlier`.

    For a cavity (p, v) and scores (g, c), the precision is ``c / (1 - v c)`` and the mean
    ``p + g / c``. No site is quite flat, since Woodbury's identity divides by its precision.
    """
    cdef Py_ssize_t i, count = len(own)
    moved = empty(count), empty(count)
    cdef Pair score = pair_of(scores, count), cavity = pair_of(cavities, count)
    cdef Pair new = pair_of(moved, count), old = new if earlier is None else pair_of(earlier, count)
    cdef const double *shares = doubles_of(own, count)
    cdef double gain, least = 0
    for i in range(count):
        least += score.second[i]
    least *= 1e-6 / count
    for i in range(count):
        gain = 1 / max(1 - cavity.second[i] * score.second[i] * shares[i], LEAST_KEPT)
        new.first[i] = gain * max(score.second[i], least)
        new.second[i] = gain * score.first[i] + cavity.first[i] * new.first[i]
    for i in range(count):
        new.first[i] += (1 - step) * (old.first[i] - new.first[i])
        new.second[i] += (1 - step) * (old.second[i] - new.second[i])
    return moved


def entry_sites(cavities, present, wanted, double step, Py_ssize_t fixed, double vague):
    """Return the sites by which `cavities` yield moments `step` from `present` to `wanted`.

    The moments are damped, since the sites range over many orders of magnitude. `fixed` sites of
    the least precision, `vague`, come first.

    An undecided entry wants more variance than its cavity has, and so a site of negative precision
    or of a mean that is far away, which correlated columns would follow without bound. So the
    precision is at least that of the zero-mean site that shrinks the cavity to the wanted mean.
    The variance that this leaves out is returned too, as a share of what remains.
    """
    cdef Py_ssize_t e, i, entries, width
    entries, width = cavities[0].shape
    cdef Py_ssize_t count = entries * width
    sites, lacking = (empty(fixed + count), zeros(fixed + count)), zeros(fixed + count)
    cdef Pair cavity = pair_of(cavities, count), old = pair_of(present, count)
    cdef Pair new = pair_of(wanted, count), out = pair_of(sites, fixed + count)
    cdef double *widening = doubles_of(lacking, fixed + count)
    cdef double along, square, lost, mean, variance, sharpness, precision
    for i in range(fixed):
        out.first[i] = vague
    for e in range(entries):
        along, square = 0, 1e-300
        for i in range(e * width, (e + 1) * width):
            along += cavity.first[i] * (old.first[i] + step * (new.first[i] - old.first[i]))
            square += cavity.first[i] * cavity.first[i]
        lost = min(1 - along / square, 1)
        for i in range(e * width, (e + 1) * width):
            mean = old.first[i] + step * (new.first[i] - old.first[i])
            variance = old.second[i] + step * (new.second[i] - old.second[i])
            sharpness = 1 / cavity.second[i]
            precision = 1 / max(variance, 1e-5 * cavity.second[i]) - sharpness
            out.first[fixed + i] = precision = max(precision, lost * sharpness, vague)
            out.second[fixed + i] = mean * (precision + sharpness) - cavity.first[i] * sharpness
            widening[fixed + i] = max(variance * (precision + sharpness) - 1, 0)
    return sites, lacking

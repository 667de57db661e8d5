"""The Gaussian sites of expectation propagation, one by one. `gaussian/exact.py` uses them.

A site is a precision and a shift, the precision times its mean. Arguments come in pairs of arrays:
means and variances, or precisions and shifts.
"""

from onebit._kernels.buffers cimport doubles_of

from numpy import empty, zeros


cdef struct Pair:
    double *first
    double *second


cdef inline Pair pair_of(arrays, Py_ssize_t count) except *:
    return Pair(doubles_of(arrays[0], count), doubles_of(arrays[1], count))


def scaled(pair, double first_factor, double second_factor):
    """Return a pair of arrays, each times its factor."""
    cdef Py_ssize_t i, count = len(pair[0])
    result = empty(count), empty(count)
    cdef Pair old = pair_of(pair, count), new = pair_of(result, count)
    for i in range(count):
        new.first[i], new.second[i] = first_factor * old.first[i], second_factor * old.second[i]
    return result


def mean_square(moments):
    """Return the mean square of variables with these means and variances."""
    cdef Py_ssize_t i, count = len(moments[0])
    cdef Pair both = pair_of(moments, count)
    cdef double total = 0
    for i in range(count):
        total += both.first[i] * both.first[i] + both.second[i]
    return total / count


def divide_out(marginals, sites, own, double least_retained):
    """Return the cavities that are left when the share `own` of each site leaves its marginal.

    None means all of it. Rounding must not leave less than `least_retained` of a precision.
    """
    cdef Py_ssize_t i, count = len(sites[0])
    cavities = empty(count), empty(count)
    cdef Pair whole = pair_of(marginals, count), site = pair_of(sites, count)
    cdef Pair out = pair_of(cavities, count)
    cdef const double *shares = NULL if own is None else doubles_of(own, count)
    cdef double share, variance, retained
    for i in range(count):
        share, variance = shares[i] if shares else 1, whole.second[i]
        retained = 1 - variance * share * site.first[i]
        if retained < least_retained:
            retained, variance = least_retained, (1 - least_retained) / (share * site.first[i])
        out.first[i] = (whole.first[i] - variance * share * site.second[i]) / retained
        out.second[i] = variance / retained
    return cavities


def moved_bit_sites(sites, scores, cavities, own, double step):
    """Move the sites by `step`, towards giving their cavities these gradients and curvatures."""
    cdef Py_ssize_t i, count = len(own)
    moved = empty(count), empty(count)
    cdef Pair old = pair_of(sites, count), score = pair_of(scores, count)
    cdef Pair cavity = pair_of(cavities, count), new = pair_of(moved, count)
    cdef const double *shares = doubles_of(own, count)
    cdef double gain, precision, shift, least = 0
    for i in range(count):
        least += score.second[i]
    least *= 1e-6 / count
    for i in range(count):
        gain = 1 / (1 - cavity.second[i] * score.second[i] * shares[i])
        precision = gain * max(score.second[i], least)
        shift = gain * score.first[i] + cavity.first[i] * precision
        new.first[i] = old.first[i] + step * (precision - old.first[i])
        new.second[i] = old.second[i] + step * (shift - old.second[i])
    return moved


def entry_sites(looks, present, wanted, double step, Py_ssize_t fixed, double vague):
    """Return the sites by which `looks` yield a belief that is `step` from `present` to `wanted`.

    The moments are damped, since the sites range over many orders of magnitude. An undecided entry
    asks for a precision near or below zero, and so for a site whose mean is far away. Correlated
    columns would follow such sites without bound. So the precision is raised until that mean is
    within one look of the belief's, and the share of variance that this takes away is returned too.
    `fixed` sites of the least precision, `vague`, come first.
    """
    cdef Py_ssize_t e, i, entries, width
    entries, width = looks[0].shape
    cdef Py_ssize_t count = entries * width
    sites, lacking = (empty(fixed + count), zeros(fixed + count)), zeros(fixed + count)
    cdef Pair look = pair_of(looks, count), old = pair_of(present, count)
    cdef Pair new = pair_of(wanted, count), out = pair_of(sites, fixed + count)
    cdef double *widening = doubles_of(lacking, fixed + count)
    cdef double along, square, lost, mean, variance, sharpness, precision
    for i in range(fixed):
        out.first[i] = vague
    for e in range(entries):
        along, square = 0, 1e-300
        for i in range(e * width, (e + 1) * width):
            along += look.first[i] * (old.first[i] + step * (new.first[i] - old.first[i]))
            square += look.first[i] * look.first[i]
        lost = min(1 - along / square, 1)
        for i in range(e * width, (e + 1) * width):
            mean = old.first[i] + step * (new.first[i] - old.first[i])
            variance = old.second[i] + step * (new.second[i] - old.second[i])
            sharpness = 1 / look.second[i]
            precision = 1 / max(variance, 1e-5 * look.second[i]) - sharpness
            out.first[fixed + i] = precision = max(precision, lost * sharpness, vague)
            out.second[fixed + i] = mean * (precision + sharpness) - look.first[i] * sharpness
            widening[fixed + i] = max(variance * (precision + sharpness) - 1, 0)
    return sites, lacking

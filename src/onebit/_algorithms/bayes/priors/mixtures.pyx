"""Gaussian looks under a mixture of Gaussians. `priors/sparse.py` gives the model.

Every function takes a `Mixture` and `Looks`. Where NumPy's exp and log can take a whole table they
do, since they use wider instructions than the C library's.
"""

from libc.math cimport INFINITY, M_SQRT1_2, erfc, exp, log, sqrt
from libc.string cimport memset

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.native cimport Rows, add_product, rows_of
from onebit._kernels.normal cimport keep_positive, log_positive

import numpy as np
from numpy import empty, zeros


cdef enum:
    FACTORS = 8  # Variances that can be multiplied with no risk of overflow.

# Relative to a look's best density. Together they keep every product clear of underflow.
cdef double LEAST_LOG_DENSITY = -300, LEAST_WEIGHT = 1e-100
cdef double NEGLIGIBLE = 1e-14  # A component's chance.


cdef struct Model:
    Py_ssize_t entries, parts, components
    const double *values  # By entry and part, as are...
    const double *errors  # ...their variances.
    const double *weights
    const double *centres  # By part and component.
    const double *variances
    bint is_nonnegative


cdef Model model_of(mixture, looks) except *:
    cdef Py_ssize_t entries, parts, components = len(mixture.variances)
    entries, parts = looks.values.shape
    return Model(
        entries, parts, components,
        doubles_of(looks.values, entries * parts), doubles_of(looks.variances, entries * parts),
        doubles_of(mixture.weights, components), doubles_of(mixture.centres, parts * components),
        doubles_of(mixture.variances, components), mixture.is_nonnegative,
    )


cdef inline void combine_with_look(
    const Model *model, Py_ssize_t e, Py_ssize_t p, Py_ssize_t c, double *mean, double *variance
) noexcept nogil:
    """Find the moments of part p of entry e under component c, but for any constraint."""
    cdef double error = model.errors[e * model.parts + p]
    cdef double centre = model.centres[p * model.components + c]
    cdef double gain = model.variances[c] / (model.variances[c] + error)
    mean[0] = centre + gain * (model.values[e * model.parts + p] - centre)
    variance[0] = gain * error


cdef double log_constraint(const Model *model, Py_ssize_t e, Py_ssize_t c) noexcept nogil:
    """The log of the chance that an entry is positive after its look, over that before it."""
    cdef double mean, variance, centre, total = 0
    cdef Py_ssize_t p
    for p in range(model.parts):
        combine_with_look(model, e, p, c, &mean, &variance)
        centre = model.centres[p * model.components + c]
        total += log_positive(mean / sqrt(variance))
        total -= log_positive(centre / sqrt(model.variances[c])) if centre else log(0.5)
    return total


cdef inline void add_part(
    Py_ssize_t count, Py_ssize_t stride, const double *values, const double *errors,
    double centre, double variance, double *distances, double *volumes,
) noexcept nogil:
    """Take one part of every look into a component's squared distances and determinants."""
    cdef Py_ssize_t e
    cdef double total, offset
    for e in range(count):
        total, offset = errors[e * stride] + variance, values[e * stride] - centre
        distances[e] += offset * offset / total
        volumes[e] *= total


def densities(mixture, looks):
    """Return the density of each look, in a column, under each component, over the largest."""
    cdef Model model = model_of(mixture, looks)
    cdef Py_ssize_t e, p, c, count = model.entries, size = model.components * model.entries
    table, determinants = zeros((model.components, count)), empty((model.components, count))
    least = empty(count)
    cdef double *distances = doubles_of(table, size)
    cdef double *volumes = doubles_of(determinants, size)
    cdef double *best = doubles_of(least, count)
    for e in range(size):
        volumes[e] = 1
    for p in range(model.parts):
        for c in range(model.components):
            add_part(
                count, model.parts, model.values + p, model.errors + p,
                model.centres[p * model.components + c], model.variances[c],
                distances + c * count, volumes + c * count,
            )
        if p % FACTORS == FACTORS - 1 or p == model.parts - 1:
            np.log(determinants, determinants)
            for e in range(size):
                distances[e], volumes[e] = distances[e] + volumes[e], 1
    for e in range(count):
        best[e] = INFINITY
    for c in range(model.components):
        for e in range(count * (model.is_nonnegative and model.variances[c] > 0)):
            distances[c * count + e] -= 2 * log_constraint(&model, e, c)
        for e in range(count):
            best[e] = min(best[e], distances[c * count + e])
    for c in range(model.components):
        for e in range(count):
            distances[c * count + e] = max(
                (best[e] - distances[c * count + e]) / 2, LEAST_LOG_DENSITY
            )
    return np.exp(table, table)


cdef const double *chances_from(table, const Model *model) except NULL:
    """Overwrite `densities` with the posterior chance of each component."""
    cdef Py_ssize_t e, c, count = model.entries
    sums = zeros(count)
    cdef double *chances = doubles_of(table, model.components * count)
    cdef double *totals = doubles_of(sums, count)
    for c in range(model.components):
        for e in range(count):
            chances[c * count + e] *= model.weights[c] + LEAST_WEIGHT
            totals[e] += chances[c * count + e]
    for e in range(count):
        totals[e] = 1 / totals[e]
    for c in range(model.components):
        for e in range(count):
            chances[c * count + e] *= totals[e]
    return chances


def moments(mixture, looks, table):
    """Return the posterior mean and variance of each part of each entry.

    `table` has their `densities`, and is overwritten.
    """
    cdef Model model = model_of(mixture, looks)
    cdef Py_ssize_t e, p, c, count = model.entries, parts = model.parts
    cdef double chance, mean, variance, first, second
    both = empty((count, parts)), empty((count, parts))
    cdef const double *chances = chances_from(table, &model)
    cdef double *means = doubles_of(both[0], count * parts)
    cdef double *variances = doubles_of(both[1], count * parts)
    with nogil:
        for e in range(count):
            for p in range(parts):
                first = second = 0
                for c in range(model.components):
                    chance = chances[c * count + e]
                    if chance > NEGLIGIBLE:
                        combine_with_look(&model, e, p, c, &mean, &variance)
                        if model.is_nonnegative:
                            keep_positive(&mean, &variance)
                        first += chance * mean
                        second += chance * (mean * mean + variance)
                means[e * parts + p] = first
                variances[e * parts + p] = max(second - first * first, 0)
    return both


def verdict(mixture, looks, resolutions):
    """Return the chance that each entry is not zero, and that it is zero or points backwards.

    The `tails` of a component count as zero where its variance is below the entry's resolution.
    """
    cdef Model model = model_of(mixture, looks)
    cdef Py_ssize_t e, p, c, count = model.entries
    cdef double chance, mean, variance, value, along, across
    table, both = densities(mixture, looks), (zeros(count), np.ones(count))
    cdef const double *chances = chances_from(table, &model)
    cdef const double *tails = doubles_of(mixture.tails, model.components)
    cdef const double *finest = doubles_of(resolutions, count)
    cdef double *inclusion = doubles_of(both[0], count)
    cdef double *doubt = doubles_of(both[1], count)
    with nogil:
        for e in range(count):
            for c in range(model.components):
                chance = chances[c * count + e]
                if model.variances[c] < finest[e]:
                    chance *= 1 - tails[c] / (model.weights[c] + LEAST_WEIGHT)
                if chance < NEGLIGIBLE or model.variances[c] == 0:
                    continue
                along = across = 0
                for p in range(model.parts):
                    combine_with_look(&model, e, p, c, &mean, &variance)
                    value = model.values[e * model.parts + p] / model.errors[e * model.parts + p]
                    along, across = along + value * mean, across + value * value * variance
                inclusion[e] = min(inclusion[e] + chance, 1)
                if not model.is_nonnegative:
                    chance *= erfc(-M_SQRT1_2 * along / sqrt(across + 1e-300)) / 2
                doubt[e] -= chance
    return both


def likeliest_weights(start, table, counts, int steps):
    """Take `steps` of EM from `start`, for `densities` that stand for `counts` looks."""
    cdef Py_ssize_t e, c, components = len(start), count = len(counts)
    cdef double total = 0
    result, scratch = start.copy(), empty(count + components)
    cdef double *weights = doubles_of(result, components)
    cdef double *shares = doubles_of(scratch, count + components)
    cdef double *gains = shares + count
    cdef Rows fits = rows_of(table)
    cdef const double *looks = doubles_of(counts, count)
    if fits.count != components or fits.length != count:
        raise ValueError("the operands of a product do not match")
    for e in range(count):
        total += looks[e]
    for _ in range(steps):
        memset(shares, 0, (count + components) * sizeof(double))
        add_product(True, weights, 1, fits, shares, 1)
        for e in range(count):
            shares[e] = looks[e] / shares[e]
        add_product(False, shares, 1, fits, gains, 1)
        for c in range(components):
            weights[c] = max(weights[c] * gains[c] / total, LEAST_WEIGHT)
    return result


def sizes(counts, belief):
    """Return the energy of entries that each stand for `counts`, and the typical squared length.

    That is weighted by energy, so as to ignore the zeros.
    """
    cdef Py_ssize_t e, i, count, parts
    count, parts = belief[0].shape
    cdef const double *weights = doubles_of(counts[:count], count)
    cdef const double *means = doubles_of(belief[0], count * parts)
    cdef const double *variances = doubles_of(belief[1], count * parts)
    cdef double square, doubt = 0, found = 0, fourth = 0
    for e in range(count):
        square = 1e-24
        for i in range(e * parts, (e + 1) * parts):
            square, doubt = square + means[i] * means[i], doubt + weights[e] * variances[i]
        found, fourth = found + weights[e] * square, fourth + weights[e] * square * square
    return found + doubt, fourth / found


def average(candidates, evidence, Py_ssize_t first_decay):
    """Return the rows of `candidates` averaged by their log `evidence`, and the decays' part."""
    cdef Py_ssize_t i, c, count, components
    count, components = candidates.shape
    both = zeros(components), zeros(components)
    cdef const double *rows = doubles_of(candidates, count * components)
    cdef const double *logs = doubles_of(evidence, count)
    cdef double *weights = doubles_of(both[0], components)
    cdef double *tails = doubles_of(both[1], components)
    cdef double chance, total = 0, best = -INFINITY
    for i in range(count):
        best = max(best, logs[i])
    for i in range(count):
        chance = exp(max(logs[i] - best, LEAST_LOG_DENSITY))
        total += chance
        for c in range(components):
            weights[c] += chance * rows[i * components + c]
            tails[c] += (i >= first_decay) * chance * rows[i * components + c]
    for c in range(components):
        weights[c], tails[c] = weights[c] / total, tails[c] / total
    return both

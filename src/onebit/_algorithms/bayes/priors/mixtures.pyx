"""Cavities under a mixture of Gaussians. `sparse.py` gives the model.

Every function takes a `Mixture` and the entries' cavity. Where NumPy's exp and log can take a whole
table they do, since they use wider instructions than the C library's.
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

# Relative to a cavity's best density. Together they keep every product clear of underflow.
cdef double LEAST_LOG_DENSITY = -300, LEAST_WEIGHT = 1e-100
cdef double NEGLIGIBLE = 1e-14  # A component's chance.


cdef struct Model:
    Py_ssize_t entries, parts, components
    const double *values  # By entry and part, as are...
    const double *errors  # ...their variances.
    const double *weights
    const double *centres  # By part and component.
    const double *variances
    const double *energies  # By part: the squares of the units that those two are in.
    bint is_nonnegative


cdef Model model_of(mixture, cavity) except *:
    cdef Py_ssize_t entries, parts, components = len(mixture.variances)
    entries, parts = cavity.means.shape
    return Model(
        entries, parts, components,
        doubles_of(cavity.means, entries * parts), doubles_of(cavity.variances, entries * parts),
        doubles_of(mixture.weights, components), doubles_of(mixture.centres, parts * components),
        doubles_of(mixture.variances, components), doubles_of(mixture.energies, parts),
        mixture.is_nonnegative,
    )


cdef inline void combine_with_cavity(
    const Model *model, Py_ssize_t e, Py_ssize_t p, Py_ssize_t c, double *mean, double *variance
) noexcept nogil:
    """Find the moments of part p of entry e under component c, but for any constraint."""
    cdef double error = model.errors[e * model.parts + p]
    cdef double centre = model.centres[p * model.components + c]
    cdef double spread = model.variances[c] * model.energies[p], gain = spread / (spread + error)
    centre = centre * sqrt(model.energies[p]) if centre else 0
    mean[0] = centre + gain * (model.values[e * model.parts + p] - centre)
    variance[0] = gain * error


cdef double log_constraint(const Model *model, Py_ssize_t e, Py_ssize_t c) noexcept nogil:
    """The log of the chance that an entry is positive given its cavity, over its prior chance."""
    cdef double mean, variance, centre, total = 0
    cdef Py_ssize_t p
    for p in range(model.parts):
        combine_with_cavity(model, e, p, c, &mean, &variance)
        centre = model.centres[p * model.components + c]
        total += log_positive(mean / sqrt(variance))
        total -= log_positive(centre / sqrt(model.variances[c])) if centre else log(0.5)
    return total


cdef inline void add_part(
    Py_ssize_t count, Py_ssize_t stride, const double *values, const double *errors,
    double centre, double variance, double scale, double *distances, double *volumes,
) noexcept nogil:
    """Take one part of every cavity into a component's squared distances and determinants."""
    cdef Py_ssize_t e
    cdef double total, offset
    for e in range(count):
        total, offset = errors[e * stride] + variance, values[e * stride] - centre
        distances[e] += offset * offset / total
        volumes[e] *= total * scale


def densities(mixture, cavity):
    """Return the density of each cavity, in a column, under each component, over the largest."""
    cdef Model model = model_of(mixture, cavity)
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
                model.centres[p * model.components + c] * sqrt(model.energies[p]),
                model.variances[c] * model.energies[p], 1 / model.energies[p],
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


def moments(mixture, cavity, table):
    """Return the posterior mean and variance of each part of each entry.

    `table` has their `densities`, and is overwritten.
    """
    cdef Model model = model_of(mixture, cavity)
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
                        combine_with_cavity(&model, e, p, c, &mean, &variance)
                        if model.is_nonnegative:
                            keep_positive(&mean, &variance)
                        first += chance * mean
                        second += chance * (mean * mean + variance)
                means[e * parts + p] = first
                variances[e * parts + p] = max(second - first * first, 0)
    return both


def inclusion(mixture, cavity, table, resolutions):
    """Return the chance that each entry is not zero, and its local false sign rate.

    `table` has their `densities`, and is overwritten. The `tails` of a component count as zero
    where its variance is below the entry's resolution.
    """
    cdef Model model = model_of(mixture, cavity)
    cdef Py_ssize_t e, p, c, count = model.entries
    cdef double chance, mean, variance, value, along, across
    both = zeros(count), np.ones(count)
    cdef const double *chances = chances_from(table, &model)
    cdef const double *tails = doubles_of(mixture.tails, model.components)
    cdef const double *finest = doubles_of(resolutions, count)
    cdef double *nonzero = doubles_of(both[0], count)
    cdef double *false_signs = doubles_of(both[1], count)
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
                    combine_with_cavity(&model, e, p, c, &mean, &variance)
                    value = model.values[e * model.parts + p] / model.errors[e * model.parts + p]
                    along, across = along + value * mean, across + value * value * variance
                nonzero[e] = min(nonzero[e] + chance, 1)
                if not model.is_nonnegative:
                    chance *= erfc(-M_SQRT1_2 * along / sqrt(across + 1e-300)) / 2
                false_signs[e] -= chance
    return both


def average(candidates, log_odds, table, counts, Py_ssize_t first_decay, double trust):
    """Return the rows of `candidates` averaged by their evidence, and the decays' part of that.

    `table` has the `densities` of cavities that each stand for `counts` entries. If the best of
    the others is a decay, the last candidate gains the log odds `trust`.
    """
    cdef Rows fits = rows_of(table)
    cdef Py_ssize_t i, c, best = 0, count = len(candidates), components = fits.count
    both, chances = (zeros(components), zeros(components)), zeros((count, fits.length))
    evidence = log_odds.copy()
    cdef const double *rows = doubles_of(candidates, count * components)
    cdef double *logs = doubles_of(evidence, count)
    cdef double *weights = doubles_of(both[0], components)
    cdef double *tails = doubles_of(both[1], components)
    cdef double chance, total = 0
    add_product(True, rows, count, fits, doubles_of(chances, count * fits.length), 1)
    np.log(chances, chances)
    add_product(False, doubles_of(counts, fits.length), 1, rows_of(chances), logs, 1)
    for i in range(count - 1):
        best = i if logs[i] > logs[best] else best
    logs[count - 1] += trust * (best >= first_decay)
    cdef double top = max(logs[best], logs[count - 1])
    for i in range(count):
        chance = exp(max(logs[i] - top, LEAST_LOG_DENSITY))
        total += chance
        for c in range(components):
            weights[c] += chance * rows[i * components + c]
            tails[c] += (i >= first_decay) * chance * rows[i * components + c]
    for c in range(components):
        weights[c], tails[c] = weights[c] / total, tails[c] / total
    return both


def fit_weights(out, start, table, counts, Py_ssize_t first, int steps):
    """Take `steps` of EM from `start` into `out`, on the components from `first` on."""
    cdef Rows fits = rows_of(table)
    cdef Py_ssize_t e, c, components = fits.count, count = fits.length
    scratch = empty(count + components)
    cdef const double *begun = doubles_of(start, components)
    cdef double *weights = doubles_of(out, components)
    cdef double *shares = doubles_of(scratch, count + components)
    cdef double *gains = shares + count
    cdef const double *entries = doubles_of(counts, count)
    cdef double total = 0
    for e in range(count):
        total += entries[e]
    for c in range(components):  # EM cannot revive a weight of zero.
        weights[c] = (c >= first) * (begun[c] + 0.01 / total)
    for _ in range(steps):
        memset(shares, 0, (count + components) * sizeof(double))
        add_product(True, weights, 1, fits, shares, 1)
        for e in range(count):
            shares[e] = entries[e] / shares[e]
        add_product(False, shares, 1, fits, gains, 1)
        for c in range(components):
            weights[c] = max(weights[c] * gains[c] / total, LEAST_WEIGHT)


def sizes(moments, counts, Py_ssize_t width):
    """Measure entries that each stand for `counts`, and have `width` parts in a snapshot.

    Returns the energy of each part's snapshot, and the share of the energy in a typical entry.
    That is weighted by energy, so as to ignore the zeros.
    """
    cdef Py_ssize_t e, p, i, count, parts
    count, parts = moments[0].shape
    result = zeros(parts)
    cdef double *energies = doubles_of(result, parts)
    cdef const double *weights = doubles_of(counts, count)
    cdef const double *means = doubles_of(moments[0], count * parts)
    cdef const double *variances = doubles_of(moments[1], count * parts)
    cdef double square, found = 0, fourth = 0
    for e in range(count):
        square = 1e-100
        for p in range(parts):
            i = e * parts + p
            square += means[i] * means[i]
            energies[p - p % width] += weights[e] * (means[i] * means[i] + variances[i])
        found, fourth = found + weights[e] * square, fourth + weights[e] * square * square
    for p in range(parts):
        energies[p] = max(energies[p - p % width], 1e-100)
    return result, min(fourth / found / energies[0], 1)

"""The ways to fill a slot of the sampler. `supports/sampler.py` gives the method.

Given the other slots, an entry w has the log-likelihood ``scores @ w - w @ sharpness @ w / 2``. A
component of the prior with centre c and variance v then gives it the precision
``M = sharpness + I / v`` and the mean ``inv(M) (scores + c / v)``. Rivals differ by a small share
of their evidence, so the two parts of a complex entry must not be taken as independent. A real
entry is one whose second part nothing depends on.
"""

from libc.math cimport INFINITY, exp, sqrt

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.normal cimport keep_positive, log_positive

import numpy as np


cdef struct Problem:
    Py_ssize_t entries, width, components
    const double *sharpness
    const double *scores
    const double *centres
    const double *variances
    bint is_nonnegative


cdef struct Filling:
    double mean[2]
    double variance[2]
    double fit  # Twice the log of the marginal likelihood, but for...
    double volume  # ...the log of this, det(v M), which is to be taken off.


cdef Problem problem_of(slabs, sharpness, scores) except *:
    cdef Py_ssize_t width, components, entries = len(sharpness)
    width, components = slabs.centres.shape
    if width > 2:
        raise ValueError("an entry has at most two parts")
    return Problem(
        entries, width, components,
        doubles_of(sharpness, entries * width * width), doubles_of(scores, entries * width),
        doubles_of(slabs.centres, width * components), doubles_of(slabs.variances, components),
        slabs.is_nonnegative,
    )


cdef inline Filling filling(const Problem *problem, Py_ssize_t e, Py_ssize_t c) noexcept nogil:
    cdef const double *block = problem.sharpness + e * problem.width * problem.width
    cdef double v = problem.variances[c], c0 = problem.centres[c], c1 = 0
    cdef double a = v * max(block[0], 0), d = 0, b = 0  # v * sharpness, kept semidefinite.
    cdef double s0 = v * problem.scores[e * problem.width] + c0, s1 = 0
    if problem.width == 2:
        c1, d, b = problem.centres[problem.components + c], v * max(block[3], 0), v * block[1]
        s1 = v * problem.scores[2 * e + 1] + c1
        if b * b > a * d:
            b *= sqrt(a * d / (b * b))
    cdef Filling out
    out.volume = (1 + a) * (1 + d) - b * b
    cdef double inverse = 1 / out.volume
    out.mean[0], out.mean[1] = ((1 + d) * s0 - b * s1) * inverse, ((1 + a) * s1 - b * s0) * inverse
    out.variance[0], out.variance[1] = v * (1 + d) * inverse, v * (1 + a) * inverse
    out.fit = (s0 * out.mean[0] + s1 * out.mean[1] - c0 * c0 - c1 * c1) / v
    if problem.is_nonnegative:
        out.fit += 2 * log_positive(out.mean[0] / sqrt(out.variance[0]))
        out.fit -= 2 * log_positive(c0 / sqrt(v))
        keep_positive(&out.mean[0], &out.variance[0])
    return out


def evidence(slabs, sharpness, scores):
    """Return the log marginal likelihood of each entry, in a row, under each component."""
    cdef Problem problem = problem_of(slabs, sharpness, scores)
    cdef Py_ssize_t e, c, count = problem.components
    cdef Filling found
    logs, determinants = np.empty((2, problem.entries, count))
    cdef double *fits = doubles_of(logs, problem.entries * count)
    cdef double *volumes = doubles_of(determinants, problem.entries * count)
    for e in range(problem.entries):
        for c in range(count):
            found = filling(&problem, e, c)
            fits[e * count + c], volumes[e * count + c] = found.fit, found.volume
    logs -= np.log(determinants, determinants)
    logs /= 2
    return logs


def to_chances(table, odds, list taken):
    """Turn a table of `evidence` into chances, and return their sum for each entry.

    Each component has these `odds` against an empty slot. The entries that are `taken` have none.
    """
    cdef Py_ssize_t e, c, entries, count
    entries, count = table.shape
    sums = np.zeros(entries)
    cdef double *cells = doubles_of(table, entries * count)
    cdef double *totals = doubles_of(sums, entries)
    cdef const double *weights = doubles_of(odds, count)
    cdef double top = 0
    for e in taken:
        for c in range(count * (0 <= e < entries)):
            cells[e * count + c] = -INFINITY
    for e in range(entries * count):
        top = max(top, cells[e])
    for e in range(entries * count):
        cells[e] = max(cells[e] - top, -600)
    np.exp(table, table)
    cdef double total = exp(-top)
    for e in range(entries):
        for c in range(count):
            totals[e] += weights[c] * cells[e * count + c]
        total += totals[e]
    for e in range(entries):
        totals[e] /= total
        for c in range(count):
            cells[e * count + c] *= weights[c] / total
    return sums


def draw(table, sums, double uniform):
    """Return the entry and component that a `uniform` number picks, or None for an empty slot."""
    cdef Py_ssize_t e, c, entries, count
    entries, count = table.shape
    cdef const double *cells = doubles_of(table, entries * count)
    cdef const double *totals = doubles_of(sums, entries)
    for e in range(entries):
        if uniform < totals[e]:
            for c in range(count):
                uniform -= cells[e * count + c]
                if uniform < 0 or c == count - 1:
                    return e, c
        uniform -= totals[e]
    return None


def add_moments(slabs, sharpness, scores, table, moments):
    """Add each part's mean and mean square to `moments`, weighted by a table of chances."""
    cdef Problem problem = problem_of(slabs, sharpness, scores)
    cdef Py_ssize_t e, c, p, size = problem.entries * problem.width
    cdef const double *chances = doubles_of(table, problem.entries * problem.components)
    cdef double *sums = doubles_of(moments, 2 * size)
    cdef double chance
    cdef Filling found
    for e in range(problem.entries):
        for c in range(problem.components):
            chance = chances[e * problem.components + c]
            if chance > 1e-12:
                found = filling(&problem, e, c)
                for p in range(problem.width):
                    sums[e * problem.width + p] += chance * found.mean[p]
                    sums[size + e * problem.width + p] += chance * (
                        found.mean[p] * found.mean[p] + found.variance[p]
                    )

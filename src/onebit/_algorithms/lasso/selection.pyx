"""Choosing one point of a path.

For a point with k nonzero entries, p real parameters and residual sum RSS after least
squares on its support, the extended Bayesian information criterion is

    EBIC = m ln(RSS / |y|^2) + p ln m + 2 ln C(n, k),

which is zero for the empty model. The paper's vote is excellent when the entries have equal
sizes and fails when they differ; "auto" keeps the vote unless EBIC clearly objects.
"""

from libc.math cimport INFINITY, lgamma, log

from onebit._kernels.buffers cimport data_of, doubles_of, indices_of
from onebit._pdas cimport Figures

import numpy as np

# The EBIC gap that overrules the vote. Six is "strong evidence" on the usual scale.
RULES = {"auto": 6, "vote": INFINITY, "ebic": -INFINITY}

cdef double TIE = 1e-6  # Points with one support differ in EBIC by rounding alone.
# The path ends once it is this far past the best point in both EBIC and support size.
cdef double HOPELESS_GAP = 60, HOPELESS_GROWTH = 1.25, HOPELESS_ENTRIES = 8


cdef class Selection:
    """One of the `RULES`, for problems of a given `Size`. All but the vote `ends_early`."""

    def __init__(self, str rule, size):
        self.objection, self.ends_early = RULES[rule], rule != "vote"
        self.m, self.n, self.width = size.m, size.n, size.width
        self.most_parameters = size.most_parameters
        self.log_m, self.log_orders = log(self.m), lgamma(self.n + 1)

    def is_settled(self, const Figures[::1] figures):
        """Mark the points after which no later one can plausibly win."""
        cdef Leader leader = Leader(INFINITY, 0)
        return np.array([self.settles(&figures[t], &leader) for t in range(len(figures))], bool)

    def choose(self, figures, Py_ssize_t most):
        """Return the index of the chosen point, and by how much the best beats the empty model.

        A point with no entries, or with more than `most`, is chosen only if all are such.
        """
        cdef Py_ssize_t t, count = len(figures), best = 0
        cdef const Figures *points = <Figures *>data_of(figures, count * sizeof(Figures))
        score_array = np.empty(count)
        cdef double *scores = doubles_of(score_array, count)
        cdef double least = INFINITY, evidence = -INFINITY
        for t in range(count):
            scores[t] = self.ebic(&points[t])
            if points[t].size:
                evidence = max(evidence, -scores[t])
            if 0 < points[t].size <= most:
                least = min(least, scores[t])
        cdef Py_ssize_t voted = vote(points, count, most)
        if voted < 0:
            return count - 1, evidence
        for best in range(count):
            if 0 < points[best].size <= most and scores[best] <= least + TIE:
                break
        is_overruled = self.objection < 0 or scores[voted] > scores[best] + self.objection
        return best if is_overruled else voted, evidence

    cdef double ebic(self, const Figures *point) noexcept nogil:
        cdef double k = point.size, parameters = self.width * k
        if parameters > self.most_parameters:
            return INFINITY
        cdef double subsets = self.log_orders - lgamma(k + 1) - lgamma(self.n - k + 1)
        return self.m * log(max(point.unexplained, 1e-12)) + parameters * self.log_m + 2 * subsets

    cdef bint settles(self, const Figures *point, Leader *leader) noexcept nogil:
        """Tell whether the path may end at its next `point`, which may become the `leader`."""
        cdef double score = self.ebic(point)
        if score <= leader.score:
            leader[0] = Leader(score, max(leader.size, point.size))
        # Many weak entries pay off only together, so look further while nothing has been found.
        cdef double gap = HOPELESS_GAP if leader.score < 0 else 3 * HOPELESS_GAP
        return (
            self.ends_early
            and score > leader.score + gap
            and point.size > HOPELESS_GROWTH * leader.size + HOPELESS_ENTRIES
        )


cdef Py_ssize_t vote(const Figures *points, Py_ssize_t count, Py_ssize_t most) except -2:
    """Return the first point of the commonest size from 1 to `most`, or -1 if there is none."""
    cdef Py_ssize_t t, size, largest = 0, winner = 1
    for t in range(count):
        largest = max(largest, points[t].size)
    vote_array = np.zeros(largest + 1, np.intp)
    cdef Py_ssize_t *votes = indices_of(vote_array, largest + 1)
    for t in range(count):
        votes[points[t].size] += 1
    for size in range(2, min(largest, most) + 1):
        if votes[size] > votes[winner]:  # The smaller wins a tie.
            winner = size
    for t in range(count):
        if points[t].size == winner:
            return t
    return -1

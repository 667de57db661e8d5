"""Choosing one point of a path.

For a point with k nonzero entries, p real parameters and residual sum RSS after least
squares on its support, the extended Bayesian information criterion is

    EBIC = m ln(RSS / |y|^2) + p ln m + 2 ln C(n, k),

which is zero for the empty model. The paper's vote is excellent when the entries have equal
sizes and fails when they differ; "auto" keeps the vote unless EBIC clearly objects.
"""

from libc.math cimport INFINITY, lgamma, log
from libc.string cimport memset

from onebit._pdas cimport Figures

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

    cdef double ebic(self, const Figures *point) noexcept nogil:
        cdef double k = point.size, parameters = self.width * k
        if parameters > self.most_parameters:
            return INFINITY
        cdef double subsets = self.log_orders - lgamma(k + 1) - lgamma(self.n - k + 1)
        return self.m * log(max(point.unexplained, 1e-12)) + parameters * self.log_m + 2 * subsets

    cdef bint settles(self, const Figures *point, Leader *leader) noexcept nogil:
        """Tell whether the path may end at its next `point`, which may become the `leader`."""
        cdef double score = point.score
        if score <= leader.score:
            leader[0] = Leader(score, max(leader.size, point.size))
        # Many weak entries pay off only together, so look further while nothing has been found.
        cdef double gap = HOPELESS_GAP if leader.score < 0 else 3 * HOPELESS_GAP
        return (
            self.ends_early
            and score > leader.score + gap
            and point.size > HOPELESS_GROWTH * leader.size + HOPELESS_ENTRIES
        )

    cdef Py_ssize_t choose(
        self, const Figures *points, Py_ssize_t count, Py_ssize_t most, Py_ssize_t *votes
    ) noexcept nogil:
        """Return the index of the chosen point. `votes` has room for a count of each size.

        A point with no entries, or with more than `most`, is chosen only if all are such.
        """
        cdef Py_ssize_t t, best = 0, voted = vote(points, count, most, votes)
        cdef double least = INFINITY
        if voted < 0:
            return count - 1
        for t in range(count):
            if 0 < points[t].size <= most:
                least = min(least, points[t].score)
        for best in range(count):
            if 0 < points[best].size <= most and points[best].score <= least + TIE:
                break
        if self.objection < 0 or points[voted].score > points[best].score + self.objection:
            return best
        return voted


cdef Py_ssize_t vote(
    const Figures *points, Py_ssize_t count, Py_ssize_t most, Py_ssize_t *votes
) noexcept nogil:
    """Return the first point of the commonest size from 1 to `most`, or -1 if there is none."""
    cdef Py_ssize_t t, size, largest = 1, winner = 1
    for t in range(count):
        largest = max(largest, points[t].size)
    memset(votes, 0, (largest + 1) * sizeof(Py_ssize_t))
    for t in range(count):
        votes[points[t].size] += 1
    for size in range(2, min(largest, most) + 1):
        if votes[size] > votes[winner]:  # The smaller wins a tie.
            winner = size
    for t in range(count):
        if points[t].size == winner and winner <= most:
            return t
    return -1

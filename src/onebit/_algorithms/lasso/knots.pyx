"""The screen that computes the duals of all n columns at a few points, and interpolates them.

It suits a matrix that resides in the cache, or whose G is a table. Each round

1. admits to W the outsiders whose duals were largest in the last round;
2. solves on W, down to a little above the largest dual that was left outside;
3. solves one more point well beyond that, whose duals show which columns the next round needs;
4. computes the duals of that look-ahead point and of a few others, the knots;
5. accepts the points before the first at which an outsider may violate its condition.

A path is nearly straight, so few knots are needed. Let a point's x be ``u + e``, where u is the
linear interpolation in lambda between the knots on either side. The duals at u are the same
interpolation of theirs, and e changes the dual of an outsider j by

    |G_j e| <= min(sqrt(G_jj e' G e), max|G_ji| |e|_1).

The last accepted point serves as a first knot. After a round that accepts nothing, the next point
is a knot too. So every second round accepts a point or admits a violator, and the loop ends. Only
the speed depends on the constants below.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcpy, memset

from onebit._algorithms.lasso.driver cimport Continuation, limit_of
from onebit._algorithms.lasso.selection cimport Leader
from onebit._algorithms.lasso.trace cimport FAILURE, NONE, Reason
from onebit._algorithms.lasso.working_set cimport MOST_PENDING, Source
from onebit._kernels.loops cimport dot, largest_of
from onebit._kernels.native cimport OF_DOUBLE, Rows

from numpy import empty


cdef enum:
    FEW = 24  # Entries that a round may always admit...
    MANY = 128  # ...and that it may unless the path is likely to end early.

cdef double DRIFT = 0.35  # As k columns join W, duals grow by about this times sqrt(k / m).
cdef double REACH = 0.6, STRIDE = 0.92  # Ratios of lambdas: of a whole look-ahead, and of a step.


cdef class Knots(Continuation):
    """`levels` holds the largest pull of each outsider at the knots that were not accepted."""

    cdef double[:, ::1] duals
    cdef Py_ssize_t[MOST_PENDING + 2] knots  # Rows, after row 0.
    cdef Py_ssize_t knot_count, quota
    cdef double[MOST_PENDING + 2] leeways  # How far each row's duals may be from interpolation.
    cdef double anchor  # A bound on the outsiders' pulls at row 0, or infinity.
    cdef double left_out  # The level that outsiders are forecast to stay below.
    cdef double goal  # The lambda at which the path is forecast to end.

    def __init__(self, Source source not None, Py_ssize_t capacity):
        Continuation.__init__(self, source, capacity)
        # An operator transforms two vectors in little more time than one, and needs much memory.
        vectors = self.working.residuals.shape[0] if source.is_resident else 2
        self.duals = empty((vectors, self.n))

    cdef double bytes_held(self) noexcept:
        return Continuation.bytes_held(self) + 8.0 * self.duals.shape[0] * (self.m + self.n)

    cdef int seed(self) except -1 nogil:
        cdef bint is_zero = not self.working.size
        self.goal, self.quota = self.trace.lam(self.trace.length - 1), FEW
        self.figures[0].lam, self.figures[0].rounding = self.trace.largest, 0
        if not self.source.is_resident:  # A round is dear, so take all that stand out of the noise.
            self.working.nominate(&self.levels[0], self.noise_level())
            self.quota += self.working.nominated
        cdef double rest = self.widen()
        self.anchor = rest if is_zero else INFINITY
        return 0

    cdef double noise_level(self) noexcept nogil:
        """Return the pull that about `FEW` columns would pass, if all were independent of y."""
        cdef double spread = sqrt(dot(self.n, &self.levels[0], &self.levels[0]) / self.n)
        return spread * sqrt(2 * log(1 + <double>self.n / FEW))

    cdef int remedy(self) except -1 nogil:
        self.retract(0)
        self.widen()
        return 0

    # Step 1.

    cdef double widen(self) except -1 nogil:
        """Admit the entries that the `goal` may need, up to the quota. Bound the other levels."""
        cdef double low = self.goal / self.drift(0) ** 2
        if self.working.size + self.working.width * self.quota >= self.n:
            low = -INFINITY
        self.working.nominate(&self.levels[0], low)
        if not self.working.size + self.working.nominated:
            self.working.nominate(&self.levels[0], -INFINITY)
        cdef double rest = max(self.working.trim(self.quota), low, 0)
        self.left_out = rest * self.drift(self.working.width * self.working.nominated)
        if self.fetch(0):
            self.admit(NULL, 0)
        return rest

    cdef double drift(self, Py_ssize_t newcomers) noexcept nogil:
        return 1 + DRIFT * sqrt(<double>max(newcomers, <Py_ssize_t>FEW) / self.m)

    cdef double lowest(self) noexcept nogil:
        return self.left_out

    cdef Py_ssize_t clear(self) except -1 nogil:
        if self.working.size == self.n:
            return self.pending
        self.knot_count = 0
        if self.anchor < INFINITY:
            self.find_first_duals()
            self.place_knots(0, self.pending)
        else:
            self.place_knots(0, 1)
            self.place_knots(1, self.pending)
        cdef Reason reason = self.foreseen
        if reason == NONE and self.pending < self.most_pending:
            reason = self.look_ahead()

        # A poor point makes most columns look like violators, so W grows by steps.
        cdef Py_ssize_t furthest = self.knots[self.knot_count - 1]
        cdef double support = self.figures[furthest].size
        cdef double needed = min(max(MANY, 2 * support), 1.2 * self.trace.most - support)
        self.quota = <Py_ssize_t>max(needed, 2 * FEW)
        if self.trace.selection is not None and self.trace.selection.ends_early:
            self.quota = <Py_ssize_t>max(FEW, min(2 * support, support + FEW))
        self.goal = self.trace.lam(self.trace.length - 1)
        if reason != NONE:
            self.goal = self.figures[furthest].lam
        return self.check()

    # Step 3.

    cdef Reason look_ahead(self) except FAILURE nogil:
        """Make a knot of a point beyond the pending ones, and tell why the path might end there."""
        cdef Py_ssize_t row = self.pending + 1
        cdef Leader leader = self.leader()
        cdef Reason reason = NONE
        cdef double lam = self.figures[self.pending].lam
        cdef double lowest = REACH * min(lam, self.left_out)
        lowest = max(lowest, self.trace.lam(self.trace.length - 1))
        if lam > lowest:
            self.knots[self.knot_count], self.knot_count = row, self.knot_count + 1
        while reason == NONE and lam > lowest:
            lam = max(STRIDE * min(lam, self.left_out), lowest)
            self.solve(row, lam)
            reason = self.trace.reason_to_end(-1, &self.figures[row], &leader)
        return reason

    # Step 4.

    cdef void find_first_duals(self) noexcept nogil:
        """Set row 0 of the duals on W, which has grown since that point was solved."""
        cdef Py_ssize_t size = self.working.size, stride = self.working.gram.shape[1]
        cdef Rows gram = Rows(&self.working.gram[0, 0], OF_DOUBLE, size, size, stride, NULL)
        cdef double *duals = &self.working.duals[0, 0]
        memcpy(duals, &self.working.b[0], size * sizeof(double))
        self.working.subtract(self.working.point_rows(0, 1, NULL), gram, NULL, duals)

    cdef void place_knots(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """After the knot a, place b and those that are forecast to be needed between them."""
        cdef Py_ssize_t row, worst = -1
        cdef double leeway, margin, largest = 0
        for row in range(a + 1, b):
            leeway = self.leeways[row] = self.leeway(a, row, b)
            margin = self.figures[row].lam - self.left_out
            if a == 0:
                margin -= (1 - self.share(a, row, b)) * (self.anchor - self.left_out)
            if not leeway <= margin and not leeway < largest:
                worst, largest = row, leeway
        if worst >= 0:
            self.place_knots(a, worst)
            self.place_knots(worst, b)
        elif b > a:
            self.knots[self.knot_count], self.knot_count = b, self.knot_count + 1
            self.leeways[b] = 0

    cdef double share(self, Py_ssize_t a, Py_ssize_t row, Py_ssize_t b) noexcept nogil:
        """The weight of point b when a row is interpolated between a and b."""
        cdef double span = self.figures[a].lam - self.figures[b].lam
        return max(self.figures[a].lam - self.figures[row].lam, 0) / span if span > 0 else 0

    cdef double leeway(self, Py_ssize_t a, Py_ssize_t row, Py_ssize_t b) noexcept nogil:
        """Bound ``|G_j e|`` for a row, using that ``G e`` is how far its duals on W bend."""
        cdef Py_ssize_t j, stride = self.working.points.shape[1]
        cdef double late = self.share(a, row, b), early = 1 - late, e, bend, square = 0, size = 0
        cdef const double *x = &self.working.points[0, 0]
        cdef const double *d = &self.working.duals[0, 0]
        for j in range(self.working.size):
            e = x[row * stride + j] - early * x[a * stride + j] - late * x[b * stride + j]
            bend = early * d[a * stride + j] + late * d[b * stride + j] - d[row * stride + j]
            square, size = square + e * bend, size + fabs(e)
        cdef double rounding = self.figures[a].rounding + self.figures[row].rounding
        rounding = (rounding + self.figures[b].rounding + 3 * DBL_EPSILON) * self.figures[a].lam
        if size == 0:
            return 0
        return min(
            self.source.largest_norm * sqrt(max(square, 0) + size * rounding),
            self.source.coherence * size,
        )

    # Step 5.

    cdef Py_ssize_t check(self) except -1 nogil:
        """Return how many points are optimal over all columns, and set the outsiders' levels."""
        cdef Py_ssize_t i, j, count, knot, first = 0, before = 0, row = 1
        cdef double peak, bound, earlier = self.anchor
        cdef Rows points
        cdef double *pulls
        cdef double *levels = &self.levels[0]
        self.anchor = INFINITY
        memset(levels, 0, self.n * sizeof(double))
        while first < self.knot_count:
            count = min(self.duals.shape[0], self.knot_count - first)
            points = self.working.point_rows(0, count, &self.knots[first])
            self.source.find_duals(self.working, points, &self.duals[0, 0])
            for i in range(count):
                knot, pulls = self.knots[first + i], &self.duals[i, 0]
                self.pulls(pulls, pulls)
                for j in range(self.working.size):
                    pulls[self.working.indices[j]] = 0
                peak = largest_of(self.n, pulls)
                while before < row <= min(knot, self.pending):
                    bound = peak + self.leeways[row]
                    if row < knot:
                        bound += (1 - self.share(before, row, knot)) * (earlier - peak)
                    if not bound <= limit_of(&self.figures[row]):
                        break
                    self.anchor, row = bound, row + 1
                if row <= knot or first + i == self.knot_count - 1:
                    for j in range(self.n):
                        levels[j] = max(levels[j], pulls[j])
                before, earlier = knot, peak
            first += count
            if row <= before and first < self.knot_count:  # In doubt, so skip to the last knot.
                first = self.knot_count - 1
        return row - 1

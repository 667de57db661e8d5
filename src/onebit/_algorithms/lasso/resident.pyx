"""PDAS with continuation (Algorithm 2) on a matrix that resides in the cache, without the GIL.

Reading such a matrix is cheap, so the duals of all n columns are simply computed. Each round

1. admits to the working set W the outsiders whose duals were largest in the last round;
2. solves on W, down to a little above the largest dual that was left outside;
3. scouts further in longer strides, to learn which columns the next round will need;
4. computes the duals of the scout and of a few of the points, the knots, in one product;
5. accepts the points before the first at which an outsider may violate its condition.

A path is nearly straight, so few knots are needed. Let a point's x be ``u + e``, where u is the
linear interpolation in lambda between the knots on either side. The duals at u are the same
interpolation of theirs, and by Cauchy-Schwarz e changes d_j by at most ``sqrt(G_jj e' G e)``.

The first point of a round is a knot, so each round accepts a point or admits a violator, and the
loop ends. Only the speed depends on the constants below, and on the forecasts that use them.
"""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from onebit._algorithms.lasso.members cimport MOST_KNOTS, Members, Source
from onebit._algorithms.lasso.selection cimport Leader, Selection
from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.cholesky cimport Factor
from onebit._kernels.native cimport OF_DOUBLE, Rows
from onebit._kernels.pivoting cimport Factored
from onebit._pdas cimport Figures, Solver

from numpy import empty, uint8, zeros

from onebit._pdas import FIGURES


cdef enum Reason:
    FAILURE = -1, NONE, MAX_SUPPORT, SELECTION, CALLBACK

REASONS = None, "max_support", "selection", "callback"

cdef enum:
    MOST_PENDING = 64  # Points that a round solves.
    FEW = 24  # Entries that a round may always admit...
    MANY = 128  # ...and that it may unless the path is likely to end early.

cdef double TIE = 1e-11  # Outsiders within this fraction of lambda are not violators.
cdef double DRIFT = 0.35  # As k columns join W, duals grow by about this times sqrt(k / m).
cdef double REACH = 0.6, STRIDE = 0.92  # Ratios of lambdas: of a whole scouting, and of a step.


cdef class ResidentPath:
    """The workspace of one path at a time, with room for `capacity` columns and some `points`."""

    cdef Members members
    cdef Factored system
    cdef Solver solver
    cdef Factor refitter  # It follows whole entries, as a refit does.
    cdef Py_ssize_t width, room
    cdef object solution_array, figure_array
    cdef double[:, ::1] solutions  # On W, a row for each point and then one for the scout.
    cdef double[:, ::1] inner_duals  # On W, for each pending point.
    cdef Figures[::1] figures
    cdef double[::1] duals, levels, wanted, packed
    cdef unsigned char[::1] is_member

    # The path at hand. Its first `count` points are accepted, and those up to `solved` pending.
    cdef Source source
    cdef Selection selection
    cdef object report
    cdef const double *lambdas
    cdef double largest_norm  # The root of the largest G_jj.
    cdef Py_ssize_t last, most, count, solved, knot_count
    cdef Py_ssize_t[MOST_KNOTS] knots
    cdef double[MOST_PENDING] leeways  # How far each may take a dual from its interpolation.
    cdef Leader leader
    cdef Reason reason

    def __init__(
        self, Py_ssize_t m, Py_ssize_t n, Py_ssize_t width, Py_ssize_t capacity, Py_ssize_t points
    ):
        self.members, self.room, self.width = Members(m, n, capacity), points, width
        self.system = Factored(m, 1, False)
        self.system.attach(self.members.gram_array, self.members.b_array, 1, 0)
        self.solver, self.refitter = Solver(self.system, width), self.system.factor
        if width > 1:
            self.refitter = Factor()
            self.refitter.attach(self.members.gram_array, capacity, m, 1)
        self.solutions = self.solution_array = empty((points + 1, self.members.stride))
        self.inner_duals = empty((MOST_PENDING, self.members.stride))
        self.figures = self.figure_array = empty(points + 1, FIGURES)
        cdef double[::1] vectors = empty((MOST_KNOTS + 3) * n)
        self.levels, self.wanted, self.packed = vectors[:n], vectors[n : 2 * n], vectors[2 * n :]
        self.duals, self.is_member = vectors[3 * n :], empty(n, uint8)

    def follow(
        self, Source source not None, plan, target, correlations, opening, report, int threads
    ):
        """Solve at the lambdas of the `opening`, until the `plan` ends the path or room runs out.

        `target` is what the source takes, and `correlations` is ``Psi' y``. Returns the columns of
        W, the solutions on them, their figures, and the stop reason, or None for lack of room.
        """
        cdef Members members = self.members
        lambdas, _, self.system.y_size, self.largest_norm = opening
        cdef Py_ssize_t length = len(lambdas)
        cdef const double *first_duals = doubles_of(correlations, members.n)
        cdef const double *guess = NULL if plan.guess is None else doubles_of(plan.guess, members.n)
        members.target = doubles_of(target, members.n if source.takes_b else members.m)
        members.threads = self.system.factor.threads = self.refitter.threads = threads
        self.lambdas, self.last = doubles_of(lambdas, length), min(length, self.room) - 1
        self.most = PY_SSIZE_T_MAX if plan.max_support is None else plan.max_support
        self.selection, self.system.is_nonnegative = plan.selection, plan.is_nonnegative
        self.source, self.report = source, report
        with nogil:
            self.begin(first_duals)
            if guess:
                self.take_up(guess)
            self.run()
        self.source = self.report = None  # The workspace may outlive the call, but Psi must not.
        return (
            members.index_array[: members.size].copy(),
            self.solution_array[: self.count, : members.size].copy(),
            self.figure_array[: self.count].copy(),
            REASONS[<int>self.reason] or (plan.last_reason if self.count == length else None),
        )

    def refit(self, Py_ssize_t point):
        """Return least squares on the entries of an accepted point, over all n columns."""
        cdef Py_ssize_t i
        cdef Factor factor = self.refitter
        self.factor_entries_of(&self.solutions[point, 0])
        for i in range(factor.size):
            self.packed[i] = self.members.b[factor.order[i]]
        factor.solve_in_place(&self.packed[0])
        x = zeros(self.members.n)
        cdef double *values = doubles_of(x, self.members.n)
        for i in range(factor.size):
            values[self.members.indices[factor.order[i]]] = self.packed[i]
        return x

    def abandon(self):
        """Make a path that another thread is following raise an exception."""
        self.system.is_abandoned = True

    cdef int run(self) except -1 nogil:
        cdef Py_ssize_t quota = FEW
        cdef double goal = self.lambdas[self.last], left_out
        cdef Reason foreseen
        cdef Figures furthest
        while self.count <= self.last and self.reason == NONE:
            if self.members.size == self.members.capacity < self.members.n:
                break
            left_out = self.admit(goal, quota)
            foreseen = self.solve_ahead(left_out)
            furthest = self.figures[self.knots[self.knot_count - 1]]
            self.accept(self.check())
            goal = furthest.lam if foreseen else self.lambdas[self.last]
            quota = self.quota_after(furthest.size)
        return 0

    cdef void begin(self, const double *correlations) noexcept nogil:
        self.system.factor.truncate(0)
        self.refitter.truncate(0)
        self.members.size = self.count = 0
        self.leader, self.reason = Leader(INFINITY, 0), NONE
        memset(&self.is_member[0], 0, self.members.n)
        memset(&self.levels[0], 0, self.members.n * sizeof(double))
        self.raise_levels(correlations, 1.0 / self.members.m)

    cdef int take_up(self, const double *guess) except -1 nogil:
        """Start from a `guess`, whose entries W must have room for."""
        cdef Py_ssize_t j, stop = 0
        for j in range(self.members.n):
            if guess[j] != 0 and not self.is_member[j]:
                stop = self.enlist(j, stop)
        self.extend(stop)
        for j in range(stop):
            self.solutions[0, j] = guess[self.members.indices[j]]
        return 0

    # Step 1. An outsider's level is the most that its dual has lately asked it to enter.

    cdef Py_ssize_t quota_after(self, Py_ssize_t support) noexcept nogil:
        """A poor point makes most columns look like violators, so W grows by steps."""
        if self.selection is not None and self.selection.ends_early:
            return max(<Py_ssize_t>FEW, 2 * support)
        return <Py_ssize_t>max(min(max(MANY, 2.0 * support), 1.2 * self.most - support), 2 * FEW)

    cdef double drift(self, Py_ssize_t newcomers) noexcept nogil:
        return 1 + DRIFT * sqrt(<double>max(newcomers, <Py_ssize_t>FEW) / self.members.m)

    cdef double admit(self, double goal, Py_ssize_t quota) except -1 nogil:
        """Admit up to `quota` of the entries that may be needed at the lambda `goal`.

        Returns the level that the remaining outsiders are forecast to stay below.
        """
        cdef Py_ssize_t j, n = self.members.n, start = self.members.size, stop = start
        cdef Py_ssize_t full = min(start + self.width * quota, self.members.capacity)
        cdef const double *levels = &self.levels[0]
        cdef double low = goal / self.drift(0) ** 2, high = low, middle
        if full == n:
            low = high = -1
        elif self.count_above(low) > full - start:
            high = max(min(largest_of(levels, n, 0), DBL_MAX), low)
            for _ in range(9):
                middle = sqrt(low) * sqrt(high)
                if self.count_above(middle) > full - start:
                    low = middle
                else:
                    high = middle
        for j in range(n):
            if levels[j] > high and not self.is_member[j]:
                stop = self.enlist(j, stop)
        for j in range(n):  # The first of tied columns win, and W is never empty.
            if (levels[j] > low or stop == 0) and stop < full and not self.is_member[j]:
                stop = self.enlist(j, stop)
        self.extend(stop)
        return max(high, 0) * self.drift(stop - start)

    cdef Py_ssize_t count_above(self, double level) noexcept nogil:
        """Count the columns of the entries that are above a level."""
        cdef Py_ssize_t j, count = 0
        cdef const double *levels = &self.levels[0]
        if self.width == 1:
            for j in range(self.members.n):
                count += levels[j] > level
            return count
        for j in range(self.members.n // 2):
            count += max(levels[2 * j], levels[2 * j + 1]) > level
        return 2 * count

    cdef Py_ssize_t enlist(self, Py_ssize_t column, Py_ssize_t stop) noexcept nogil:
        """Put the entry of a `column` at place `stop` of W, and return the next place."""
        cdef Py_ssize_t i, first = column & -self.width
        for i in range(self.width):
            self.members.indices[stop + i] = first + i
            self.is_member[first + i], self.levels[first + i] = True, 0
        return stop + self.width

    cdef int extend(self, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t t, start = self.members.size
        if stop > start:
            self.source.extend(self.members, stop)
            for t in range(self.count + 1):
                memset(&self.solutions[t, start], 0, (stop - start) * sizeof(double))
            self.system.resize(stop)
            self.refitter.resize(stop)
        return 0

    # Steps 2 and 3.

    cdef Reason solve_ahead(self, double left_out) except FAILURE nogil:
        """Solve at least one point, and place the knots. Return why the path might end."""
        cdef Leader leader = self.leader
        cdef Py_ssize_t t = self.count, last = min(self.last, t + MOST_PENDING - 1)
        cdef const double *start = &self.solutions[max(t - 1, 0), 0]
        self.solver.start_from(start, self.members.size, self.lambdas[t])
        cdef Reason reason = self.solve_pending(t, &leader)
        while t < last and reason == NONE and self.lambdas[t + 1] >= left_out:
            t += 1
            reason = self.solve_pending(t, &leader)
        self.knots[0], self.knot_count = self.count, 1
        if t > self.count:
            self.place_knots(self.count, t, left_out)
        self.solved = self.knots[self.knot_count - 1] + 1
        if reason != NONE or t == last or self.solved <= t:
            return reason

        cdef double lam = self.lambdas[t]
        cdef double lowest = max(REACH * min(lam, left_out), self.lambdas[self.last])
        while reason == NONE and lam > lowest:
            lam = max(STRIDE * min(lam, left_out), lowest)
            reason = self.solve(t + 1, lam, &leader)
        if lam < self.lambdas[t]:
            self.knots[self.knot_count], self.knot_count = t + 1, self.knot_count + 1
        return reason

    cdef Reason solve_pending(self, Py_ssize_t t, Leader *leader) except FAILURE nogil:
        cdef Reason reason = self.solve(t, self.lambdas[t], leader)
        cdef size_t length = self.members.size * sizeof(double)
        memcpy(&self.inner_duals[t - self.count, 0], &self.system.d[0], length)
        self.leeways[t - self.count] = 0
        return reason

    cdef Reason solve(self, Py_ssize_t t, double lam, Leader *leader) except FAILURE nogil:
        """Fill row t with the optimum on W, and return why the path would end there."""
        cdef double explained
        self.solver.continue_to(lam)
        memcpy(&self.solutions[t, 0], &self.system.x[0], self.members.size * sizeof(double))
        self.figures[t] = self.solver.describe(lam)
        if self.width > 1 and self.selection is not None:
            self.factor_entries_of(&self.system.x[0])
            explained = self.refitter.explained(self.members.b, &self.packed[0])
            self.figures[t].unexplained = 1 - explained / self.system.y_size ** 2
        return self.reason_to_end(t, leader)

    cdef Reason reason_to_end(self, Py_ssize_t t, Leader *leader) noexcept nogil:
        if self.selection is not None and self.selection.settles(&self.figures[t], leader):
            return SELECTION
        return MAX_SUPPORT if self.figures[t].size > self.most else NONE

    cdef int factor_entries_of(self, const double *x) except -1 nogil:
        cdef Py_ssize_t j, first
        for j in range(self.members.size):
            first = j & -self.width
            self.wanted[j] = x[first] != 0 or x[first + self.width - 1] != 0
        return self.refitter.match(&self.wanted[0])

    # Step 4.

    cdef void place_knots(self, Py_ssize_t a, Py_ssize_t b, double left_out) noexcept nogil:
        """After the knot a, place b and what is needed between them, as far as there is room."""
        cdef Py_ssize_t t, worst = -1
        cdef double leeway, largest = 0
        for t in range(a + 1, b):
            leeway = self.leeways[t - self.count] = self.largest_norm * self.distance(a, t, b)
            if not leeway <= self.lambdas[t] - left_out and not leeway < largest:
                worst, largest = t, leeway
        if worst >= 0:
            self.place_knots(a, worst, left_out)
            if self.knots[self.knot_count - 1] == worst:
                self.place_knots(worst, b, left_out)
        elif self.knot_count < MOST_KNOTS - 1:  # The scout needs a place too.
            self.knots[self.knot_count], self.knot_count = b, self.knot_count + 1
            self.leeways[b - self.count] = 0

    cdef double share(self, Py_ssize_t a, Py_ssize_t t, Py_ssize_t b) noexcept nogil:
        """The weight of point b when t is interpolated between a and b."""
        cdef double span = self.lambdas[a] - self.lambdas[b]
        return (self.lambdas[a] - self.lambdas[t]) / span if span > 0 else 0

    cdef double distance(self, Py_ssize_t a, Py_ssize_t t, Py_ssize_t b) noexcept nogil:
        """Bound ``sqrt(e' G e)`` for point t, using that ``G e`` is how far its duals bend."""
        cdef Py_ssize_t j, first = self.count
        cdef double late = self.share(a, t, b), early = 1 - late, e, bend, square = 0, size = 0
        cdef const double *x = &self.solutions[t, 0]
        cdef const double *d = &self.inner_duals[t - first, 0]
        for j in range(self.members.size):
            e = x[j] - early * self.solutions[a, j] - late * self.solutions[b, j]
            bend = early * self.inner_duals[a - first, j] + late * self.inner_duals[b - first, j]
            square, size = square + e * (bend - d[j]), size + fabs(e)
        cdef double rounding = self.figures[a].rounding + self.figures[t].rounding
        rounding = (rounding + self.figures[b].rounding + 3 * DBL_EPSILON) * self.lambdas[a]
        return sqrt(max(square, 0) + size * rounding)

    # Step 5.

    cdef Py_ssize_t check(self) except -1 nogil:
        """Return how many points are optimal over all columns, and set the outsiders' levels."""
        cdef Py_ssize_t i, j, n = self.members.n, t = self.count, knot = 0
        cdef double[MOST_KNOTS] peaks
        cdef double late, bound, reverse = 0 if self.system.is_nonnegative else -1
        if self.members.size == n:
            return self.solved
        cdef Rows points = Rows(
            &self.solutions[0, 0], OF_DOUBLE, self.knot_count, 0, self.members.stride,
            &self.knots[0],
        )
        self.source.find_duals(self.members, points, &self.duals[0])
        for i in range(self.knot_count):
            for j in range(self.members.size):
                self.duals[i * n + self.members.indices[j]] = 0
            peaks[i] = largest_of(&self.duals[i * n], n, reverse)

        while t < self.solved:
            bound = peaks[knot] + self.leeways[t - self.count]
            if t < self.knots[knot]:
                late = self.share(self.knots[knot - 1], t, self.knots[knot])
                bound += (1 - late) * (peaks[knot - 1] - peaks[knot])
            if bound > self.figures[t].lam * (1 + TIE + 10 * self.figures[t].rounding):
                break
            knot, t = knot + (t == self.knots[knot]), t + 1

        memset(&self.levels[0], 0, n * sizeof(double))
        for i in range(min(knot, self.knot_count - 1), self.knot_count):
            self.raise_levels(&self.duals[i * n], 1)
        return t

    cdef void raise_levels(self, const double *duals, double scale) noexcept nogil:
        cdef Py_ssize_t j
        cdef double *levels = &self.levels[0]
        cdef double reverse = 0 if self.system.is_nonnegative else -scale
        for j in range(self.members.n):
            levels[j] = max(levels[j], max(scale * duals[j], reverse * duals[j]))

    cdef int accept(self, Py_ssize_t stop) except -1 nogil:
        cdef const Figures *point
        while self.count < stop and self.reason == NONE:
            point = &self.figures[self.count]
            self.reason = self.reason_to_end(self.count, &self.leader)
            if self.report is not None:
                with gil:
                    if self.report("path", point.lam, point.size):
                        self.reason = CALLBACK
            self.count += 1
        return 0


cdef double largest_of(const double *values, Py_ssize_t count, double reverse) noexcept nogil:
    """The largest of zero, the values, and the values times `reverse`."""
    cdef Py_ssize_t j
    cdef double high = 0, low = 0
    for j in range(count):
        high, low = max(high, values[j]), min(low, values[j])
    return max(high, reverse * low)

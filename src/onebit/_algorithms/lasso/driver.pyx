"""PDAS with continuation: Algorithm 2 of Huang, Jiao, Lu and Zhu, without the GIL.

The paper solves at each lambda in turn, from the solution before, and reads all of Psi at every
step. Here PDAS runs on a working set W, many lambdas ahead. Those points are pending until a screen
proves that no column outside W violates them, so each accepted point is optimal over all n columns.

A screen is a subclass. `Knots` suits a matrix whose duals are cheap, and `Subspace` one that must
be read seldom. `Steps` proves nothing, and takes the paper's few steps at each lambda.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from onebit._algorithms.lasso.selection cimport Leader
from onebit._algorithms.lasso.trace cimport NONE, Point, Trace
from onebit._algorithms.lasso.working_set cimport MOST_PENDING, Source, WorkingSet
from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.native cimport Rows, item_size
from onebit._pdas cimport Figures

import numpy as np


cdef class Continuation:
    """The workspace of one path at a time, which grows beyond `capacity` columns as needed.

    Row 0 of `figures` and of the working set's `points` is the last accepted point. The `pending`
    ones follow, and `foreseen` is why the path would end with the last of them.
    """

    def __init__(self, Source source not None, Py_ssize_t capacity):
        self.m, self.n, self.most_pending = source.m, source.n, MOST_PENDING
        self.trace, self.working = Trace(source.n, source.width), WorkingSet(source, capacity)
        self.levels = np.empty(self.n)

    cdef int run(self) except -1 nogil:
        """Algorithm 2. It returns at the end of the path, or when `status` says what it needs."""
        cdef Leader leader
        cdef double lam, lowest
        cdef Py_ssize_t t, row, known
        while self.trace.reason == NONE and self.status == GOING:
            leader, lowest, known = self.leader(), self.lowest(), self.pending
            while self.foreseen == NONE and self.pending < self.most_pending:
                t, row = self.trace.count + self.pending, self.pending + 1
                lam = self.trace.lam(t)
                if lam < lowest and self.pending:
                    break
                if self.pending == known:
                    self.working.solver.start_from(
                        &self.working.points[known, 0], self.working.size, lam
                    )
                self.solve(row, lam)  # By Algorithm 1, from the point before.
                self.pending = row
                self.foreseen = self.trace.reason_to_end(t, &self.figures[row], &leader)

            self.accept(self.clear())
            if self.trace.reason == NONE:
                self.remedy()
        return 0

    def assign(self, Source source not None, plan, report, y, correlations, errors=None):
        """Lay out the path of y, given ``Psi' y``, and tell whether there is anything to solve."""
        self.source = self.working.source = source
        self.given = y, correlations, errors
        self.errors = NULL if errors is None else doubles_of(errors, self.n)
        self.trace.assign(plan, report)
        return self.open(doubles_of(y, self.m), doubles_of(correlations, self.n))

    def start(self, guess, costs, int threads):
        """Go on from a `guess`, until the path ends, needs a sweep, or has outgrown W by `costs`.

        Both may be None. Returns the vectors to sweep and whether estimates will do, or else None.
        """
        cdef const double *x = NULL if guess is None else doubles_of(guess, self.n)
        self.costs = costs
        with nogil:
            self.use_threads(threads)
            self.begin(x)
            self.run()
        return self.wanted()

    def resume(self, correlations, errors, int threads):
        """Go on as `start` does, given the sweep, and its errors if it is an estimate."""
        cdef Py_ssize_t size = self.request.count * self.n
        cdef const double *bounds = NULL if errors is None else doubles_of(errors, self.n)
        correlations = np.ascontiguousarray(correlations)
        memcpy(self.reply, doubles_of(correlations, size), size * sizeof(double))
        with nogil:
            self.status = GOING
            self.use_threads(threads)
            self.take_sweep(bounds)
            self.run()
        return self.wanted()

    def wanted(self):
        if self.status != NEEDS_SWEEP:
            self.costs = None  # They refer back to this object.
            return None
        vectors = <double[: self.request.count, : self.m]><double *>self.request.data
        return np.asarray(vectors), self.may_estimate

    def abandon(self):
        """Make a path that another thread is following raise an exception."""
        self.working.system.is_abandoned = True

    def release(self):
        """Let go of Psi and of the caller's objects, and return how many bytes are still held."""
        self.source = self.working.source = self.given = None
        self.trace.assign(None, None)
        return self.bytes_held()

    cdef double bytes_held(self) noexcept:
        cdef double size = self.working.gram.shape[0], stored = self.trace.values.shape[0]
        cdef double columns = self.working.capacity * self.m * item_size(self.working.columns.type)
        return columns + 8 * (size * (2 * size + 3 * MOST_PENDING) + 2 * stored + 8.0 * self.n)

    cdef void use_threads(self, int threads) noexcept nogil:
        self.working.threads = self.working.system.factor.threads = threads
        self.working.refitter.threads = threads

    cdef int open(self, const double *y, const double *correlations) except -1 nogil:
        self.working.empty()
        self.working.system.is_nonnegative = self.trace.is_nonnegative
        self.mirror = 1 if self.trace.is_nonnegative else -1
        self.working.y, self.working.correlations = y, correlations
        self.trace.open(y, self.m, correlations, self.source.norms)
        self.working.system.y_size = self.trace.y_size
        return self.trace.reason == NONE

    cdef int begin(self, const double *guess) except -1 nogil:
        cdef Py_ssize_t j
        self.status, self.figures[0].size = GOING, -1
        self.retract(0)
        if guess:
            for j in range(self.n):
                self.levels[j] = fabs(guess[j])
            self.working.nominate(&self.levels[0], 0)
            self.working.trim(self.m)
            self.working.fetch()
            self.admit(NULL, 0)
            for j in range(self.working.size):
                self.working.points[0, j] = guess[self.working.indices[j]]
        self.pulls(self.working.correlations, &self.levels[0])
        return self.seed()

    cdef int solve(self, Py_ssize_t row, double lam) except -1 nogil:
        """Fill a row with the optimum on W."""
        cdef size_t length = self.working.size * sizeof(double)
        cdef Figures *figures = &self.figures[row]
        cdef const Figures *before = figures - 1
        cdef double explained
        cdef bint is_alike
        self.settle(lam)
        memcpy(&self.working.points[row, 0], &self.working.system.x[0], length)
        memcpy(&self.working.duals[row, 0], &self.working.system.d[0], length)
        figures[0] = self.working.solver.describe(lam)
        if self.trace.selection is not None:
            if self.working.width > 1:  # The refit takes both parts of an entry.
                explained = self.working.explained(&self.working.points[row, 0])
                figures.unexplained = 1 - explained / self.trace.y_size ** 2
            is_alike = figures.size == before.size and figures.unexplained == before.unexplained
            figures.score = before.score if is_alike else self.trace.selection.ebic(figures)
        return 0

    cdef int accept(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t row
        cdef Point point = Point(
            NULL, &self.working.indices[0], &self.working.order[0], self.working.size
        )
        for row in range(1, count + 1):
            point.values = &self.working.points[row, 0]
            if self.trace.reason == NONE:
                self.trace.append(&self.figures[row], point)
        self.pending -= count
        for row in range(self.pending + 1 if count else 0):
            self.figures[row] = self.figures[count + row]
            memcpy(
                &self.working.points[row, 0], &self.working.points[count + row, 0],
                point.length * sizeof(double),
            )
        return 0

    cdef void retract(self, Py_ssize_t kept) noexcept nogil:
        """Discard all but the first `kept` pending points."""
        self.pending, self.foreseen = kept, NONE

    cdef Leader leader(self) noexcept nogil:
        """The selection's leader, if all pending points were accepted."""
        cdef Py_ssize_t row
        cdef Leader leader = self.trace.leader
        for row in range(1, self.pending + 1):
            self.trace.reason_to_end(0, &self.figures[row], &leader)
        return leader

    cdef bint fetch(self, Py_ssize_t violators) except -1 nogil:
        """Fetch the nominees, unless conjugate gradients would be cheaper from here on."""
        if self.costs is not None and self.working.nominated:
            with gil:
                if self.costs.favours_gradients(
                    self.working.width * self.working.nominated, violators
                ):
                    self.status = OUTGROWN
                    self.retract(0)
                    return False
        self.working.fetch()
        return True

    cdef int admit(self, const double *levels, double low) except -1 nogil:
        """Do as `WorkingSet.admit`, and extend the points by zeros."""
        cdef Py_ssize_t row, start = self.working.size
        self.working.admit(levels, low)
        cdef size_t length = (self.working.size - start) * sizeof(double)
        for row in range(self.pending + 1 if length else 0):
            memset(&self.working.points[row, start], 0, length)
        return 0

    cdef int sweep(self, Rows vectors, double *out, bint may_estimate) except -1 nogil:
        """Set ``out = vectors @ Psi`` and call `take_sweep`, now or once the caller has swept."""
        if self.source.is_resident:
            self.source.correlate(self.working, vectors, out)
            return self.take_sweep(NULL)
        self.request, self.reply, self.may_estimate = vectors, out, may_estimate
        self.status = NEEDS_SWEEP
        return 0

    cdef void pulls(self, const double *correlations, double *out) noexcept nogil:
        """Set how strongly each dual, which is its correlation over m, asks its entry to move."""
        cdef Py_ssize_t j
        cdef double scale = 1.0 / self.m, mirror = self.mirror
        for j in range(self.n):
            out[j] = scale * max(correlations[j], mirror * correlations[j])

    cdef int seed(self) except -1 nogil:
        """Make sure that W is not empty. The `levels` are the pulls at x = 0."""
        raise NotImplementedError

    cdef double lowest(self) noexcept nogil:
        """The lambda down to which it is worth solving on the present W."""
        return INFINITY

    cdef int settle(self, double lam) except -1 nogil:
        """Take the solver to its point at lam."""
        return self.working.solver.continue_to(lam)

    cdef Py_ssize_t clear(self) except -1 nogil:
        """Return how many of the pending points no outside column can violate."""
        raise NotImplementedError

    cdef int remedy(self) except -1 nogil:
        """Do something about the other points: admit columns and retract them, or sweep."""
        raise NotImplementedError

    cdef int take_sweep(self, const double *errors) except -1 nogil:
        raise NotImplementedError

"""The screen that reads Psi seldom, by the bound of `certificate.pyx`.

The columns that the certificate cannot clear are suspects. Each round accepts the points that have
none, and then does one of three things:

- It fetches some suspects and checks them exactly. Violators join the working set, and the points
  that they violate are solved again.
- If they are too many, but a compact copy of Psi lies by columns, it first narrows them down by
  estimates of those columns alone.
- Or else it sweeps Psi, which tightens the bounds. An estimate will do, unless the errors of
  estimates are what keeps the bounds high, or the last sweep was in vain.

No column is fetched twice, and an exact sweep leaves the first pending point with no suspects but
its violators. So the loop ends. Only the speed depends on the constants below.
"""

from libc.math cimport INFINITY, sqrt

from onebit._algorithms.lasso.certificate cimport MOST_POINTS, Certificate
from onebit._algorithms.lasso.driver cimport Continuation
from onebit._algorithms.lasso.trace cimport SELECTION
from onebit._algorithms.lasso.working_set cimport Source
from onebit._kernels.native cimport Rows
from onebit._pdas cimport Figures

import numpy as np


cdef enum:
    MOST_SEEDS = 96
    MOST_RANK = 20  # Of the certificate's basis...
    MOST_CORRELATIONS = 1 << 25  # ...and the most numbers in its sweep.

# Leftovers behave like noise. A forecast allows for this many standard deviations of them.
cdef double FORECAST_MARGIN = 1.5
# When one candidate joins W, so do those with this share of their limit.
cdef double ADMISSION = 0.97
# A product takes twice as long with this many vectors as memory takes to deliver the columns.
cdef double FREE_VECTORS = 6
cdef double MOST_NARROWED = 0.8  # Of a sweep, between two sweeps.
cdef double SHARE_THAT_ENTERS = 0.75  # Of the violators of a pending point.


cdef class Subspace(Continuation):
    """Before it scans or sweeps, it may say that it `wants_points`, and the driver solves more."""

    cdef Certificate certificate
    cdef double trusted  # The level of the columns that were left out of the first W.
    cdef double reach  # How far lambda may fall below the level down to which W is trusted.
    cdef Py_ssize_t estimate_width  # Estimates are bound by arithmetic, so each vector costs.
    cdef Py_ssize_t exact_width
    cdef Py_ssize_t loaded  # How many pending points the certificate holds, or -1 if it is stale.
    cdef double narrowed  # The share of a sweep that `narrow` has cost since the last one.
    cdef Py_ssize_t suspected, asked, fetched_at_sweep, accepted_at_sweep
    cdef bint speculates  # With an operator every vector and every column is a product.
    cdef bint wants_points, wants_sweep, may_forecast, can_narrow

    def __init__(self, Source source not None, Py_ssize_t capacity):
        Continuation.__init__(self, source, capacity)
        rank = max(min(MOST_CORRELATIONS // self.n, MOST_RANK), 3)
        if not source.norms:  # Then only exact residuals count, and those of one support span two.
            rank = min(rank, 4)
        self.certificate = Certificate(self.m, self.n, rank, source.sweep_width)
        self.most_pending, self.speculates = self.certificate.most_points, source.sweep_width > 1

    def start(self, guess, costs, int threads):
        entry, sensing = np.arange(self.source.width), self.source.sensing
        self.can_narrow = not sensing.product_work and sensing.restricted(entry) is not None
        return Continuation.start(self, guess, costs, threads)

    cdef double bytes_held(self) noexcept:
        cdef double vectors = self.certificate.rank * <double>(self.m + self.n)
        return Continuation.bytes_held(self) + 8 * (vectors + 2.0 * self.most_pending * self.m)

    cdef int seed(self) except -1 nogil:
        self.reach, self.estimate_width, self.exact_width = 0.45, 4, self.source.sweep_width
        if self.trace.selection is not None and self.trace.selection.ends_early:
            # The path ends before the margins get thin.
            self.reach, self.estimate_width = 0.7, 2
            self.exact_width = max(self.exact_width // 2, min(self.exact_width, 3))
        self.certificate.begin(self.working, self.errors, self.mirror)
        self.working.nominate(&self.levels[0], -INFINITY)
        self.trusted = self.working.trim(
            min(self.source.columns_per_sweep, MOST_SEEDS, self.m) if self.speculates else 1
        )
        self.working.fetch()
        self.wants_points, self.wants_sweep, self.may_forecast = True, False, False
        self.fetched_at_sweep, self.accepted_at_sweep = self.working.fetched, -1
        self.narrowed, self.loaded = 0, -1
        return self.admit(NULL, 0)

    cdef double lowest(self) noexcept nogil:
        if not self.wants_points:
            return INFINITY
        return self.reach * min(self.trace.lam(self.trace.count), self.trusted)

    cdef Py_ssize_t clear(self) except -1 nogil:
        cdef Py_ssize_t cleared
        if self.pending == self.loaded:
            self.wants_points = False
        else:
            self.loaded = self.pending
            self.certificate.load(self.working, &self.figures[1], self.pending)
            self.wants_points = self.admit_violators()
            if self.wants_points:
                return 0
            self.certificate.split()
        if self.wants_sweep:
            return 0
        self.suspected = self.certificate.scan(1, self.most_at_once(), &self.levels[0])
        cleared = self.certificate.cleared()
        self.certificate.first += cleared
        self.loaded -= cleared
        return cleared

    cdef int remedy(self) except -1 nogil:
        cdef bint settles_all
        if self.wants_points or not self.pending:
            self.wants_points = True
            return 0
        if self.wants_sweep:
            return self.ask_for_sweep()
        settles_all = self.nominate()
        if self.can_narrow and not self.working.nominated and self.narrow():
            settles_all = self.suspected <= self.most_at_once()
            self.working.nominate(&self.levels[0], 0)
            self.working.trim(self.most_at_once())
        elif not self.working.nominated:
            self.wants_sweep = True
            self.wants_points = self.pending < self.most_pending // 2  # Let the sweep serve more.
            return 0
        if self.fetch(self.suspected if self.certificate.is_exact() else 0):
            self.wants_points = self.admit_violators() or settles_all
            if settles_all:
                self.accept(self.pending)
                self.loaded = -1
        return 0

    cdef Py_ssize_t most_at_once(self) noexcept nogil:
        """A poor point makes most columns look like violators, so W grows by steps."""
        cdef Py_ssize_t share = self.working.size // (2 if self.speculates else 4)
        return max(self.source.columns_per_sweep, share, 2)

    cdef bint nominate(self) noexcept nogil:
        """Nominate the violators, or else the likely ones, or else the suspects if they are few.

        Returns whether the points that pass the nominees are then sure to be optimal.
        """
        cdef bint is_estimate_next = (
            self.certificate.relative_error > 0 and not self.certificate.is_coarse()
        )
        cdef Py_ssize_t affordable = self.source.columns_per_sweep // (1 + is_estimate_next)
        affordable -= (self.working.fetched - self.fetched_at_sweep) // self.working.width
        if self.certificate.is_exact():
            self.nominate_before_end()
            return False
        self.working.nominate(&self.levels[0], 0 if self.suspected <= affordable else INFINITY)
        # Effort is wasted on the points that violators will retract, so look for those first.
        if self.may_forecast and self.suspected > affordable // 3:
            self.may_forecast = False
            if self.certificate.scan(
                min(FORECAST_MARGIN / sqrt(self.m), 1), self.most_at_once(), &self.levels[0]
            ):
                self.nominate_before_end()
                return False
        return self.certificate.has_norms

    cdef void nominate_before_end(self) noexcept nogil:
        """Leave out the points that the path will not reach, once the earlier violators enter."""
        cdef Py_ssize_t first = self.certificate.first, t = first, count = 0
        cdef Py_ssize_t most = self.most_at_once()
        cdef const Figures *figures = &self.figures[1]
        # The selection settles at about the same size, whichever entries make it up.
        cdef double entering, last = self.trace.most
        if self.foreseen == SELECTION:
            last = 1.15 * self.figures[self.pending].size
        for t in range(self.certificate.first, self.certificate.stop):
            count += self.certificate.crossings[t]
            entering = SHARE_THAT_ENTERS * (min(count, most) - 1)
            if count and figures[t - first].size + entering > last:
                break
        self.working.nominate(&self.levels[0], MOST_POINTS - t - 1)
        self.working.trim(most)

    cdef bint narrow(self) except -1 nogil:
        """Estimate the duals of the suspects alone, if that is far cheaper than a sweep.

        Those that may then still violate are the new suspects.
        """
        cdef Py_ssize_t most = self.n // 4
        if self.certificate.rank == 1:  # With y alone, nearly all are suspects.
            return False
        cdef Py_ssize_t count = self.certificate.scan(1, most, &self.levels[0])
        cdef Py_ssize_t first = self.certificate.first + self.certificate.cleared()
        cdef double vectors = self.certificate.stop - first
        cdef double cost = count * self.working.width * (1 + vectors / FREE_VECTORS) / self.n
        if count > most or self.narrowed + cost > MOST_NARROWED or self.certificate.is_coarse():
            return False
        self.working.nominate(&self.levels[0], 0)
        with gil:
            entries = np.asarray(self.working.nominees[: self.working.nominated])
            columns = np.add.outer(entries, np.arange(self.working.width)).ravel()
            self.suspected = self.certificate.estimate(
                self.source.sensing.restricted(columns), columns, first, &self.levels[0]
            )
        self.narrowed += cost
        return True

    cdef bint admit_violators(self) except -1 nogil:
        """Admit the candidates that violate, retract their points, and say if there were any."""
        cdef Rows candidates = self.working.column_rows(self.working.size, self.working.fetched)
        cdef Py_ssize_t valid = self.certificate.check_exactly(candidates, &self.levels[0])
        if valid == self.pending:
            return False
        self.retract(valid)
        self.loaded = -1
        self.admit(&self.levels[0], ADMISSION)
        return True

    cdef int ask_for_sweep(self) except -1 nogil:
        cdef Py_ssize_t most = self.exact_width
        cdef bint is_exact = self.certificate.is_coarse() or self.certificate.is_complete() or (
            self.working.fetched == self.fetched_at_sweep
            and self.trace.count == self.accepted_at_sweep
        )
        self.wants_sweep, self.may_forecast, self.narrowed = False, self.speculates, 0
        self.fetched_at_sweep, self.accepted_at_sweep = self.working.fetched, self.trace.count
        if is_exact:
            self.certificate.forget_estimates()
            if self.certificate.is_complete():
                return 0
        elif self.certificate.relative_error:
            most = min(most, self.estimate_width)
        cdef Rows vectors = self.certificate.directions(most, not is_exact)
        cdef double *out = &self.certificate.correlations[self.certificate.rank, 0]
        self.asked = vectors.count
        return self.sweep(vectors, out, not is_exact)

    cdef int take_sweep(self, const double *errors) except -1 nogil:
        self.certificate.threads = self.working.threads
        self.certificate.extend(self.asked, errors)
        self.certificate.split()
        return 0

"""The path with a limit on the steps at each lambda, as the paper runs it.

An iterate that is not optimal says nothing about the columns it ignores. So here every step ends
with a sweep, and the working set only serves as the solver's store of columns.
"""

from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memset

from onebit._algorithms.lasso.driver cimport Continuation
from onebit._algorithms.lasso.working_set cimport Source
from onebit._kernels.loops cimport copy_scaled

import numpy as np

from onebit._pdas import NEWTON_STEPS


cdef Py_ssize_t newton_steps = NEWTON_STEPS
cdef double SETTLED = 1e-11


cdef class Steps(Continuation):
    """Keeps the iterate (x, d) on all n columns. The one pending point is its latest `step`."""

    cdef double[::1] x, d
    cdef Py_ssize_t step, max_iter
    cdef bint is_swept

    def __init__(self, Source source not None, Py_ssize_t capacity):
        Continuation.__init__(self, source, capacity)
        self.most_pending = 1

    def start(self, guess, costs, int threads):
        y, correlations, _ = self.given
        if guess is not None:
            sensing = self.source.sensing
            correlations = sensing.correlate(y - sensing.apply(guess.reshape(1, -1)))[0]
        self.x = np.zeros(self.n) if guess is None else guess.copy()
        self.d, self.step, self.max_iter = correlations / self.m, 0, self.trace.plan.max_iter
        return Continuation.start(self, None, costs, threads)

    cdef int seed(self) except -1 nogil:
        """Admit the columns that the next step makes active."""
        cdef Py_ssize_t j
        cdef double trial
        cdef const double *norms = self.source.norms
        for j in range(self.n):
            trial = self.d[j]
            if self.x[j] != 0:  # Only a guess has these outside W. Without norms, let PDAS judge.
                trial += self.x[j] * (norms[j] * norms[j] / self.m if norms else INFINITY)
            self.levels[j] = max(trial, self.mirror * trial)
        self.working.nominate(&self.levels[0], self.trace.lam(self.trace.count))
        self.working.trim(self.m)  # More would be dependent, whichever they were.
        if not self.working.size + self.working.nominated:
            self.working.nominate(&self.levels[0], -INFINITY)
            self.working.trim(1)
        if self.fetch(0):
            self.admit(NULL, 0)
        return 0

    cdef int settle(self, double lam) except -1 nogil:
        cdef Py_ssize_t j, size = self.working.size
        cdef const Py_ssize_t *indices = &self.working.indices[0]
        cdef double *x = &self.working.system.x[0]
        for j in range(size):
            x[j], self.working.system.d[j] = self.x[indices[j]], self.d[indices[j]]
        if self.step < newton_steps:
            self.working.solver.take_steps(lam, 1)
        else:  # Solving the working set exactly cannot cycle.
            self.working.solver.start_from(x, size, lam)
            self.working.solver.continue_to(lam)
        memset(&self.x[0], 0, self.n * sizeof(double))
        for j in range(size):
            self.x[indices[j]] = x[j]
        self.step, self.is_swept = self.step + 1, False
        return 0

    cdef Py_ssize_t clear(self) except -1 nogil:
        cdef Py_ssize_t j
        cdef double excess, lam = self.figures[1].lam, worst = 0, worst_outside = 0
        if not self.is_swept:
            return 0
        for j in range(self.n):
            excess = max(self.d[j], self.mirror * self.d[j]) - lam
            if not self.working.is_fetched[j]:
                worst_outside = max(worst_outside, excess)
            worst = max(worst, fabs(self.d[j] - copysign(lam, self.x[j])) if self.x[j] else excess)
        self.figures[1].kkt = worst / lam
        if (
            self.step == self.max_iter
            or worst <= SETTLED * lam
            or (self.step > newton_steps and worst_outside == 0)
        ):
            self.step = 0
            return 1
        self.retract(0)
        return 0

    cdef int remedy(self) except -1 nogil:
        if not self.pending:
            return self.seed()
        cdef double *residual = &self.working.residuals[0, 0]
        return self.sweep(
            self.working.find_residuals(self.working.point_rows(1, 1, NULL), residual),
            &self.d[0], False,
        )

    cdef int take_sweep(self, const double *errors) except -1 nogil:
        copy_scaled(self.n, 1.0 / self.m, &self.d[0], &self.d[0])
        self.is_swept = True
        return 0

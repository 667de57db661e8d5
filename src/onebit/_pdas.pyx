"""The primal-dual active set method for the lasso.

With ``G = Psi' Psi / m`` and ``b = Psi' y / m``, the lasso minimises

    x' G x / 2 - b' x + lam |x|_1.

Its dual variable is ``d = b - G x``, and x is optimal exactly when ``d_j = lam sign(x_j)``
on the support and ``|d_j| <= lam`` off it. `Solver.pdas` is Algorithm 1 of Huang, Jiao, Lu
and Zhu: Newton's method on these conditions. How each step's linear system is solved, by
Cholesky updates or by conjugate gradients, is left to a `System`. If x must be nonnegative, the
condition off the support is only ``d_j <= lam``, and no sign is ever -1.

Newton's method converges in a step or two from a nearby point, but may cycle from afar or on
dependent columns. So a distant lambda is approached by strides, and where PDAS still fails,
the system's own descent method takes over.
"""

from libc.math cimport INFINITY, copysign
from libc.string cimport memcpy

from onebit._kernels.system cimport System, pull, slack

import numpy as np


cdef int newton_steps = 10  # PDAS that has not settled by now is probably cycling.
NEWTON_STEPS = newton_steps


FIGURES = np.dtype(
    [
        ("lam", float), ("size", np.intp), ("unexplained", float), ("kkt", float),
        ("rounding", float), ("score", float),
    ],
    align=True,
)


cdef class Solver:
    """Solves lasso problems in `system`, and describes each point by a record of `FIGURES`.

    `entry_width` adjacent columns count once towards the size of a support.
    """

    def __init__(self, System system not None, Py_ssize_t entry_width):
        self.system, self.entry_width = system, entry_width

    def step(self, double lam, double[::1] x, const double[::1] d, int count=1):
        """Overwrite x with up to `count` PDAS steps from (x, d), and return its figures."""
        self.system.x[:], self.system.d[:] = x, d
        with nogil:
            self.take_steps(lam, count)
        x[:] = self.system.x
        return self.figures(lam)

    def advance(self, double lam):
        """Take the system from where it stands to the optimum, and return the figures."""
        with nogil:
            self.continue_to(lam)
        return self.figures(lam)

    def follow(self, const double[::1] lambdas, const double[::1] start, Py_ssize_t most):
        """Solve exactly at each lambda in turn, until a point has over `most` entries.

        Returns a row of the solution and a record of figures for each point.
        """
        cdef System system = self.system
        solutions, figures = np.empty((len(lambdas), system.width)), np.empty(len(lambdas), FIGURES)
        cdef double[:, ::1] rows = solutions
        cdef Figures[::1] records = figures
        cdef Py_ssize_t t = 0
        if start.shape[0] > system.width:
            raise ValueError("the start is longer than the system is wide")
        with nogil:
            self.start_from(&start[0] if start.shape[0] else NULL, start.shape[0], lambdas[0])
            while t < lambdas.shape[0] and (t == 0 or records[t - 1].size <= most):
                self.continue_to(lambdas[t])
                memcpy(&rows[t, 0], &system.x[0], system.width * sizeof(double))
                records[t] = self.describe(lambdas[t])
                t += 1
        return solutions[:t], figures[:t]

    def figures(self, double lam):
        """Return the figures of the present iterate, as an array of one record."""
        figures = np.empty(1, FIGURES)
        cdef Figures[::1] records = figures
        records[0] = self.describe(lam)
        return figures

    cdef int pdas(self, double lam, double tolerance, int max_iter, double ceiling) except -1 nogil:
        """Algorithm 1. Return whether it reached the optimum, with no objective over `ceiling`."""
        cdef Py_ssize_t j
        cdef double trial
        cdef bint is_active
        cdef double *x = &self.system.x[0]
        cdef double *d = &self.system.d[0]
        cdef double *sign = &self.system.sign[0]
        cdef const double *norms = &self.system.norms[0]
        for _ in range(max_iter):
            # The active set. Weighting x by G_jj makes it independent of the scale of Psi.
            for j in range(self.system.width):
                trial = norms[j] * norms[j] * x[j] + d[j]
                is_active = pull(self.system, trial) > lam + slack(self.system, j, lam)
                sign[j] = copysign(1, trial) if is_active else 0

            # The primal update, x_I = 0 and G_AA x_A = b_A - lam sign_A, then the dual one.
            self.system.solve(lam, tolerance)

            if not self.system.objective(lam) <= ceiling:  # Diverging.
                return False
            # An unchanged active set would not prove optimality: the signs must agree too.
            if self.system.is_optimal(lam, tolerance):
                return True
        return False

    cdef int take_steps(self, double lam, int count) except -1 nogil:
        self.pdas(lam, self.system.tolerance, count, INFINITY)
        # A step that is not the last may cross zero.
        return self.system.restart() if self.system.is_nonnegative else 0

    cdef int start_from(self, const double *start, Py_ssize_t length, double lam) except -1 nogil:
        """Set x to `start` and then zeros, or all to zero if that is better at lam."""
        cdef Py_ssize_t j
        for j in range(self.system.width):
            self.system.x[j] = start[j] if j < length else 0
        self.system.restart()
        if not self.system.objective(lam) < 0:
            self.system.x[:] = 0
            self.system.restart()
        return 0

    cdef int continue_to(self, double lam) except -1 nogil:
        """Reach the optimum at lam, through intermediate lambdas if it is far."""
        cdef double level = 0, stride = self.system.longest_stride
        cdef Py_ssize_t j
        for j in range(self.system.width):
            level = max(level, stride * pull(self.system, self.system.d[j]))
        while level > lam and level > self.system.dual_rounding():
            self.settle(level, self.system.passing_tolerance)
            level *= stride
        self.settle(lam, self.system.tolerance)
        return self.system.drop_negligible(lam)

    cdef int settle(self, double lam, double tolerance) except -1 nogil:
        """Reach the optimum at lam by PDAS or, failing that, by descent."""
        cdef double before = self.system.objective(lam), energy = self.system.y_size ** 2
        cdef size_t length = self.system.width * sizeof(double)
        memcpy(&self.system.saved[0], &self.system.x[0], length)
        # An iterate can be so large that rounding hides its violations, but not its objective.
        if (
            self.pdas(lam, tolerance, newton_steps, energy)
            and self.system.objective(lam) <= before + 1e-9 * energy
        ):
            return 0
        if not self.system.objective(lam) < before:
            memcpy(&self.system.x[0], &self.system.saved[0], length)
        self.system.restart()
        return self.system.descend(lam, tolerance)

    cdef Figures describe(self, double lam) noexcept nogil:
        cdef Py_ssize_t j, size = 0, last_part = self.entry_width - 1
        cdef const double *x = &self.system.x[0]
        for j in range(self.system.width // self.entry_width):
            size += (x[j * self.entry_width] != 0) | (x[j * self.entry_width + last_part] != 0)
        return Figures(
            lam=lam,
            size=size,
            unexplained=1 - self.system.explained() / self.system.y_size ** 2,
            kkt=self.system.violation(lam) / lam,
            rounding=self.system.dual_rounding() / lam,
            score=0,
        )

"""The primal-dual active set method for the lasso, on the Gram matrix of a working set.

With ``G = Psi' Psi / m`` and ``b = Psi' y / m``, the lasso minimises

    x' G x / 2 - b' x + lam |x|_1.

Its dual variable is ``d = b - G x``, and x is optimal exactly when ``d_j = lam sign(x_j)``
on the support and ``|d_j| <= lam`` off it. `Solver.pdas` is Algorithm 1 of Huang, Jiao, Lu
and Zhu: Newton's method on these conditions. It converges in a step or two from a nearby
point, but may cycle from afar or on dependent columns. `Solver.descend` then takes over. It
moves one column at a time and lowers the objective with every pivot, so it must end.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from onebit._kernels.cholesky cimport Factor
from onebit._kernels.native cimport Product, Rows, add_combinations, poll_interrupt

import numpy as np


cdef enum:
    NEWTON_STEPS = 10  # PDAS that has not settled by now is probably cycling.
    FIGURES = 5  # See `describe`.
    REFINEMENTS = 3  # Full steps on one face, after which only rounding error is left.

cdef double TOLERANCE = 1e-12  # On the optimality conditions, relative to lam.
cdef double LONGEST_STRIDE = 0.8  # Ratio of lambdas that a warm start reliably bridges.


cdef class Solver:
    """Solves lasso problems on a growing working set, keeping its factor between them.

    Parameters
    ----------
    m : int
        The number of measurements, which bounds the rank.
    y_size : float
        The root mean square of y, which sets the scale of rounding errors.
    entry_width : int
        Adjacent columns that count once towards the size of a support.
    """

    cdef Factor factor
    cdef Py_ssize_t m, width, entry_width
    cdef double y_size, rounding
    cdef const double[:, ::1] gram
    cdef const double[::1] b
    cdef double[::1] x, d, sign, norms, packed, saved

    def __init__(self, Py_ssize_t m, double y_size, Py_ssize_t entry_width):
        self.m, self.y_size, self.entry_width, self.factor = m, y_size, entry_width, Factor()

    def attach(self, gram, b, int threads):
        """Adopt G and b after the working set has grown. `gram` may have spare capacity."""
        self.gram, self.b, self.width = gram, b, len(b)
        # While pivoting, one dependent column joins before another leaves.
        self.factor.attach(gram, self.width, self.m + 1, threads)
        cdef double[:, ::1] vectors = np.zeros((6, self.width))
        self.x, self.d, self.sign = vectors[0], vectors[1], vectors[2]
        self.norms, self.packed, self.saved = vectors[3], vectors[4], vectors[5]
        for j in range(self.width):
            self.norms[j] = sqrt(self.gram[j, j])

    def step(self, double lam, double[::1] x, const double[::1] d):
        """Overwrite x with one PDAS step from (x, d), and return its figures as `follow` does."""
        self.x[:], self.d[:] = x, d
        with nogil:
            self.pdas(lam, 1, INFINITY)
        x[:] = self.x
        cdef double[:, ::1] figures = np.empty((1, FIGURES))
        self.describe(lam, &figures[0, 0])
        return np.asarray(figures)

    def follow(self, const double[::1] lambdas, const double[::1] start, Py_ssize_t most):
        """Solve exactly at each lambda in turn, until a point has over `most` entries.

        Returns two arrays with a row for each point: the solutions, and their figures.
        """
        solutions, figures = np.empty((len(lambdas), self.width)), np.empty((len(lambdas), FIGURES))
        cdef double[:, ::1] rows = solutions, table = figures
        cdef Py_ssize_t t = 0
        self.x[:] = 0
        self.x[: start.shape[0]] = start
        with nogil:
            self.restart()
            if not self.objective(lambdas[0]) < 0:  # Zero is a better start.
                self.x[:] = 0
                self.restart()
            while t < lambdas.shape[0] and (t == 0 or table[t - 1, 1] <= most):
                self.continue_to(lambdas[t])
                memcpy(&rows[t, 0], &self.x[0], self.width * sizeof(double))
                self.describe(lambdas[t], &table[t, 0])
                t += 1
        return solutions[:t], figures[:t]

    cdef int pdas(self, double lam, int max_iter, double ceiling) except -1 nogil:
        """Algorithm 1. Return whether it reached the optimum, with no objective over `ceiling`."""
        cdef Py_ssize_t i, j
        cdef double trial
        for _ in range(max_iter):
            # The active set. Weighting x by G_jj makes it independent of the scale of Psi.
            for j in range(self.width):
                trial = self.norms[j] * self.norms[j] * self.x[j] + self.d[j]
                self.sign[j] = copysign(1, trial) if fabs(trial) > lam + self.slack(j, lam) else 0
            self.factor.match(&self.sign[0])

            # The primal update: x_I = 0 and G_AA x_A = b_A - lam sign_A.
            for i in range(self.factor.size):
                j = self.factor.order[i]
                self.packed[i] = self.b[j] - lam * self.sign[j]
            self.factor.solve_in_place(&self.packed[0])
            memset(&self.x[0], 0, self.width * sizeof(double))
            for i in range(self.factor.size):
                self.x[self.factor.order[i]] = self.packed[i]

            self.update_dual()
            if not self.objective(lam) <= ceiling:  # Diverging.
                return False
            # An unchanged active set would not prove optimality: the signs must agree too.
            if self.is_optimal(lam):
                return True
        return False

    cdef int continue_to(self, double lam) except -1 nogil:
        """Reach the optimum at lam, through intermediate lambdas if it is far."""
        cdef double level = 0
        cdef Py_ssize_t j
        for j in range(self.width):
            level = max(level, LONGEST_STRIDE * fabs(self.d[j]))
        while level > max(lam, self.rounding * self.largest_active_norm()):
            self.settle(level)
            level *= LONGEST_STRIDE
        self.settle(lam)
        return self.drop_negligible(lam)

    cdef int settle(self, double lam) except -1 nogil:
        """Reach the optimum at lam by PDAS or, failing that, by descent."""
        cdef double before = self.objective(lam), energy = self.y_size * self.y_size
        memcpy(&self.saved[0], &self.x[0], self.width * sizeof(double))
        # An iterate can be so large that rounding hides its violations, but not its objective.
        if self.pdas(lam, NEWTON_STEPS, energy) and self.objective(lam) <= before + 1e-9 * energy:
            return 0
        if not self.objective(lam) < before:
            memcpy(&self.x[0], &self.saved[0], self.width * sizeof(double))
        self.restart()
        return self.descend(lam)

    cdef int descend(self, double lam) except -1 nogil:
        """Minimise on the face of the present signs, let the worst violator in, and repeat.

        A dependent column enters with a pivot at rounding level. The next step then runs
        along the null direction, where only the penalty changes, until another column leaves.
        """
        cdef Py_ssize_t entering, full_steps = 0
        # The count only guards against cycling by rounding; the caller sees the violation.
        for _ in range(1000 + 50 * self.width):
            if full_steps == REFINEMENTS or self.face_is_solved(lam):
                entering = self.worst_violator(lam)
                if entering < 0 or self.factor.size == self.factor.capacity:
                    break
                self.sign[entering] = copysign(1, self.d[entering])
                self.factor.append(&entering, 1, 0)
                full_steps = 0
            full_steps = full_steps + 1 if self.step_on_face(lam) else 0
            self.update_dual()
        return 0

    cdef bint step_on_face(self, double lam) noexcept nogil:
        """Take a Newton step, cut short where an entry reaches zero. Return if it was whole."""
        cdef Py_ssize_t i, j, blocking = -1
        cdef double length = 1
        for i in range(self.factor.size):
            j = self.factor.order[i]
            self.packed[i] = self.d[j] - lam * self.sign[j]
        self.factor.solve_in_place(&self.packed[0])
        for i in range(self.factor.size):
            j = self.factor.order[i]
            if self.sign[j] * (self.x[j] + length * self.packed[i]) < 0:
                length, blocking = -self.x[j] / self.packed[i], i
        for i in range(self.factor.size - 1, -1, -1):
            j = self.factor.order[i]
            self.x[j] += length * self.packed[i]
            if i == blocking or self.sign[j] * self.x[j] <= 0:
                self.x[j] = 0
                self.factor.remove(i)
        return blocking < 0

    cdef int restart(self) except -1 nogil:
        """Bring the factor, the signs and d in line with x, less its dependent entries."""
        cdef Py_ssize_t j
        self.factor.match(&self.x[0])
        for j in range(self.width):
            if not self.factor.is_member[j]:
                self.x[j] = 0
            self.sign[j] = copysign(1, self.x[j])
        return self.update_dual()

    cdef int drop_negligible(self, double lam) except -1 nogil:
        """Zero the entries that exact ties leave at rounding level, so supports are stable."""
        cdef Py_ssize_t i, j, size = self.factor.size
        for i in range(size - 1, -1, -1):
            j = self.factor.order[i]
            if fabs(self.x[j]) * self.norms[j] * self.norms[j] <= self.slack(j, lam):
                self.x[j] = 0
                self.factor.remove(i)
        return self.update_dual() if self.factor.size < size else 0

    cdef int update_dual(self) except -1 nogil:
        """d = b - x[A] @ G[A], with the size of its rounding error per unit column norm."""
        cdef Py_ssize_t i, j, size = self.factor.size
        cdef double magnitude = self.y_size
        for i in range(size):
            j = self.factor.order[i]
            self.packed[i] = -self.x[j]
            magnitude += fabs(self.x[j]) * self.norms[j]
        self.rounding = DBL_EPSILON * magnitude
        memcpy(&self.d[0], &self.b[0], self.width * sizeof(double))
        cdef Product product = Product(
            Rows(&self.gram[0, 0], False, size, self.width, self.gram.shape[1],
                 &self.factor.order[0]),
            &self.packed[0], 1, 0, &self.d[0], 0, NULL,
        )
        add_combinations(&product, self.factor.threads)
        return poll_interrupt(&self.factor.last_poll)

    cdef inline double slack(self, Py_ssize_t j, double lam) noexcept nogil:
        return TOLERANCE * lam + 2 * self.rounding * self.norms[j]

    cdef inline double excess(self, Py_ssize_t j, double lam) noexcept nogil:
        """How far entry j is from meeting its optimality condition."""
        if self.x[j] == 0:
            return fabs(self.d[j]) - lam
        return fabs(self.d[j] - copysign(lam, self.x[j]))

    cdef bint is_optimal(self, double lam) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.width):
            if not self.excess(j, lam) <= self.slack(j, lam):
                return False
        return True

    cdef bint face_is_solved(self, double lam) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.width):
            if self.x[j] != 0 and self.excess(j, lam) > self.slack(j, lam):
                return False
        return True

    cdef Py_ssize_t worst_violator(self, double lam) noexcept nogil:
        """The inactive column of steepest descent, or -1 if none clearly violates."""
        cdef Py_ssize_t j, worst = -1
        cdef double slope, steepest = 0
        for j in range(self.width):
            # A column tied with the active ones inherits their errors, hence the margin.
            if self.x[j] == 0 and self.excess(j, lam) > 4 * self.slack(j, lam):
                slope = self.excess(j, lam) / self.norms[j]
                if slope > steepest * (1 + 1e-9):  # The first of tied columns wins.
                    worst, steepest = j, slope
        return worst

    cdef double violation(self, double lam) noexcept nogil:
        cdef Py_ssize_t j
        cdef double largest = 0
        for j in range(self.width):
            largest = max(largest, self.excess(j, lam))
        return largest

    cdef double largest_active_norm(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.factor.size):
            largest = max(largest, self.norms[self.factor.order[i]])
        return largest

    cdef double objective(self, double lam) noexcept nogil:
        """The objective plus its rounding error, so that a wild x cannot seem good."""
        cdef Py_ssize_t j
        cdef double total = self.rounding * self.rounding / DBL_EPSILON
        for j in range(self.width):
            total += lam * fabs(self.x[j]) - 0.5 * self.x[j] * (self.b[j] + self.d[j])
        return total

    cdef void describe(self, double lam, double *figures) noexcept nogil:
        """Write lam, the support's size, the share of y' y that least squares on it leaves,
        the violation of the optimality conditions over lam, and the rounding error in that.
        """
        cdef Py_ssize_t j, size = 0, last_entry = -1
        for j in range(self.width):
            if self.x[j] != 0 and j // self.entry_width != last_entry:
                size, last_entry = size + 1, j // self.entry_width
        figures[0], figures[1] = lam, size
        figures[2] = 1 - self.explained() / (self.y_size * self.y_size)
        figures[3] = self.violation(lam) / lam
        figures[4] = self.rounding * self.largest_active_norm() / lam

    cdef double explained(self) noexcept nogil:
        """b[A] @ inv(G[A, A]) @ b[A]"""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.factor.size):
            self.packed[i] = self.b[self.factor.order[i]]
        self.factor.forward(&self.packed[0], 1, 0)
        for i in range(self.factor.size):
            total += self.packed[i] * self.packed[i]
        return total

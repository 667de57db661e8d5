"""The linear systems of PDAS, solved by Cholesky updates on the Gram matrix of a working set.

The factor follows the active set, and leaves out the columns that depend on earlier ones.
Where Newton's method fails, `descend` moves one column at a time and lowers the objective with
every pivot, so it must end. Nothing here needs the GIL but `attach`.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from onebit._kernels.cholesky cimport Factor
from onebit._kernels.native cimport OF_DOUBLE, Rows, add_product
from onebit._kernels.system cimport System, cost, excess, slack

import numpy as np


cdef enum:
    REFINEMENTS = 3  # Full steps on one face, after which only rounding error is left.


cdef class Factored(System):
    """The system of a growing working set, for m measurements of root mean square `y_size`.

    Only the main thread hears Ctrl-C. It ends the work of another by setting `is_abandoned`.
    """

    def __init__(self, Py_ssize_t m, double y_size, bint is_nonnegative):
        self.m, self.y_size, self.factor = m, y_size, Factor()
        self.is_nonnegative = is_nonnegative
        self.tolerance = self.passing_tolerance = 1e-12  # Accuracy costs nothing here.
        self.longest_stride = 0.8

    def attach(self, gram, b, int threads, width=None):
        """Adopt G and b after the working set has grown. `gram` may have spare capacity.

        So may b, if the `width` is given, and `resize` can then use it.
        """
        self.gram, self.b = gram, b
        # While pivoting, one dependent column joins before another leaves.
        self.factor.attach(gram, len(b), self.m + 1, threads)
        cdef double[:, ::1] vectors = np.zeros((6, len(b)))
        self.x, self.d, self.sign = vectors[0], vectors[1], vectors[2]
        self.norms, self.packed, self.saved = vectors[3], vectors[4], vectors[5]
        self.resize(len(b) if width is None else width)

    cdef void resize(self, Py_ssize_t width) noexcept nogil:
        """Use this much of G and b, which must be enough for the members of the factor."""
        cdef Py_ssize_t j
        cdef double *norms = <double *>&self.norms[0]
        self.width = width
        self.factor.resize(width)
        for j in range(width):
            norms[j] = sqrt(self.gram[j, j])

    cdef int solve(self, double lam, double tolerance) except -1 nogil:
        cdef Py_ssize_t i, j
        self.factor.match(&self.sign[0])
        for i in range(self.factor.size):
            j = self.factor.order[i]
            self.packed[i] = self.b[j] - lam * self.sign[j]
        self.factor.solve_in_place(&self.packed[0])
        memset(&self.x[0], 0, self.width * sizeof(double))
        for i in range(self.factor.size):
            self.x[self.factor.order[i]] = self.packed[i]
        return self.update_dual()

    cdef int restart(self) except -1 nogil:
        """Bring the factor, the signs and d in line with x, less its dependent entries."""
        cdef Py_ssize_t j
        for j in range(self.width * self.is_nonnegative):
            self.x[j] = max(self.x[j], 0)
        self.factor.match(&self.x[0])
        for j in range(self.width):
            if not self.factor.is_member[j]:
                self.x[j] = 0
            self.sign[j] = copysign(1, self.x[j])
        return self.update_dual()

    cdef int descend(self, double lam, double tolerance) except -1 nogil:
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

    cdef bint face_is_solved(self, double lam) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.width):
            if self.x[j] != 0 and excess(self, j, lam) > slack(self, j, lam):
                return False
        return True

    cdef Py_ssize_t worst_violator(self, double lam) noexcept nogil:
        """The inactive column of steepest descent, or -1 if none clearly violates."""
        cdef Py_ssize_t j, worst = -1
        cdef double slope, steepest = 0
        for j in range(self.width):
            # A column tied with the active ones inherits their errors, hence the margin.
            if self.x[j] == 0 and excess(self, j, lam) > 4 * slack(self, j, lam):
                slope = excess(self, j, lam) / self.norms[j]
                if slope > steepest * (1 + 1e-9):  # The first of tied columns wins.
                    worst, steepest = j, slope
        return worst

    cdef int drop_negligible(self, double lam) except -1 nogil:
        cdef Py_ssize_t i, j, size = self.factor.size
        for i in range(size - 1, -1, -1):
            j = self.factor.order[i]
            if fabs(self.x[j]) * self.norms[j] * self.norms[j] <= slack(self, j, lam):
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
        cdef Rows rows = Rows(
            &self.gram[0, 0], OF_DOUBLE, size, self.width, self.gram.shape[1], &self.factor.order[0]
        )
        add_product(True, &self.packed[0], 1, rows, &self.d[0], self.factor.threads)
        if self.is_abandoned:
            raise InterruptedError
        return self.factor.poll(size * self.width)

    cdef double explained(self) noexcept nogil:
        return self.factor.explained(&self.b[0])

    # x is zero outside the factor, so these sums need only its members.

    cdef double objective(self, double lam) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = self.rounding * self.rounding / DBL_EPSILON
        for i in range(self.factor.size):
            total += cost(self, self.factor.order[i], lam)
        return total

    cdef double dual_rounding(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.factor.size):
            largest = max(largest, self.norms[self.factor.order[i]])
        return self.rounding * largest

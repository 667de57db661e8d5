"""The linear systems of PDAS, solved by conjugate gradients with no column in memory.

On the face of given signs s the objective is a quadratic, with residual ``r = d - lam s`` on the
active set. Conjugate gradients minimise it from the present x, preconditioned by the diagonal
of G, and each product updates d on all columns. So the error in the choice of face is known at
every iteration: inactive columns with ``|d_j| > lam``, and active entries of the wrong sign.
Once that error exceeds r, more accuracy would be wasted on a face that is about to change, and
the step ends. On the final face it is zero, and the iterations run to the tolerance.

The same rule stops them on a face that is singular and has no minimum. The objective is
bounded below, so a direction along which the quadratic falls for ever must break a sign.

PDAS fails when too many columns enter at once. Then `descend` admits a quota of the worst
violators, minimises on that face, and drops entries of the wrong sign until none is left. If
the objective has fallen, the quota doubles. If not, it shrinks, and the first move is instead
projected on the orthant of s and halved until the objective falls. A short enough move clips
only entries that are at zero and point uphill, so one always succeeds.
"""

from collections.abc import Callable

import numpy as np

from onebit._algorithms.entries import pulls, strongest
from onebit._algorithms.lasso.matrix_free.conjugate import Gram, conjugate_gradients
from onebit._arrays import Floats, Mask
from onebit._kernels.products import inner

_EPSILON = float(np.finfo(float).eps)
_PIVOT_FORCING = 0.1  # A pivot of `descend` reduces the residual to this share.
_SUFFICIENT = 1e-4  # Armijo's share of the decrease that the slope promises.
# Updating d accumulates an error in proportion to the distance that x has travelled.
_LONGEST_TRAVEL = 16


class Gradients:
    """The iterate (x, d) on the columns of `gram`, as the strategy of a `Delegated` system.

    Parameters
    ----------
    norms
        The root mean squares of the columns. Estimates will do.
    may_continue
        Given the size of the support, tells whether more products are allowed. After the first
        refusal `has_given_up` is true, and nothing is solved any more.
    solves_faces
        Whether every step is solved to the tolerance, as in the paper.
    """

    tolerance, passing_tolerance, longest_stride = 1e-10, 0.3, 0.5

    def __init__(
        self,
        gram: Gram,
        y: Floats,
        b: Floats,
        norms: Floats,
        may_continue: Callable[[int], bool],
        solves_faces: bool,
        is_nonnegative: bool,
    ) -> None:
        self._gram, self._y, self.b, self.norms = gram, y, b, norms
        self._may_continue, self._solves_faces = may_continue, solves_faces
        self.is_nonnegative = is_nonnegative
        self._preconditioner = np.divide(1, norms**2, out=np.zeros_like(norms), where=norms > 0)
        self.y_size = float(np.sqrt(inner(y, y) / len(y)))
        self.x, self.d = np.zeros_like(b), b.copy()
        self._travelled = 0.0
        self.has_given_up = False

    @property
    def rounding(self) -> float:
        """The rounding error of d, per unit of column norm."""
        return _EPSILON * self._magnitude()

    def restart(self) -> None:
        """Compute d afresh from x, less any entries of a forbidden sign."""
        if self.is_nonnegative:
            np.maximum(self.x, 0, out=self.x)
        is_zero, self._travelled = not self.x.any(), 0.0
        self.d[:] = self.b if is_zero else self._gram.correlate(self._y - self._gram.apply(self.x))

    def solve(self, lam: float, tolerance: float, sign: Floats) -> None:
        """Zero x where `sign` is zero, and minimise on that face for as long as it pays."""
        if self._is_exhausted():
            return
        start, slack = self.x.copy(), self._slack(lam, tolerance)
        self._zero(sign == 0)
        self._minimise(
            lam, tolerance, sign, lambda: 0 if self._solves_faces else self._face_error(lam, sign)
        )
        if self._solves_faces and not self._is_solved(lam, 2 * slack, sign):
            self.x[:], self.has_given_up = start, True  # On a singular face x has run off.
            self.restart()
        self._limit_drift()

    def descend(self, lam: float, tolerance: float) -> None:
        """Reach the optimum by pivots on blocks of columns, which each lower the objective."""
        quota = max(int(np.count_nonzero(self.x)) // 4, 1)
        while not self._is_exhausted():
            sign, slack = np.sign(self.x), self._slack(lam, tolerance)
            excess = pulls(self.d, self.is_nonnegative) - lam
            violators = np.flatnonzero((sign == 0) & (excess > slack))
            if not violators.size and self._is_solved(lam, slack, sign):
                return
            slopes = excess[violators] * np.sqrt(self._preconditioner[violators])
            entering = violators[strongest(slopes, quota)]
            sign[entering] = np.sign(self.d[entering])
            has_succeeded = self._pivot(lam, tolerance, sign)
            quota = min(2 * quota, len(sign)) if has_succeeded else max(len(entering) // 4, 1)
            self._limit_drift()

    def drop_negligible(self, lam: float) -> None:
        """Zero the entries too small to matter to their own optimality condition."""
        self._zero(np.abs(self.x) * self.norms**2 <= self._slack(lam, self.tolerance))

    def _pivot(self, lam: float, tolerance: float, sign: Floats) -> bool:
        """Lower the objective within the orthant of `sign`. Return if the whole pivot did it."""
        x, d, face = self.x.copy(), self.d.copy(), sign.copy()
        residual = (d - lam * sign) * (sign != 0)
        goal = _PIVOT_FORCING**2 * inner(residual, self._preconditioner * residual)

        def enough() -> float:
            return max(goal, self._crossed(face))

        move, image = self._minimise(lam, tolerance, face, enough)
        while (is_crossed := face * self.x < 0).any():
            self._zero(is_crossed)
            face[is_crossed] = 0
            self._minimise(lam, tolerance, face, enough)
        if inner(self.x - x, (d + self.d) / 2 - lam * sign) > _SUFFICIENT * goal:
            return True
        self.x[:], self.d[:] = x, d
        self._search(lam, sign, move, image)
        return False

    def _minimise(
        self, lam: float, tolerance: float, sign: Floats, enough: Callable[[], float]
    ) -> tuple[Floats, Floats]:
        """Iterate on a face until r' M r is below `enough()`. Return the move, and G times it."""
        slack = self._slack(lam, tolerance)
        move, image = np.zeros_like(self.x), np.zeros_like(self.x)
        if self._is_solved(lam, slack, sign) or self._is_exhausted():
            return move, image
        preconditioner = self._preconditioner * (sign != 0)
        for step in conjugate_gradients(self._gram.times, self.d - lam * sign, preconditioner):
            self._move(step.move, step.image)
            move += step.move
            image += step.image
            is_done = step.remaining < enough() or self._is_solved(lam, slack / 2, sign)
            if is_done or self._is_exhausted():
                break
        return move, image

    def _face_error(self, lam: float, sign: Floats) -> float:
        """Return the squared size of what speaks against these signs, in the units of r' M r."""
        excess = np.maximum(pulls(self.d, self.is_nonnegative) - lam, 0) * (sign == 0)
        return inner(excess, excess * self._preconditioner) + self._crossed(sign)

    def _crossed(self, sign: Floats) -> float:
        wrong = np.minimum(sign * self.x, 0) * self.norms
        return inner(wrong, wrong)

    def _search(self, lam: float, sign: Floats, move: Floats, image: Floats) -> None:
        """Take the longest of move, move / 2, ... that, projected, lowers the objective enough."""
        residual = self.d - lam * sign
        while move.any() and not self._is_exhausted():
            is_crossing = sign * (self.x + move) < 0
            projected, change = np.where(is_crossing, -self.x, move), image
            if is_crossing.any():
                change = self._gram.times(projected)
            slope = inner(projected, residual)
            if slope > 0 and inner(projected, change) / 2 <= (1 - _SUFFICIENT) * slope:
                self._move(projected, change)
                return
            move, image = move / 2, image / 2
        self.has_given_up = True

    def _is_solved(self, lam: float, slack: Floats, sign: Floats) -> bool:
        return not ((np.abs(self.d - lam * sign) > slack) & (sign != 0)).any()

    def _slack(self, lam: float, tolerance: float) -> Floats:
        return tolerance * lam + 2 * self.rounding * self.norms

    def _magnitude(self) -> float:
        return self.y_size + inner(np.abs(self.x), self.norms)

    def _zero(self, is_leaving: Mask) -> None:
        move = -self.x * is_leaving
        if move.any():
            self._move(move, self._gram.times(move))

    def _move(self, move: Floats, image: Floats) -> None:
        self.x += move
        self.d -= image
        self._travelled += inner(np.abs(move), self.norms)

    def _limit_drift(self) -> None:
        if self._travelled > _LONGEST_TRAVEL * self._magnitude():
            self.restart()

    def _is_exhausted(self) -> bool:
        if not self._may_continue(int(np.count_nonzero(self.x))):
            self.has_given_up = True
        return self.has_given_up

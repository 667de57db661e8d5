"""Ridge regression by conjugate gradients, from the last solution."""

import numpy as np

from onebit._arrays import Floats
from onebit._kernels.products import inner
from onebit._sensing.base import Sensing

_MOST_STEPS = 100


class Ridge:
    """Solves ``(d Psi' Psi + diag(lam)) w = Psi' h + shifts``, for columns of unit mean square.

    Attributes
    ----------
    mean, values
        w and ``Psi w``.
    correlations
        ``Psi' (h - d Psi w)``, which the caller sets whenever h or d changes.
    """

    def __init__(self, sensing: Sensing) -> None:
        self._sensing, (m, n) = sensing, sensing.shape
        self.mean, self.values = np.zeros(n), np.zeros(m)
        self.correlations: Floats = np.zeros(n)

    def solve(self, d: float, lam: Floats, shifts: Floats, reduction: float, steps: int = 0) -> int:
        """Shrink the residual by the factor `reduction`, and return the number of steps taken.

        Given a number of `steps`, it spares the last product, and leaves `correlations` stale.
        """
        jacobi = 1 / (d * len(self.values) + lam)
        residual = shifts + self.correlations - lam * self.mean
        direction = jacobi * residual
        first = square = inner(residual, direction)
        for number in range(1, (steps or _MOST_STEPS) + 1):
            if not square:
                break
            image = self._sensing.apply(direction[None])[0]
            length = square / (d * inner(image, image) + inner(direction, lam * direction))
            self.mean += length * direction
            self.values += length * image
            if number == steps:
                break
            self.correlations -= length * d * self._sensing.correlate(image[None])[0]
            residual = shifts + self.correlations - lam * self.mean
            scaled = jacobi * residual
            previous, square = square, inner(residual, scaled)
            if square < reduction**2 * first:
                break
            direction = scaled + square / previous * direction
        return number

"""Conjugate gradients on a Gram matrix that is known only through products with Psi.

For a positive semidefinite G, a residual r and the diagonal preconditioner M, the method of
Hestenes and Stiefel moves along directions ``p = M r + (r' M r / previous r' M r) p``, each by
the length ``r' M r / p' G p``. Where M is zero the direction is too, so those entries stay
fixed, and yet ``G p`` tells how their residuals change.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner
from onebit._sensing.base import Sensing

_SINGULAR = 1e-14  # The curvature of a direction in the null space, on a unit diagonal.


class Gram:
    """``G = Psi_C' Psi_C / m`` for the whole entries C. Each product with Psi calls `count`."""

    def __init__(
        self, sensing: Sensing, columns: Indices, count: Callable[[], None] = lambda: None
    ) -> None:
        self._sensing, self._columns, self._m = sensing, columns, sensing.shape[0]
        self._part = sensing if len(columns) == sensing.shape[1] else sensing.restricted(columns)
        self._count = count

    def apply(self, x: Floats) -> Floats:
        """Return ``Psi_C x``."""
        self._count()
        if self._part is not None:
            return np.asarray(self._part.apply(x[None])[0])
        padded = np.zeros((1, self._sensing.shape[1]))
        padded[0, self._columns] = x
        return np.asarray(self._sensing.apply(padded)[0])

    def correlate(self, residual: Floats) -> Floats:
        """Return ``Psi_C' residual / m``."""
        self._count()
        if self._part is not None:
            return np.asarray(self._part.correlate(residual[None])[0] / self._m)
        return np.asarray(self._sensing.correlate(residual[None])[0, self._columns] / self._m)

    def times(self, x: Floats) -> Floats:
        """Return ``G x``."""
        return self.correlate(self.apply(x))


class Step(NamedTuple):
    """One iteration's change."""

    move: Floats  # Of x.
    image: Floats  # ``G move``, by which the residual falls.
    length: float  # In units of the direction. It is at most 1 / (the least eigenvalue of M G).
    gain: float  # The fall of the squared error, ``r' inv(G) r``.
    remaining: float  # ``r' M r`` afterwards.


def conjugate_gradients(
    times: Callable[[Floats], Floats], residual: Floats, preconditioner: Floats
) -> Iterator[Step]:
    """Yield the steps towards ``inv(G) residual``, until it is reached or G proves singular."""
    diagonal = np.divide(1, preconditioner, out=np.zeros_like(residual), where=preconditioner > 0)
    direction = preconditioner * residual
    size = inner(direction, residual)
    while size > 0:
        image = times(direction)
        curvature = inner(direction, image)
        if not curvature > _SINGULAR * inner(direction, diagonal * direction):
            return
        length = size / curvature
        image *= length
        residual = residual - image
        scaled = preconditioner * residual
        remaining = inner(scaled, residual)
        yield Step(length * direction, image, length, length * size, remaining)
        direction, size = scaled + remaining / size * direction, remaining

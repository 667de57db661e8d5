"""The eigenvalues of ``Psi' Psi``, as a quadrature rule, from a few products.

Lanczos's iteration from a random vector gives the Gauss rule of the eigenvalues' distribution
(Golub and Meurant). For a large matrix one vector is enough.
"""

import numpy as np

from onebit._algorithms.probes import random_signs
from onebit._arrays import Floats
from onebit._kernels.products import inner
from onebit._sensing.base import Sensing

_WIDE = 2.5  # Times the second moment that independent columns would give.
_MOST_NODES = 24  # LAPACK would wake its threads for more.


class Eigenvalues:
    """The mean of f over the eigenvalues is about ``weights @ f(nodes)``."""

    def __init__(self, sensing: Sensing) -> None:
        self._sensing, self._known = sensing, sensing.spectrum()
        if self._known is not None:
            self.nodes, self.weights = self._known
            return
        n = sensing.shape[1]
        self._vector = random_signs(1, n) / np.sqrt(n)
        self._previous: Floats | float = 0.0
        self._image = sensing.apply(self._vector[None])[0]
        self._diagonal, self._beside = [inner(self._image, self._image)], [0.0]
        self._is_exact = False
        self.refine(3)

    @property
    def is_wide(self) -> bool:
        """Whether their spread is well beyond that of independent entries."""
        m, n = self._sensing.shape
        return bool(
            self.weights @ self.nodes**2 > _WIDE * (1 + n / m) * (self.weights @ self.nodes) ** 2
        )

    @property
    def is_like_independent(self) -> bool:
        """Whether its spread and its edge are those of independent entries (Marchenko-Pastur)."""
        m, n = self._sensing.shape
        nodes = self.nodes / (self.weights @ self.nodes)
        spread = (self.weights @ nodes**2 - 1) / (n / m)
        return bool(0.75 < spread < 1.25 and nodes[-1] < (1 + np.sqrt(n / m)) ** 2)

    def refine(self, count: int) -> None:
        """Bring the rule to this many nodes, for two products each."""
        if self._known is not None:
            return
        while len(self._diagonal) < min(count, _MOST_NODES) and not self._is_exact:
            self._add_node()
        nodes, vectors = np.linalg.eigh(np.diag(self._diagonal) + np.diag(self._beside[1:], -1))
        self.nodes, self.weights = np.maximum(nodes, 0), vectors[0] ** 2

    def _add_node(self) -> None:
        vector = self._sensing.correlate(self._image[None])[0]
        vector -= self._diagonal[-1] * self._vector + self._beside[-1] * self._previous
        length = np.sqrt(inner(vector, vector))
        self._is_exact = length <= 1e-5 * self._diagonal[0]
        if not self._is_exact:
            self._previous, self._vector = self._vector, vector / length
            self._image = self._sensing.apply(self._vector[None])[0]
            self._diagonal.append(inner(self._image, self._image))
            self._beside.append(length)

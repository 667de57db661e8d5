"""The covariance ``inv(C diag(d) C' + diag(lam))`` of k coefficients that m bits constrain.

The rows of C are columns of Psi. It is factored in the smaller of its two dimensions, at a cost
of ``m k min(m, k)``.
"""

from abc import ABC, abstractmethod

import numpy as np

from onebit._arrays import Floats, Indices
from onebit._kernels.cholesky import factorize
from onebit._kernels.memory import require_memory
from onebit._kernels.products import aligned_rows, combine, dots, fill_gram, row_norms
from onebit._kernels.threads import thread_count

_PANEL = 48


class Covariance(ABC):
    """Attributes are the `variances` of the coefficients w, and `value_variances` of ``w @ C``."""

    variances: Floats
    value_variances: Floats

    @abstractmethod
    def times(self, vectors: Floats) -> Floats:
        """Return ``vectors @ covariance``."""

    @abstractmethod
    def with_values(self, positions: Indices) -> Floats:
        """Return ``covariance[positions] @ C``."""


def covariance_of(columns: Floats, bit_precisions: Floats, precisions: Floats) -> Covariance:
    """Factor the precision matrix. Every precision must be positive."""
    k, m = columns.shape
    require_memory(8.0 * (3 * k * m + 4 * min(k, m) ** 2))
    return (_ByEntries if k <= m else _ByBits)(columns, bit_precisions, precisions)


def _inverse_root(rows: Floats, weights: Floats, diagonal: Floats | float) -> Floats:
    """Return the upper triangle R with ``R @ R.T = inv(rows * weights @ rows.T + diagonal)``."""
    matrix = np.empty((len(rows), len(rows)))
    fill_gram(matrix, rows, 0, weights)
    matrix.flat[:: len(rows) + 1] = matrix.diagonal() * (1 + 1e-13) + diagonal
    return factorize(matrix, np.arange(len(rows)), thread_count()).inverse_root()


def _whitened_squares(root: Floats, rows: Floats) -> Floats:
    """Return the diagonal of ``rows.T @ root @ root.T @ rows``, for an upper triangular root."""
    squares = np.zeros(rows.shape[1])
    for start in range(0, len(root), _PANEL):
        stop = start + _PANEL
        whitened = combine(root[:stop, start:stop].T, rows[:stop])
        squares += np.einsum("ij,ij->j", whitened, whitened)
    return squares


class _ByEntries(Covariance):
    def __init__(self, columns: Floats, bit_precisions: Floats, precisions: Floats) -> None:
        self._columns, self._root = columns, _inverse_root(columns, bit_precisions, precisions)
        self.variances = row_norms(self._root) ** 2
        self.value_variances = _whitened_squares(self._root, columns)

    def times(self, vectors: Floats) -> Floats:
        return dots(combine(vectors, self._root), self._root)

    def with_values(self, positions: Indices) -> Floats:
        return combine(dots(self._root[positions], self._root), self._columns)


class _ByBits(Covariance):
    """Woodbury's identity, with ``B = diag(sqrt(d)) C'`` and ``K = I + B diag(1 / lam) B'``."""

    def __init__(self, columns: Floats, bit_precisions: Floats, precisions: Floats) -> None:
        self._prior, self._scales = 1 / precisions, np.sqrt(bit_precisions)
        self._rows = np.multiply(
            columns.T, self._scales[:, None], out=aligned_rows(*columns.T.shape)
        )
        self._root = _inverse_root(self._rows, self._prior, 1.0)
        explained = self._prior * _whitened_squares(self._root, self._rows)
        self.variances = self._prior * np.maximum(1 - explained, 1e-13)
        self.value_variances = np.maximum(1 - row_norms(self._root) ** 2, 0) / bit_precisions

    def times(self, vectors: Floats) -> Floats:
        free = vectors * self._prior
        return free - self._prior * combine(self._solve(dots(free, self._rows)), self._rows)

    def with_values(self, positions: Indices) -> Floats:
        return self._solve((self._rows[:, positions] * self._prior[positions]).T) / self._scales

    def _solve(self, vectors: Floats) -> Floats:
        return dots(combine(vectors, self._root), self._root)

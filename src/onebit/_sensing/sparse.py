"""SciPy sparse arrays and matrices."""

from typing import Any

import numpy as np
import scipy.sparse

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Stored, working_dtype


class Sparse(Stored):
    """Any sparse format, held by columns. Only fetched columns are ever dense."""

    sweep_width = 4

    def __init__(self, matrix: Any) -> None:
        # SciPy repairs a matrix in place, and trusts its indices: check a copy of our own.
        matrix = matrix.copy()
        try:
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"Psi is a malformed sparse matrix ({error}); rebuild it") from error
        matrix = scipy.sparse.csc_array(matrix)
        matrix.sum_duplicates()
        self.shape, self.dtype = matrix.shape, working_dtype(matrix.dtype)
        self.matrix = matrix.astype(complex if self.is_complex else float, copy=False)
        self.columns_per_sweep = int(np.clip(matrix.nnz // (4 * self.shape[0]), 16, 256))
        self.product_work = 2.0 * (matrix.nnz + sum(self.shape))

    def restricted(self, indices: Indices) -> "Sparse":
        part = Sparse(self.matrix[:, indices])
        part.norms = None if self.norms is None else self.norms[indices]
        return part

    def sweep(self, vectors: Array, squares: Floats | None) -> Array:
        if squares is not None:
            starts = self.matrix.indptr
            filled = np.flatnonzero(np.diff(starts))
            squares[filled] += np.add.reduceat(np.abs(self.matrix.data) ** 2, starts[filled])
        return np.ascontiguousarray((self.matrix.T @ vectors.conj().T).T.conj())

    def apply(self, signals: Array) -> Array:
        return np.ascontiguousarray((self.matrix @ signals.T).T)

    def weighted_squares(self, weights: Floats) -> Floats:
        return np.asarray(abs(self.matrix).power(2).T @ weights)

    def fetch(self, indices: Indices, out: Array) -> None:
        entries = self.matrix[:, indices].tocoo()
        out[:] = 0
        out[entries.col, entries.row] = entries.data

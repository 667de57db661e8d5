"""Dask arrays, swept where their chunks live."""

from typing import Any

import numpy as np
import scipy.sparse

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import Stored, working_dtype


def wrong_chunks(chunk: object) -> TypeError:
    """Return the error for chunks that are not plain arrays, with the way to convert them."""
    conversion = "np.asarray"
    if np.ma.isMaskedArray(chunk):
        conversion = "lambda chunk: np.ma.filled(chunk, 0)"
    elif scipy.sparse.issparse(chunk):
        conversion = "lambda chunk: scipy.sparse.coo_array(chunk).toarray()"
    elif hasattr(chunk, "todense"):
        conversion = "lambda chunk: chunk.todense()"
    kind = "masked" if np.ma.isMaskedArray(chunk) else "sparse" * hasattr(chunk, "todense")
    return TypeError(
        f"Psi has {kind or 'foreign'} chunks, of type {type(chunk).__name__}; make them NumPy "
        f"arrays, as with Psi.map_blocks({conversion}, meta=np.empty((0, 0), Psi.dtype))"
    )


def _checked_chunk(chunk: Any, is_complex: bool) -> Array:
    """Check a computed chunk, since Dask takes an array's `_meta` and dtype on trust."""
    if not isinstance(chunk, np.ndarray) or np.ma.is_masked(chunk):
        raise wrong_chunks(chunk)
    if chunk.dtype.kind == "c" and not is_complex and chunk.imag.any():
        raise TypeError("Psi has complex chunks, but Psi.dtype is real; pass Psi.astype(complex)")
    return np.asarray(chunk if is_complex else chunk.real)


def _correlate_chunk(vectors: Array, chunk: Array, with_squares: bool) -> Array:
    """Return one chunk's share of a sweep, with a leading axis to sum the shares over."""
    with np.errstate(invalid="ignore", over="ignore"):  # The norms report bad entries.
        chunk = chunk.astype(vectors.dtype, copy=False)
        # einsum keeps clear of BLAS, whose threads would compete with Dask's own.
        shares = [np.einsum("ki,ij->kj", vectors.conj(), chunk).conj()]
        if with_squares:
            shares.append(np.einsum("ij,ij->j", chunk.conj(), chunk)[None])
    return np.concatenate(shares)[None]


class Chunked(Stored):
    """A Dask array, computed by whichever scheduler is current."""

    # Scheduling dominates, so ask for much at a time.
    sweep_width = 12
    columns_per_sweep = 512

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, working_dtype(matrix.dtype)
        meta = np.empty((0, 0), matrix.dtype)
        self._checked = matrix.map_blocks(_checked_chunk, self.is_complex, meta=meta)

    def _sweep_array(self, matrix: Any, vectors: Array, with_squares: bool) -> Array:
        import dask.array

        library: Any = dask.array
        vectors = vectors.astype(complex if self.is_complex else float)
        thin = library.from_array(vectors, chunks=(-1, matrix.chunks[0]))
        shares = library.blockwise(
            *(_correlate_chunk, "ikj", thin, "ki", matrix, "ij"),
            with_squares=with_squares,
            adjust_chunks={"i": 1, "k": len(vectors) + with_squares},
            meta=np.empty((0, 0, 0), vectors.dtype),
        )
        return np.asarray(shares.sum(axis=0).compute())

    def sweep(self, vectors: Array, squares: Floats | None) -> Array:
        sums = self._sweep_array(self._checked, vectors, squares is not None)
        if squares is not None:
            squares += sums[-1].real
        return sums[: len(vectors)]

    def apply(self, signals: Array) -> Array:
        return self._sweep_array(self._checked.T, signals.conj(), False).conj()

    def weighted_squares(self, weights: Floats) -> Floats:
        squares = abs(self._checked.astype(np.promote_types(self.dtype, float))) ** 2
        return np.asarray(self._sweep_array(squares, weights[None], False)[0].real)

    def fetch(self, indices: Indices, out: Array) -> None:
        if indices.size:
            out[:] = self._checked[:, indices].compute().T

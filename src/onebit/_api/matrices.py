"""From whatever was passed as Psi to a sensing matrix."""

import math
import sys
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from onebit._api.vectors import numeric_array
from onebit._sensing.base import Sensing, Stored
from onebit._sensing.chunked import Chunked
from onebit._sensing.dense import Dense, is_usable_in_place
from onebit._sensing.operator import Operator
from onebit._sensing.sparse import Sparse
from onebit._sensing.streamed import Streamed, is_memory_mapped

# An array, a sparse matrix, an operator, a Dask array or a `Prepared`: they share no type.
Matrix: TypeAlias = Any


class Prepared:
    """A matrix whose per-matrix work is done. Made by `prepare`, and safe to share."""

    __module__ = "onebit"

    def __init__(self, sensing: Stored | Operator) -> None:
        self._sensing = sensing

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self._sensing.shape

    def __repr__(self) -> str:
        return f"Prepared({type(self._sensing).__name__.lower()}, shape={self.shape})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Storing only the matrix keeps pickles independent of the internals.
        return prepare, (self._sensing.matrix,)


def _check_shape(shape: tuple[Any, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"Psi must be 2-dimensional, one row per measurement, not of shape {shape}"
        )
    if any(map(math.isnan, shape)):
        raise ValueError("Psi has unknown chunk sizes; call Psi.compute_chunk_sizes() first")
    if 0 in shape:
        raise ValueError(f"Psi is empty (shape {shape}); it needs at least one row and one column")


def _is_dask_array(Psi: Matrix) -> bool:
    module = sys.modules.get("dask.array")  # Whoever has one has imported it.
    return module is not None and isinstance(Psi, module.Array)


def as_sensing(Psi: Matrix) -> Stored | Operator:
    """Wrap `Psi`. Its entries are checked later, by its first sweep."""
    if isinstance(Psi, Prepared):
        return Psi._sensing
    kind: type[Sparse | Operator | Chunked | Streamed | Dense]
    if scipy.sparse.issparse(Psi):
        kind = Sparse
    elif hasattr(Psi, "matvec") and hasattr(Psi, "shape"):
        kind = Operator
    elif _is_dask_array(Psi):
        numeric_array("Psi", np.empty(0, Psi.dtype))
        if type(Psi._meta) not in (np.ndarray, np.memmap):
            found = type(Psi._meta).__name__
            raise TypeError(f"Psi has chunks of type {found}; convert them to NumPy arrays")
        kind = Chunked
    else:
        Psi = numeric_array("Psi", Psi)
        kind = Streamed if is_memory_mapped(Psi) and not is_usable_in_place(Psi) else Dense
    _check_shape(tuple(Psi.shape))
    return kind(Psi)


def is_dense(sensing: Sensing) -> bool:
    """Tell whether every entry is stored anyway, so that a copy densifies nothing."""
    return isinstance(sensing, Dense | Streamed)


def prepare(Psi: Matrix) -> Prepared:
    """Do the per-matrix work once: convert and check `Psi`, and measure its columns.

    The result is accepted wherever `Psi` is. It refers to the data of an array without copying
    it, so prepare the array again after changing it.

    Parameters
    ----------
    Psi : array, sparse matrix, linear operator or Dask array, shape (m, n)

    Returns
    -------
    Prepared

    Examples
    --------
    >>> import onebit
    >>> onebit.prepare(onebit.simulate(200, 400, 3, rng=0).Psi)
    Prepared(dense, shape=(200, 400))
    """
    sensing = as_sensing(Psi)
    if isinstance(sensing, Stored) and sensing.norms is None:
        probe = np.ones((1, sensing.shape[0]), np.promote_types(sensing.dtype, float))
        sensing.correlate(probe)
    return Prepared(sensing)


prepare.__module__ = "onebit"  # Pickles name it, so it must not move with this file.

"""From whatever was passed as Psi to a sensing matrix."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from onebit._api.foreign_arrays import converted
from onebit._api.foreign_operators import Adapter, adapted, refuse_half_precision
from onebit._api.vectors import numeric_array
from onebit._kernels.threads import limited_to
from onebit._optional import is_instance
from onebit._sensing.base import Sensing, Stored
from onebit._sensing.chunked import Chunked, wrong_chunks
from onebit._sensing.dense import Dense, is_usable_in_place
from onebit._sensing.operator import NotAdjointError, Operator
from onebit._sensing.real_linear import RealLinear, as_operator
from onebit._sensing.sliced import Sliced
from onebit._sensing.sparse import Sparse
from onebit._sensing.streamed import BLOCK_ENTRIES, Streamed, is_memory_mapped

# An array, a sparse matrix, an operator, a Dask array or a `Prepared`: they share no type.
Matrix: TypeAlias = Any


class Prepared:
    """A matrix whose per-matrix work is done. Made by `prepare`, and safe to share.

    It pickles as its matrix alone, which is prepared again when the pickle is opened.
    """

    __module__ = "onebit"

    def __init__(self, sensing: Stored | Operator) -> None:
        self._sensing = sensing

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return given_shape(self._sensing)

    def __repr__(self) -> str:
        return f"Prepared({type(self._sensing).__name__.lower()}, shape={self.shape})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Storing only the matrix keeps pickles independent of the internals.
        matrix = self._sensing.matrix
        matrix = matrix.foreign if isinstance(matrix, Adapter) else matrix
        # An open HDF5 file cannot be pickled, so its values go in its place.
        is_open_file = is_instance(matrix, "h5py", "Dataset") or hasattr(matrix, "chunking")
        return prepare, (matrix[:] if is_open_file else matrix,)


def _check_shape(shape: tuple[Any, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"Psi must be 2-dimensional, one row per measurement, not of shape {shape}"
        )
    if any(map(math.isnan, shape)):
        raise ValueError("Psi has unknown chunk sizes; call Psi.compute_chunk_sizes() first")
    if 0 in shape:
        raise ValueError(f"Psi is empty (shape {shape}); it needs at least one row and one column")


def _unwrapped(Psi: Matrix) -> Matrix:
    """Return the array inside an xarray, unless taking it out would load it from its file."""
    if is_instance(Psi, "xarray", "DataArray"):
        Psi = Psi.variable
    if is_instance(Psi, "xarray", "Variable") and (Psi.chunks or Psi._in_memory):
        return Psi.data
    return Psi


def _is_in_a_store(Psi: Matrix) -> bool:
    """Tell whether Psi is read by slicing, as h5py's, zarr's and netCDF's arrays are."""
    return isinstance(getattr(Psi, "dtype", None), np.dtype) and (
        hasattr(Psi, "chunks") or hasattr(Psi, "chunking")
    )


def _sliced(Psi: Matrix) -> Sliced:
    chunks = Psi.chunking() if hasattr(Psi, "chunking") else Psi.chunks
    if is_instance(Psi, "xarray", "Variable"):
        chunks = [Psi.encoding.get("preferred_chunks", {}).get(name) for name in Psi.dims]
    is_regular = isinstance(chunks, tuple | list) and all(isinstance(c, Integral) for c in chunks)
    return Sliced(Psi, (int(chunks[0]), int(chunks[1])) if is_regular else None)


def _operator(Psi: Matrix) -> Operator:
    try:
        return as_operator(Psi)
    except NotAdjointError:
        refuse_half_precision(Psi)  # Rounding may be all that is wrong.
        raise


def as_sensing(Psi: Matrix) -> Stored | Operator:
    """Wrap `Psi`. Its entries are checked later, by its first sweep."""
    if isinstance(Psi, Prepared):
        return Psi._sensing
    if type(Psi) is np.ndarray and Psi.ndim == 2 and Psi.size and is_usable_in_place(Psi):
        return Dense(Psi)  # The usual case, for which asking after the others would take long.
    Psi = adapted(converted("Psi", _unwrapped(Psi)))
    if is_instance(Psi, "h5py", "Dataset") and not Psi:
        raise ValueError("Psi is a dataset whose file is closed; keep it open during the call")
    kind: Callable[[Matrix], Stored | Operator]
    if scipy.sparse.issparse(Psi):
        kind = Sparse
    elif hasattr(Psi, "matvec") and hasattr(Psi, "shape"):
        kind = _operator
    elif is_instance(Psi, "dask.array", "Array"):
        numeric_array("Psi", np.empty(0, Psi.dtype))
        if type(Psi._meta) not in (np.ndarray, np.memmap):
            raise wrong_chunks(Psi._meta)
        kind = Chunked
    elif _is_in_a_store(Psi) and math.prod(Psi.shape) > BLOCK_ENTRIES:
        numeric_array("Psi", np.empty(0, Psi.dtype))
        kind = _sliced
    else:
        Psi = numeric_array("Psi", Psi)
        kind = Streamed if is_memory_mapped(Psi) and not is_usable_in_place(Psi) else Dense
    _check_shape(tuple(Psi.shape))
    return kind(Psi)


def has_paired_rows(sensing: Sensing) -> bool:
    """Tell whether a real matrix holds the two parts of complex measurements of a real x."""
    return type(sensing) is RealLinear and sensing.is_paired


def given_shape(sensing: Sensing) -> tuple[int, int]:
    """Return the shape of the Psi that the caller passed."""
    return sensing.shape[0] // (2 if has_paired_rows(sensing) else 1), sensing.shape[1]


def is_dense(sensing: Sensing) -> bool:
    """Tell whether every entry is stored anyway, so that a copy densifies nothing."""
    return type(sensing) is Dense or isinstance(sensing, Streamed)


def prepare(Psi: Matrix) -> Prepared:
    """Do the per-matrix work once: convert and check `Psi`, and measure its columns.

    The result is accepted wherever `Psi` is. It refers to the data of an array without copying
    it, so prepare the array again after changing it. For a large array of floats it also keeps two
    bytes for each real number, which spare the lasso most of its reading.

    Parameters
    ----------
    Psi
        As for `pdasc`.

    Returns
    -------
    Prepared
        To pass in place of `Psi`.

    Examples
    --------
    >>> import onebit
    >>> onebit.prepare(onebit.simulate(200, 400, 3, rng=0).Psi)
    Prepared(dense, shape=(200, 400))
    """
    sensing = as_sensing(Psi)
    if isinstance(sensing, Stored):
        with limited_to(None):
            sensing.prepare()
    return Prepared(sensing)


prepare.__module__ = "onebit"  # Pickles name it, so it must not move with this file.

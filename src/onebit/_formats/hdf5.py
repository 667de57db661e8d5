"""The datasets of a plain HDF5 file, named ``group/dataset``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from onebit._arrays import Array
from onebit._formats.contents import Unread
from onebit._kernels.memory import require_memory

_MOST_LOADED = 1 << 26  # Bytes. A larger matrix stays in its file.
_ENCODINGS = ("scale_factor", "add_offset", "_FillValue", "missing_value")  # Those of netCDF.


@dataclass(frozen=True)
class StoredMatrix:
    """A dataset that is read a slice at a time, and that can be transposed."""

    dataset: Any
    step: int = 1  # The order of the axes: -1 reverses it.
    ndim = 2

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns."""
        return self.dataset.shape[:: self.step]  # type: ignore[no-any-return]

    @property
    def chunks(self) -> Any:
        """The shape of the pieces in which it is stored, if it is."""
        return self.dataset.chunks and self.dataset.chunks[:: self.step]

    @property
    def dtype(self) -> Any:
        """The type of the values, once decoded."""
        return self[:0, :0].dtype

    @property
    def T(self) -> "StoredMatrix":
        """The transpose."""
        return replace(self, step=-self.step)

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        block = _decoded(self.dataset, self.dataset[key[:: self.step]])
        return block if self.step == 1 else block.T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        require_memory(self.dataset.nbytes)
        return np.asarray(self[:, :], dtype)


def text_attribute(item: Any, name: str) -> str:
    """Return an attribute that may be stored as text or as bytes, or "" if it is absent."""
    value = item.attrs.get(name, "")
    return value.decode() if isinstance(value, bytes) else str(value)


def values_of(dataset: Any) -> Array:
    """Load a dataset."""
    require_memory(dataset.nbytes)
    return _decoded(dataset, np.asarray(dataset))


def _decoded(dataset: Any, values: Array) -> Array:
    """Undo the conventions for complex numbers, and netCDF's for packed and missing ones."""
    if values.dtype.names == ("real", "imag"):
        return np.asarray(values["real"] + 1j * values["imag"])
    scale, offset, *marks = (dataset.attrs.get(name) for name in _ENCODINGS)
    if values.dtype.kind not in "iuf":
        return values
    is_missing = np.isin(
        values, [mark for some in marks if some is not None for mark in np.ravel(some)]
    )
    if scale is not None or offset is not None:
        values = values * np.float64(1 if scale is None else scale) + (offset or 0)
    return np.where(is_missing, np.nan, values) if is_missing.any() else values


def _holds_numbers(item: Any) -> bool:
    if getattr(item, "shape", None) is None:  # A group, a type, or a dataset with no extent.
        return False
    return item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")


def _variable(dataset: Any, path: Path | None) -> Any:
    if dataset.nbytes <= _MOST_LOADED:
        return values_of(dataset)
    if dataset.ndim > 2:
        return Unread(f"has {dataset.ndim} dimensions")
    if dataset.ndim < 2:
        return values_of(dataset)
    offset, is_plain = dataset.id.get_offset(), dataset.dtype.kind in "biufc"
    if path and offset and is_plain and not set(_ENCODINGS) & set(dataset.attrs):
        return np.memmap(path, dataset.dtype, "r", offset, dataset.shape)
    return StoredMatrix(dataset)


def read_hdf5(root: Any, path: Path | None) -> dict[str, Any]:
    """Read an open file, which stays open for any large matrix. With a `path` it can be mapped."""
    variables: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            raise ValueError("it is in Octave's HDF5 format; in Octave, write it with save -v7")
        kind = text_attribute(item, "pandas_type")
        if kind == "series" or (kind == "frame" and item.attrs.get("nblocks") == 1):
            variables[name] = _variable(
                item["values" if kind == "series" else "block0_values"], path
            )
        elif kind:  # Its datasets each hold only some of the columns.
            variables[name] = Unread(
                "is a pandas table, or has columns of several types; use to_csv"
            )
        elif _holds_numbers(item) and "pandas_type" not in item.parent.attrs:
            variables[name] = _variable(item, path)

    root.visititems(visit)
    return variables

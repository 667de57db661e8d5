"""The datasets of a plain HDF5 or netCDF-4 file, named ``group/dataset``."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from onebit._arrays import Array
from onebit._formats import netcdf
from onebit._formats.contents import Unread
from onebit._kernels.memory import require_memory

_MOST_LOADED = 1 << 26  # Bytes. A larger array stays in its file.
_MOST_NAMES = 16  # Of one group. Links to groups of links would otherwise multiply without end.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_NETCDF_PREFIX = "_nc4_non_coord_"  # Before the name of a variable that a dimension has too.


@dataclass(frozen=True)
class StoredArray:
    """A dataset that is read a slice at a time, and that can be transposed."""

    dataset: Any
    step: int = 1  # The order of the axes: -1 reverses it.

    @property
    def ndim(self) -> int:
        """The number of axes, which is 1 or 2."""
        return len(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows, and any columns."""
        return self.dataset.shape[:: self.step]  # type: ignore[no-any-return]

    @property
    def chunks(self) -> Any:
        """The shape of the pieces in which it is stored, if it is."""
        return self.dataset.chunks and self.dataset.chunks[:: self.step]

    @property
    def dtype(self) -> Any:
        """The type of the values, once decoded."""
        return self[:0].dtype

    @property
    def T(self) -> "StoredArray":
        """The transpose."""
        return replace(self, step=-self.step)

    def __getitem__(self, key: slice | tuple[slice, ...]) -> Array:
        key = key if isinstance(key, tuple) else (key, slice(None))[: self.ndim]
        block = _decoded(self.dataset, self.dataset[key[:: self.step]])
        return block if self.step == 1 else block.T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        require_memory(self.dataset.nbytes)
        return np.asarray(self[:], dtype)


def text_attribute(item: Any, name: str) -> str:
    """Return an attribute that may be stored as text or as bytes, or "" if it is absent."""
    value = item.attrs.get(name, "")
    return value.decode() if isinstance(value, bytes) else str(value)


def values_of(dataset: Any) -> Array:
    """Load a dataset."""
    require_memory(dataset.nbytes)
    return _decoded(dataset, np.asarray(dataset))


def _is_netcdf(dataset: Any) -> bool:
    # Files from before 2016 have no _NCProperties.
    marks = {"_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates", "DIMENSION_LIST"}
    return not marks.isdisjoint([*dataset.attrs, *dataset.file.attrs])


def _decoded(dataset: Any, values: Array) -> Array:
    """Undo the conventions for complex numbers, and netCDF's."""
    if values.dtype.names == ("real", "imag"):
        return np.asarray(values["real"] + 1j * values["imag"])
    return netcdf.decoded(values, dataset.attrs, _is_netcdf(dataset))


def _holds_numbers(item: Any) -> bool:
    if getattr(item, "shape", None) is None:  # A group, a type, or a dataset with no extent.
        return False
    if text_attribute(item, "NAME").startswith(_BARE_DIMENSION):
        return False
    return item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")


def _absent_source(dataset: Any) -> str | None:
    """Name a file that a virtual dataset lacks. HDF5 would put fill values in its place."""
    names = (part.file_name for part in dataset.virtual_sources()) if dataset.is_virtual else ()
    folders = Path(dataset.file.filename).parent, Path()
    return next(
        (name for name in names if not any((folder / name).exists() for folder in folders)), None
    )


def _variable(dataset: Any, is_on_disk: bool) -> Any:
    if absent := _absent_source(dataset):
        return Unread(f"has values in the file {absent}, which cannot be found")
    if dataset.nbytes <= _MOST_LOADED:
        return values_of(dataset)
    if dataset.ndim > 2:
        return Unread(f"has {dataset.ndim} dimensions")
    is_encoded = _is_netcdf(dataset) or not set(netcdf.ATTRIBUTES).isdisjoint(dataset.attrs)
    offset = dataset.id.get_offset()
    if is_on_disk and offset and dataset.dtype.kind in "biufc" and not is_encoded:
        return np.memmap(dataset.file.filename, dataset.dtype, "r", offset, dataset.shape)
    return StoredArray(dataset)


def _value(item: Any, is_on_disk: bool) -> Any:
    if isinstance(item, Unread):
        return item
    kind = text_attribute(item, "pandas_type")
    if not kind:
        return _variable(item, is_on_disk)
    if kind == "series" or (kind == "frame" and item.attrs.get("nblocks") == 1):
        return _variable(item["values" if kind == "series" else "block0_values"], is_on_disk)
    # Its datasets each hold only some of the columns.
    return Unread("is a pandas table, or has columns of several types; use to_csv")


def _followed(group: Any, key: str, is_on_disk: bool) -> Any:
    """Return a member of a group, or `Unread` for a link that cannot be followed."""
    link = group.get(key, getlink=True)
    if not hasattr(link, "path"):
        return group[key]
    is_external = hasattr(link, "filename")
    target = f"{link.path} in {link.filename}" if is_external else link.path
    if is_external and not is_on_disk:
        return Unread(f"is a link to {target}, which a compressed file or a pipe cannot follow")
    try:
        return group[key]
    except (KeyError, OSError, RuntimeError):
        return Unread(f"is a link to {target}, which cannot be opened")


def _members(
    group: Any, above: list[Any], visits: Counter[Any], is_on_disk: bool
) -> Iterator[tuple[str, Any]]:
    """Yield each name of each dataset of numbers, table of pandas, and broken link."""
    visits[group] += 1
    for key in group:
        name, item = str(key).removeprefix(_NETCDF_PREFIX), _followed(group, key, is_on_disk)
        if isinstance(item, Unread) or "pandas_type" in item.attrs:
            yield name, item
        elif "OCTAVE_NEW_FORMAT" in item.attrs:
            raise ValueError("it is in Octave's HDF5 format; in Octave, write it with save -v7")
        elif _holds_numbers(item):
            yield name, item
        elif hasattr(item, "keys") and item not in above and visits[item] < _MOST_NAMES:
            for inner, member in _members(item, [*above, item], visits, is_on_disk):
                yield f"{name}/{inner}", member


def read_hdf5(root: Any, is_on_disk: bool) -> dict[str, Any]:
    """Read an open file, which stays open for any large matrix.

    Links are followed, and the names of one dataset share one value.
    """
    items = dict(_members(root, [root["/"]], Counter(), is_on_disk))
    values = {item: _value(item, is_on_disk) for item in dict.fromkeys(items.values())}
    return {name: values[item] for name, item in items.items()}

"""The variables of a MATLAB file, named as MATLAB would: ``outer.inner``, ``cell{2}``."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from onebit._formats.hdf5 import text_attribute, values_of


def read_classic(file: IO[bytes]) -> dict[str, Any]:
    """Read a file of version 4 to 7."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern which sparse class SciPy returns.
        stored = scipy.io.loadmat(file)
    names = (name for name in stored if not name.startswith("__"))
    return dict(found for name in names for found in _classic_variables(name, stored[name]))


def _classic_variables(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        yield name, value
        return
    for number, element in enumerate(value.ravel("F"), 1):
        if value.dtype.names is None:
            yield from _classic_variables(f"{name}{{{number}}}", element)
        for field in value.dtype.names or ():
            owner = name if value.size == 1 else f"{name}({number})"
            yield from _classic_variables(f"{owner}.{field}", element[field])


def has_classes(root: Any) -> bool:
    """Tell whether an open HDF5 file was written as MATLAB writes, which is without links."""
    names = (name for name in root if not hasattr(root.get(name, getlink=True), "path"))
    return any("MATLAB_class" in root[name].attrs for name in names)


def read_version_7_3(root: Any) -> dict[str, Any]:
    """Read an open HDF5 file, with arrays the way round that MATLAB shows them."""
    names = (name for name in root if not name.startswith("#"))
    return dict(found for name in names for found in _hdf5_variables(name, root[name]))


def _hdf5_variables(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    kind = text_attribute(item, "MATLAB_class")
    if kind == "char" or item.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in item.attrs:
        return
    if "MATLAB_sparse" in item.attrs:
        shape = int(np.asarray(item.attrs["MATLAB_sparse"]).item()), len(item["jc"]) - 1
        data, rows = (values_of(item[k]) if k in item else np.empty(0) for k in ("data", "ir"))
        indices = np.asarray(rows, np.int64), np.asarray(item["jc"], np.int64)
        yield name, scipy.sparse.csc_array((data, *indices), shape)
    elif hasattr(item, "items"):
        for field, member in item.items():
            yield from _hdf5_variables(f"{name}.{field}", member)
    elif item.dtype == object:  # References: to cells, or to one field of several structures.
        owner, _, field = name.rpartition(".")
        for number, reference in enumerate(np.asarray(item).flat, 1):
            element = f"{name}{{{number}}}" if kind == "cell" else f"{owner}({number}).{field}"
            yield from _hdf5_variables(element, item.file[reference])
    else:
        yield name, values_of(item).T  # MATLAB stores by columns.

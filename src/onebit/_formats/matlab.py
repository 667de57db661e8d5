"""The numeric variables of a MATLAB file. The fields of a structure are named ``outer.inner``."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from onebit._optional import require

_HDF5_SIGNATURE, _HEADER_BYTES = b"\x89HDF", 512


def read_matlab(path: Path) -> dict[str, Any]:
    """Read a file of any version, with arrays the way round that MATLAB shows them."""
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES + len(_HDF5_SIGNATURE))
    if head.startswith((b"# Created by Octave", _HDF5_SIGNATURE)):
        raise ValueError("it is not in a format of MATLAB's; in Octave, write it with save -v7")
    if head.startswith(b"MATLAB 7.3") or head[_HEADER_BYTES:] == _HDF5_SIGNATURE:
        with require("h5py", "hdf5").File(path, "r") as root:
            return dict(_hdf5_variables(root, ""))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern which sparse class SciPy returns.
        return dict(_classic_variables(scipy.io.loadmat(path, appendmat=False), ""))


def _classic_variables(contents: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in contents.items():
        if name.startswith("__"):
            continue
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            fields = dict(zip(value.dtype.names, value.item(), strict=True))
            yield from _classic_variables(fields, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _hdf5_variables(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, item in group.items():
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if name.startswith("#") or kind in ("char", "cell") or item.attrs.get("MATLAB_empty"):
            continue
        if "MATLAB_sparse" in item.attrs:
            shape = int(np.asarray(item.attrs["MATLAB_sparse"]).item()), len(item["jc"]) - 1
            data, rows = (
                _values(item[key]) if key in item else np.empty(0) for key in ("data", "ir")
            )
            indices = np.asarray(rows, np.int64), np.asarray(item["jc"], np.int64)
            yield prefix + name, scipy.sparse.csc_array((data, *indices), shape)
        elif hasattr(item, "items"):
            yield from _hdf5_variables(item, f"{prefix}{name}.")
        elif "MATLAB_object_decode" not in item.attrs:
            yield prefix + name, _values(item).T  # MATLAB stores by columns.


def _values(dataset: Any) -> Any:
    values = np.asarray(dataset)
    return (
        values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    )

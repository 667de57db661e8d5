"""netCDF's conventions for missing, packed and unsigned values, and its classic files.

A netCDF-4 file is an HDF5 file, which `hdf5` reads. Missing values become NaN.
"""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import scipy.io

from onebit._arrays import Array

ATTRIBUTES = (
    *("scale_factor", "add_offset", "_Unsigned"),
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
)
# What stands for a value that was never written. Bytes have none, since all 256 may be data.
_DEFAULT_FILLS = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
    "f4": 15.0 * 2**119,
    "f8": 15.0 * 2**119,
}


def _numbers(attributes: Mapping[str, Any], name: str) -> Array:
    """Return the numbers of an attribute, which some programs write as text."""
    values = np.ravel(attributes.get(name, []))
    try:
        return values if values.dtype.kind in "iuf" else values.astype(float)
    except (TypeError, ValueError):
        return np.empty(0)


@np.errstate(over="ignore")
def _comparable(numbers: Array, stored: np.dtype[Any], meant: np.dtype[Any]) -> Array:
    """Round and reinterpret the numbers of an attribute as the values were."""
    if stored.kind == "f":
        return numbers.astype(stored)
    is_reinterpreted = meant != stored and numbers.dtype.kind in "iu"
    return numbers.astype(meant) if is_reinterpreted else numbers


def decoded(stored: Array, attributes: Mapping[str, Any], is_netcdf: bool) -> Array:
    """Return the values that are meant. Only a netCDF file has default fill values."""
    if stored.dtype.kind not in "iuf":
        return stored
    kind, unsigned = str(stored.dtype.kind), np.ravel(attributes.get("_Unsigned", "")).astype(str)
    if kind != "f":
        kind = {"true": "u", "false": "i"}.get("".join(unsigned).lower(), kind)
    packed = stored.view(stored.dtype.str.replace(stored.dtype.kind, kind))

    scale, offset = (_numbers(attributes, name)[:1] for name in ("scale_factor", "add_offset"))
    values, is_packed = packed, len(scale) or len(offset)
    if is_packed:
        values = packed.astype(float) * next(iter(scale), 1) + next(iter(offset), 0)

    marks = [_numbers(attributes, name) for name in ("_FillValue", "missing_value")]
    default = _DEFAULT_FILLS.get(stored.dtype.str[1:])
    if is_netcdf and default and not len(marks[0]) and packed.dtype == stored.dtype:
        marks[0] = np.array([default], stored.dtype)
    is_missing = np.zeros(stored.shape, bool)
    for mark in (mark for some in marks for mark in _comparable(some, stored.dtype, packed.dtype)):
        is_missing |= packed == mark

    limits = _numbers(attributes, "valid_range")
    ends = np.split(limits, 2) if len(limits) == 2 else None
    ends = ends or [_numbers(attributes, name)[:1] for name in ("valid_min", "valid_max")]
    for end, is_beyond in zip(ends, (np.less, np.greater), strict=True):
        # Limits apply before unpacking, but older files give them in the unpacked type and units.
        judged = values if is_packed and kind != "f" and end.dtype.kind == "f" else packed
        for limit in _comparable(end, stored.dtype, packed.dtype):
            is_missing |= is_beyond(judged, limit)
    return np.asarray(np.where(is_missing, np.nan, values) if is_missing.any() else values)


def read_classic(file: IO[bytes]) -> dict[str, Any]:
    """Read a file in the classic or the 64-bit offset format."""
    with scipy.io.netcdf_file(file, mmap=False) as root:
        return {
            name: decoded(np.asarray(variable.data), vars(variable), is_netcdf=True)
            for name, variable in root.variables.items()
        }

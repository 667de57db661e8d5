"""Checks of array arguments other than Psi."""

import sys
from typing import Any

import numpy as np
import scipy.sparse

from onebit._api.foreign_arrays import converted
from onebit._arrays import Array, Floats
from onebit._kernels.vectors import extremes
from onebit._optional import is_instance
from onebit._packed import are_bytes, look_packed

# Beyond these sizes, products with Psi could overflow or lose their digits.
_SMALLEST, _LARGEST = 1e-140, 1e140
_BIT_ORDER = '; add bitorder="little" if the lowest bit comes first'


def numeric_array(name: str, value: Any) -> Array:
    """Return `value` as an array of numbers, with no copy if it is one."""
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return value
    if is_instance(value, "dask.array", "Array"):
        value = value.compute()  # NumPy's conversion would drop the masks of its chunks.
    if name == "y" and isinstance(value, bytes):
        raise TypeError(
            "y must be an array of numbers, not bytes; if they are packed bits, pass "
            "np.unpackbits(np.frombuffer(y, np.uint8))"
        )
    array = _rectangular(name, value := converted(name, value))
    rows = value if array.ndim > 1 and isinstance(value, list | tuple) else []
    if any(map(np.ma.is_masked, [array, *rows])):
        raise ValueError(f"{name} has masked entries; fill them, or drop their rows")
    if array.dtype == object and array.ndim:
        _refuse_missing_values(name, array)
        if not any(isinstance(entry, str) for entry in array.flat):
            array = _rectangular(name, array.tolist())
    if array.dtype.kind not in "biufc":
        found = array.dtype if array.ndim else type(value).__name__
        raise TypeError(f"{name} must be an array of numbers, not {found}")
    return np.asarray(array)


def _rectangular(name: str, value: object) -> Array:
    try:
        return np.asanyarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged; give every row the same length") from error


def _refuse_missing_values(name: str, array: Array) -> None:
    pandas = sys.modules.get("pandas")
    marks = {id(None), id(getattr(pandas, "NA", None)), id(getattr(pandas, "NaT", None))}
    for position, entry in enumerate(array.flat):
        if id(entry) in marks:
            place = zip(("row", "column"), np.unravel_index(position, array.shape), strict=False)
            where = ", ".join(f"{axis} {index}" for axis, index in place)
            raise ValueError(
                f"{name} has a missing value, {entry!r} ({where}); replace it or drop its row"
            )


def finite_array(name: str, value: object) -> Array:
    """Return a double precision copy of `value`, with booleans as -1 and +1."""
    if type(value) is np.ndarray and value.dtype.kind in "iufc" and value.ndim:
        # The checks below would take a tenth of the time of a small problem.
        copy = value.astype(complex if value.dtype.kind == "c" else float, order="C")
        low, high = extremes(copy.view(float))
        if _SMALLEST < max(high, -low) < _LARGEST / 2:
            return copy
    given = converted(name, value)
    array = numeric_array(name, given.toarray() if scipy.sparse.issparse(given) else given)
    if array.dtype == bool:
        return np.where(array, 1.0, -1.0)
    array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.isfinite(array).all():
        where = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]))
        raise ValueError(f"{name} contains NaN or infinity (at {where}); replace or drop it")
    largest = np.abs(array).max(initial=0)
    if largest and not _SMALLEST < largest < _LARGEST:
        raise ValueError(f"{name} reaches {largest:.3g}, too extreme to square; rescale it")
    return array


def as_rows(
    name: str, array: Array, shape: tuple[int, int], dims: tuple[int, ...], has_T: bool = False
) -> Array:
    """Return one row for each problem, given the shapes of Psi and of ``Psi x``."""
    m, n = shape
    if array.size == 0:
        raise ValueError(f"{name} is empty; it needs one value for each of the {m} rows of Psi")
    if array.shape in ((m,), (1, m), dims, (1, *dims)):
        return array.reshape(1, m)
    if array.shape[:-1] in ((m,), dims):
        return np.ascontiguousarray(array.reshape(m, -1).T)
    if name == "y" and array.ndim and len(array) == -(-m // 8) and are_bytes(array):
        cure = f"y looks packed, so pass np.unpackbits(np.uint8(y), axis=0, count={m}){_BIT_ORDER}"
    elif name == "y" and array.shape == (-(-m // 4),) and are_bytes(array):
        signs = f"2.0 * np.unpackbits(np.uint8(y), count={2 * m}) - 1"
        cure = f"if y packs complex bits, pass ({signs}).view(complex){_BIT_ORDER}"
    elif array.shape[::-1] == dims or array.shape[1:] == (m,):
        cure = f"{name} looks transposed, so pass np.transpose({name})"
    elif array.shape[1:] == dims:
        cure = f"problems go along the last axis, so pass np.moveaxis({name}, 0, -1)"
    elif array.size == m and len(dims) == 1:
        cure = f"if it is one problem, in the order of the rows of Psi, pass np.ravel({name})"
    elif name == "y" and (array.shape in ((n,), (1, n)) or array.shape[:-1] == (n,)):
        cure = f"Psi looks transposed, so pass {'Psi.T' if has_T else 'its transpose'}"
    else:
        cure = f"give {name} the shape {dims}, or ({', '.join(map(str, dims))}, k) for k problems"
    raise ValueError(f"{name} has shape {array.shape} but Psi has shape {shape}: {cure}")


def as_bits(values: Floats, is_complex: bool) -> Floats:
    """Return -1 and +1. For complex bits, `values` holds both parts."""
    low, high = values.min(), values.max()
    if low == high:
        return np.full_like(values, 1 if low >= 0 else -1)
    if ((values == low) | (values == high)).all():
        return np.where(values == high, 1.0, -1.0)
    # Complex bits come at any scale, often by way of a rounded exponential.
    unit, slack = (high, 1e-6 * high) if is_complex else (1, 0)
    if is_complex and np.mean(np.not_equal(*(values == 0).reshape(-1, 2).T)) > 0.9:
        raise ValueError(
            "y must be sign(Re) + 1j * sign(Im), but its values lie on the axes; "
            "if they are quadrants turned by 45 degrees, turn them back"
        )
    if ((np.abs(np.abs(values) - unit) <= slack) | (values == 0)).all():
        return np.where(values >= 0, 1.0, -1.0)
    # Values of one sign need a level between them, or every bit would be the same.
    shift = "" if low < 0 < high else f" {'-' if high > 0 else '+'} {abs(low + high) / 2:.12g}"
    cure = f"np.sign(y{shift})"
    if is_complex:
        cure = f"np.sign(y.real{shift}) + 1j * np.sign(y.imag{shift})"
    cure = f"pass {cure}, or use edges for a finer quantiser, or lasso_path for unquantised data"
    if not is_complex and look_packed(values):
        cure = f"it looks packed, so pass np.unpackbits(np.uint8(y), axis=0){_BIT_ORDER}"
    elif not is_complex and are_bytes(values) and high > 127:
        cure += "; but if it is packed eight bits to a byte, pass np.unpackbits(np.uint8(y))"
    raise ValueError(
        f"y must be bits (booleans, two values, or -1/0/+1), but it has {len(np.unique(values))} "
        f"distinct values from {low:g} to {high:g}; {cure}"
    )

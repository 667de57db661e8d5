"""Checks of array arguments other than Psi."""

import numpy as np
import scipy.sparse

from onebit._arrays import Array, Floats

# Beyond these sizes, products with Psi could overflow or lose their digits.
_SMALLEST, _LARGEST = 1e-140, 1e140


def numeric_array(name: str, value: object) -> Array:
    """Return `value` as an array of numbers, with no copy if it is one."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, or drop their rows")
    try:
        array = np.asarray(value)
        if array.dtype == object and array.ndim and not any(isinstance(v, str) for v in array.flat):
            array = np.array(array.tolist())
    except ValueError as error:
        raise ValueError(f"{name} is ragged; give every row the same length") from error
    if array.dtype.kind not in "biufc":
        found = array.dtype if array.ndim else type(value).__name__
        raise TypeError(f"{name} must be an array of numbers, not {found}")
    return array


def finite_array(name: str, value: object) -> Array:
    """Return a double precision copy of `value`, with booleans as -1 and +1."""
    if scipy.sparse.issparse(value):
        value = value.toarray()  # type: ignore[attr-defined]
    array = numeric_array(name, value)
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


def as_rows(name: str, array: Array, shape: tuple[int, int]) -> Array:
    """Return one row for each problem, given the shape of Psi."""
    m, n = shape
    if array.size == 0:
        raise ValueError(f"{name} is empty; it needs one value for each of the {m} rows of Psi")
    if array.shape in ((m,), (1, m)):
        return array.reshape(1, m)
    if array.ndim == 2 and len(array) == m:
        return np.ascontiguousarray(array.T)
    if array.ndim == 2 and array.shape[1] == m:
        cure = f"{name} looks transposed, so pass {name}.T"
    elif name == "y" and array.ndim in (1, 2) and n in (len(array), array.size):
        cure = "Psi looks transposed, so pass Psi.T"
    else:
        cure = f"give {name} the shape ({m},), or ({m}, k) for k problems"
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
    cure = "np.sign(y.real) + 1j * np.sign(y.imag)" if is_complex else "np.sign(y)"
    raise ValueError(
        f"y must be bits (booleans, two values, or -1/0/+1), but it has {len(np.unique(values))} "
        f"distinct values from {low:g} to {high:g}; pass {cure}, or use lasso_path for "
        "unquantised data"
    )

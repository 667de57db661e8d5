"""Arrays of other libraries that NumPy cannot simply convert. None of those is ever imported."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse

from onebit._arrays import Array


def is_tensor(value: object) -> bool:
    """Tell whether this is a tensor of PyTorch, or of a library that copies its methods."""
    return hasattr(value, "detach") and hasattr(value, "numpy")


def type_name(dtype: object) -> str:
    """Return the name of any library's type of number, such as "bfloat16"."""
    return str(getattr(dtype, "__name__", dtype)).rpartition(".")[2]


def _from_tensor(name: str, tensor: Any) -> Any:
    if getattr(tensor, "is_meta", False):
        raise TypeError(f"{name} is a tensor on the meta device, which has no values")
    for method in ("detach", "cpu", "resolve_conj", "resolve_neg"):
        tensor = getattr(tensor, method)() if hasattr(tensor, method) else tensor
    kind = type_name(tensor.dtype)
    if kind.startswith(("bfloat", "float8", "complex32", "q")):  # NumPy has no such types.
        widen = "dequantize" if kind[0] == "q" else "cfloat" if kind[0] == "c" else "float"
        tensor = getattr(tensor, widen)()
    if "sparse" not in str(getattr(tensor, "layout", "")):
        return tensor.numpy()
    if tensor.ndim != 2 or tensor.dense_dim():
        return tensor.to_dense().numpy()
    entries = tensor.to_sparse_coo().coalesce()
    values = entries.values().numpy()
    values = values.astype(np.promote_types(values.dtype, np.float32), copy=False)
    return scipy.sparse.coo_array((values, tuple(entries.indices().numpy())), tuple(tensor.shape))


def _from_dlpack(name: str, value: Any) -> Array:
    try:
        return np.from_dlpack(value)
    except (BufferError, RuntimeError, TypeError, ValueError) as error:
        raise TypeError(
            f"{name} is a {type(value).__name__} that NumPy cannot read ({error}); copy it to the "
            f"CPU as float32, as cupy.asnumpy({name}) or torch.from_dlpack({name}).float().cpu() do"
        ) from error


def converted(name: str, value: Any) -> Any:
    """Return another library's array as NumPy's or SciPy's, and anything else as it is.

    Memory is shared where it can be.
    """
    if is_tensor(value):
        return _from_tensor(name, value)
    if isinstance(value, list | tuple) and value and is_tensor(value[0]):
        return [converted(name, row) for row in value]
    if hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray):
        with suppress(AttributeError, RuntimeError, TypeError, ValueError):
            value = value.__array__()
        value = value if isinstance(value, np.ndarray) else _from_dlpack(name, value)
    # JAX and TensorFlow add their narrow types to NumPy.
    is_narrow = isinstance(value, np.ndarray) and value.dtype.type.__module__ == "ml_dtypes"
    return value.astype(np.float32) if is_narrow else value

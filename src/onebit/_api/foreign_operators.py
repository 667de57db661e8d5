"""Operators of PyTorch, deepinv and SigPy, given `shape`, `matvec` and `rmatvec` on flat arrays."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from onebit._api.foreign_arrays import converted, type_name
from onebit._arrays import Array
from onebit._optional import is_instance

_HALF = ("float16", "half", "bfloat16", "complex32")
# Relative errors of a product: single precision stays below the first, and half below the second.
_SINGLE_ROUNDING, _HALF_ROUNDING = 3e-5, 5e-2


class Adapter:
    """A `foreign` operator between arrays of the shapes `dims` and `dimsd`, as in PyLops.

    `to_foreign` makes one of its arrays from a NumPy array.
    """

    def __init__(
        self,
        foreign: Any,
        products: tuple[Callable[[Any], Any], Any],
        shapes: tuple[tuple[int, ...], tuple[int, ...]],
        dtype: type,
        to_foreign: Callable[[Array], Any],
    ) -> None:
        self.foreign, self._to_foreign, self.dtype = foreign, to_foreign, np.dtype(dtype)
        (self._forward, self._adjoint), (self.dimsd, self.dims) = products, shapes
        self.shape = math.prod(self.dimsd), math.prod(self.dims)

    def _product(self, method: Any, vector: Array, shape: tuple[int, ...]) -> Array:
        if method is None:
            raise NotImplementedError
        image = np.ravel(converted("Psi", method(self._to_foreign(vector.reshape(shape)))))
        return image if self.dtype.kind == "c" else image.real

    def matvec(self, x: Array) -> Array:
        return self._product(self._forward, x, self.dims)

    def rmatvec(self, vector: Array) -> Array:
        return self._product(self._adjoint, vector, self.dimsd)


def _probe(shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(0).standard_normal(shape)


def _has_imaginary_part(image: Array) -> bool:
    return bool(np.abs(image.imag).max() > _SINGLE_ROUNDING * np.abs(image.real).max())


def _from_sigpy(Psi: Any) -> Adapter:
    """SigPy's operators have no type. Its transforms work in single precision on real arrays."""
    shapes, as_complex = (tuple(Psi.oshape), tuple(Psi.ishape)), partial(np.asarray, dtype=complex)
    with suppress(RuntimeError, TypeError):  # Some refuse a real array.
        if not np.iscomplexobj(Psi(_probe(shapes[1]))):
            return Adapter(Psi, (Psi, Psi.H), shapes, float, np.asarray)
    is_complex = _has_imaginary_part(Psi(as_complex(_probe(shapes[1]))))
    return Adapter(Psi, (Psi, Psi.H), shapes, complex if is_complex else float, as_complex)


def _tensor_maker(Psi: Any, dtype: Any, has_batch_axis: bool = False) -> Callable[[Array], Any]:
    holder = next(iter(getattr(Psi, "buffers", tuple)()), Psi)  # A module has no device of its own.
    device = getattr(holder, "device", None)
    make = partial(sys.modules["torch"].as_tensor, dtype=dtype, device=device)
    return (lambda array: make(array[None])) if has_batch_axis else make


def _from_deepinv(Psi: Any) -> Adapter:
    if is_instance(Psi, "deepinv.physics", "Physics") and not is_instance(
        Psi, "deepinv.physics", "LinearPhysics"
    ):
        raise TypeError(f"Psi must be a LinearPhysics, but {type(Psi).__name__} is not linear")
    sizes = (getattr(Psi, name, None) for name in ("img_size", "imsize", "img_shape"))
    if not (dims := tuple(next(filter(None, sizes), ()))):
        raise ValueError(
            f"Psi is a {type(Psi).__name__} that does not know the shape of x; "
            "set Psi.img_size = (channels, height, width)"
        )
    torch = sys.modules["torch"]
    stored = (tensor.dtype for tensor in getattr(Psi, "buffers", tuple)())
    dtype = getattr(Psi, "dtype", None) or next(
        (kind for kind in stored if kind.is_floating_point), torch.get_default_dtype()
    )
    if type_name(dtype) in _HALF:
        raise TypeError(
            f"Psi is in half precision ({dtype}), which is too coarse; pass Psi.float()"
        )
    image = converted("Psi", Psi.A(_tensor_maker(Psi, dtype, True)(_probe(dims))))
    if not isinstance(image, np.ndarray):
        raise TypeError(f"Psi.A must return one tensor, not a {type(image).__name__}")
    if is_complex := np.iscomplexobj(image):
        dtype = torch.promote_types(dtype, torch.complex64)
    shapes, to_tensor = (image.shape[1:], dims), _tensor_maker(Psi, dtype, True)
    return Adapter(Psi, (Psi.A, Psi.A_adjoint), shapes, complex if is_complex else float, to_tensor)


def _from_torch(Psi: Any) -> Adapter:
    """Adapt an operator that has a type of PyTorch's, whether it takes tensors or arrays."""
    m, n = map(int, Psi.shape)
    if type_name(Psi.dtype) in _HALF:
        raise _too_coarse(f"torch.stack([*map(Psi.matvec, torch.eye({n}, dtype=Psi.dtype))], 1)")
    to_foreign: Callable[[Array], Any] = np.asarray
    with suppress(AttributeError, KeyError, RuntimeError, TypeError):
        Psi.matvec((to_tensor := _tensor_maker(Psi, Psi.dtype))(_probe((n,))))
        to_foreign = to_tensor
    products, is_complex = (Psi.matvec, getattr(Psi, "rmatvec", None)), "complex" in str(Psi.dtype)
    return Adapter(Psi, products, ((m,), (n,)), complex if is_complex else float, to_foreign)


def _too_coarse(matrix: str) -> TypeError:
    return TypeError(
        "Psi computes in half precision, which is too coarse for the solvers; build it in float32, "
        f"or pass its matrix, {matrix}"
    )


def refuse_half_precision(Psi: Any) -> None:
    """Refuse an operator whose products are rounded to half precision, whatever its type."""
    n = int(Psi.shape[1])
    image, tripled = (np.ravel(Psi.matvec(k * _probe((n,)))).astype(complex) for k in (1, 3))
    error, size = np.linalg.norm(tripled / 3 - image), np.linalg.norm(image)
    if _SINGLE_ROUNDING * size < error < _HALF_ROUNDING * size:
        raise _too_coarse(f"np.transpose([*map(Psi.matvec, np.eye({n}))])") from None


def adapted(Psi: Any) -> Any:
    """Return an `Adapter` for another library's operator, and anything else as it is."""
    if hasattr(Psi, "matvec") and hasattr(Psi, "shape"):
        dtype = getattr(Psi, "dtype", None)
        if str(dtype).startswith("torch."):
            return _from_torch(Psi)
        if type_name(dtype) in _HALF:  # With a stored matrix, its products may still be exact.
            refuse_half_precision(Psi)
    elif all(hasattr(Psi, name) for name in ("ishape", "oshape", "H")):
        return _from_sigpy(Psi)
    elif hasattr(Psi, "A_adjoint") and hasattr(Psi, "A"):
        return _from_deepinv(Psi)
    return Psi

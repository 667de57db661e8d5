"""Fast sensing matrices: some rows of a cosine, Fourier or Hadamard transform.

Each is a SciPy `LinearOperator` that multiplies a flat x by `signs`, applies the orthonormal
transform times ``sqrt(n)``, and keeps `rows`. So its entries have mean square 1, like those of a
Gaussian Psi. The solvers look their Gram matrix up, and so need no column of them.
"""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from onebit._api import options
from onebit._api.vectors import numeric_array
from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import by_parts
from onebit._sensing.subsampled import Subsampled, Transform
from onebit._sensing.transforms import Cosines, Exponentials, Walsh

__all__ = ["Cosine", "Fourier", "Hadamard"]


def _checked_indices(name: str, value: object, n: int) -> Indices:
    indices = numeric_array(name, value)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise TypeError(
            f"{name} must be a sequence of integers, not {indices.dtype} of shape {indices.shape}; "
            "for several axes, np.ravel_multi_index gives the flat ones"
        )
    if (outside := indices[(indices < 0) | (indices >= n)]).size:
        raise ValueError(f"{name} has {outside[0]}, which is out of the range 0 to {n - 1}")
    return indices.astype(np.intp)


def _checked_rows(rows: object, shape: tuple[int, ...]) -> Indices:
    n = math.prod(shape)
    given = np.arange(n) if rows is None else numeric_array("rows", rows)
    if given.dtype == bool and given.shape not in (shape, (n,)):
        raise ValueError(f"rows is a mask of shape {given.shape}, but the transform has {shape}")
    indices = np.flatnonzero(given) if given.dtype == bool else _checked_indices("rows", given, n)
    if not indices.size:
        raise ValueError("rows is empty; keep at least one")
    if (counts := np.bincount(indices)).max() > 1:
        raise ValueError(
            f"rows has {counts.argmax()} more than once; for repeated measurements of a row, "
            "stack operators, or pass weights to the solver"
        )
    return indices


def _checked_signs(signs: object, shape: tuple[int, ...]) -> Floats:
    n = math.prod(shape)
    values = np.ones(n) if signs is None else numeric_array("signs", signs)
    if values.shape not in (shape, (n,)):
        raise ValueError(f"signs has shape {values.shape}; it needs one for each entry, {shape}")
    if (others := values[(values != 1) & (values != -1)]).size:
        raise ValueError(f"signs must all be -1 or +1, but one is {others[0]}")
    return values.real.astype(float).ravel()


class _Rows(LinearOperator):  # type: ignore[misc]
    _kind: ClassVar[type[Transform]]

    def __init__(
        self,
        shape: int | tuple[int, ...],
        rows: ArrayLike | None = None,
        signs: ArrayLike | None = None,
    ) -> None:
        lengths = shape if isinstance(shape, tuple | list) else np.atleast_1d(shape).tolist()
        self._axes = tuple(options.integer("shape", length) for length in lengths)
        if not self._axes:
            raise ValueError("shape is empty; it needs the length of at least one axis")
        if self._kind is Walsh and any(length & (length - 1) for length in self._axes):
            raise ValueError(f"a Hadamard transform needs powers of two, not the shape {shape}")
        self.rows, self.signs = _checked_rows(rows, self._axes), _checked_signs(signs, self._axes)
        self.rows.flags.writeable = self.signs.flags.writeable = False
        super().__init__(np.dtype(self._kind.dtype), (len(self.rows), len(self.signs)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._axes, self.rows, self.signs.astype(np.int8))

    def gram(self, i: ArrayLike, j: ArrayLike) -> Array:
        """Return ``Psi[:, i].conj().T @ Psi[:, j]``, from a table."""
        first, second = (_checked_indices(*named, self.shape[1]) for named in (("i", i), ("j", j)))
        return self._sensing.table().look_up(first, second)

    def columns(self, indices: ArrayLike) -> Array:
        """Return ``Psi[:, indices]``."""
        return self._sensing.columns(_checked_indices("indices", indices, self.shape[1])).T

    def column_norms(self) -> Floats:
        """Return the length of each column."""
        return np.array(self._sensing.norms)

    @cached_property
    def _sensing(self) -> Subsampled:
        return Subsampled(self._kind(self._axes), self.rows, self.signs)

    def _matmat(self, X: Array) -> Array:
        return self._product(self._sensing.apply, X)

    def _rmatmat(self, X: Array) -> Array:
        return self._product(self._sensing.correlate, X)

    def _rmatvec(self, x: Array) -> Array:
        return self._rmatmat(x.reshape(-1, 1))

    def _product(self, product: Any, X: Array) -> Array:
        vectors = np.asarray(X).T
        is_split = vectors.dtype.kind == "c" and self.dtype.kind != "c"
        return np.asarray(by_parts(product, vectors) if is_split else product(vectors)).T


class Cosine(_Rows):
    """Some rows of the discrete cosine transform, DCT-II.

    Parameters
    ----------
    shape : int or tuple of int
        The axes of the transform. x is an array of this shape, flattened, with n entries.
    rows : array, optional
        The rows to keep, as distinct flat indices in any order, or as a mask. By default, all.
    signs : array, optional
        -1 or +1 for each entry of x. Random ones spread a smooth x over all the rows.

    Examples
    --------
    >>> import numpy as np
    >>> from onebit.operators import Cosine
    >>> Cosine(4, rows=[0, 2]) @ np.array([1.0, 0.0, 0.0, 2.0])
    array([3., 3.])
    """

    _kind = Cosines


class Fourier(_Rows):
    """Some rows of the discrete Fourier transform. Its bits are complex.

    Parameters
    ----------
    shape, rows, signs
        As for `Cosine`.
    """

    _kind = Exponentials


class Hadamard(_Rows):
    """Some rows of the Walsh-Hadamard transform, in the order of `scipy.linalg.hadamard`.

    Parameters
    ----------
    shape, rows, signs
        As for `Cosine`. Each length must be a power of two.
    """

    _kind = Walsh

"""Matrices known only by their products, such as SciPy's and PyLops' linear operators."""

import inspect
from functools import cached_property
from typing import Any

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._sensing.base import GramTable, Sensing

# Most columns are asked for only once, so a large cache is for those that come up again.
_FIRST_CACHE_BYTES, _CACHE_BYTES = 1 << 23, 1 << 27
_ADJOINT_TOLERANCE = 1e-4  # Loose enough for single precision and approximate transforms.
_GRAM_SAMPLE = 64
_NO_ADJOINT = "Psi is an operator without an adjoint; give it an rmatvec that returns Psi^H v"


class NotAdjointError(ValueError):
    """An operator's two products do not belong to one matrix."""


def _checked(method: str, returned: Any, shape: tuple[int, ...]) -> Array:
    result = np.asarray(returned)
    if result.shape != shape:
        raise ValueError(f"Psi.{method} returned shape {result.shape}; it must be {shape}")
    if not np.isfinite(result).all():
        raise ValueError(f"Psi.{method} returned NaN or infinity; mend the operator")
    return result


def checked_product(operator: Any, method: str, vector: Array, length: int) -> Array:
    """Return the result of `matvec` or `rmatvec`, which must be `length` finite numbers."""
    return _checked(method, np.ravel(getattr(operator, method)(vector)), (length,))


class Operator(Sensing):
    """An object with `shape`, `matvec` and `rmatvec`, each call of which is expensive.

    Its own ``columns(indices)``, ``column_norms()`` and ``gram(i, j)`` are used if it has them.
    """

    sweep_width = 1
    columns_per_sweep = 1

    def __init__(self, operator: Any) -> None:
        self.matrix = self._operator = operator
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))
        declared = np.dtype(getattr(operator, "dtype", None) or float)
        self.dtype = np.dtype(complex if declared.kind == "c" else float)
        self.product_work = 40.0 * sum(self.shape)  # That of a few fast transforms.
        self._cache: dict[int, Array] = {}
        self._seen: set[int] = set()
        self._has_columns = callable(getattr(operator, "columns", None))
        if self._has_columns:
            self.columns_per_sweep = 16
        self._check_adjoint()
        if callable(getattr(operator, "column_norms", None)):
            norms = _checked("column_norms", operator.column_norms(), self.shape[1:])
            norms = self._as_declared("column_norms", norms)
            if (norms.real < 0).any():
                raise ValueError("Psi.column_norms returned a negative value; return lengths")
            self.norms = np.abs(norms)

    def correlate(self, vectors: Array) -> Array:
        return self._each("rmatvec", vectors, self.shape[1])

    def apply(self, signals: Array) -> Array:
        return self._each("matvec", signals, self.shape[0])

    def fetch(self, indices: Indices, out: Array) -> None:
        m, n = self.shape
        missing = [row for row, j in enumerate(indices.tolist()) if j not in self._cache]
        if missing and self._has_columns:
            block = _checked("columns", self._operator.columns(indices[missing]), (m, len(missing)))
            out[missing] = self._as_declared("columns", block).T
        else:
            for row in missing:
                out[row] = self._product("matvec", np.eye(1, n, indices[row], self.dtype)[0], m)
        # Nothing is ever evicted, so threads can share the cache without a lock.
        for row in sorted(set(range(len(indices))).difference(missing)):
            out[row] = self._cache[indices[row]]
        for row, j in zip(missing, indices[missing].tolist(), strict=True):
            room = _CACHE_BYTES if j in self._seen else _FIRST_CACHE_BYTES
            if (len(self._cache) + 1) * out[row].nbytes <= room:
                self._cache[j] = out[row].copy()
            self._seen.add(j)

    def table(self, weights: Floats | None = None) -> GramTable | None:
        return GramTable(self._look_up) if weights is None and self._has_gram else None

    @cached_property
    def _has_gram(self) -> bool:
        """Whether there is a `gram` for two indices. Some of it is compared with the products."""
        try:
            inspect.signature(self._operator.gram).bind(0, 0)
        except (AttributeError, TypeError):  # Other libraries use the name for other things.
            return False
        except ValueError:  # Compiled functions may have no signature.
            pass
        n, rng = self.shape[1], np.random.default_rng(0)
        first = np.unique(np.r_[0, n - 1, rng.integers(0, n, _GRAM_SAMPLE)])
        second, x = first[:: len(first) // 8 + 1], np.zeros((1, n), self.dtype)
        x[0, second] = 1 + rng.random(len(second))
        expected = self.correlate(self.apply(x))[0, first]
        errors = np.abs(np.sum(self._look_up(first, second) * x[0, second], axis=1) - expected)
        if errors.max() > _ADJOINT_TOLERANCE * np.abs(expected).max():
            raise ValueError(
                f"Psi.gram does not agree with Psi's products (in row {first[errors.argmax()]}); "
                "gram(i, j) must return Psi[:, i].conj().T @ Psi[:, j]"
            )
        return True

    def _look_up(self, first: Indices, second: Indices) -> Array:
        block = self._operator.gram(first.copy(), second.copy())
        return self._as_declared("gram", _checked("gram", block, (len(first), len(second))))

    def _each(self, method: str, vectors: Array, length: int) -> Array:
        out = np.empty((len(vectors), length), self.dtype)
        for row, vector in zip(out, vectors, strict=True):
            # The copy lets an operator work in place.
            row[:] = self._product(method, vector.astype(self.dtype), length)
        return out

    def _product(self, method: str, vector: Array, length: int) -> Array:
        return self._as_declared(method, checked_product(self._operator, method, vector, length))

    def _as_declared(self, method: str, result: Array) -> Array:
        if result.dtype.kind == "c" and not self.is_complex:
            if result.imag.any():
                raise TypeError(
                    f"Psi.{method} returned complex values, but Psi.dtype is real; "
                    "declare a complex dtype"
                )
            result = result.real
        return result.astype(self.dtype, copy=False)

    def _check_adjoint(self) -> None:
        """Compare ``<Psi u, v>`` with ``<u, Psi^H v>`` for one random pair."""
        if not callable(getattr(self._operator, "rmatvec", None)):
            raise TypeError(_NO_ADJOINT)
        rng = np.random.default_rng(0)
        v, u = (
            rng.standard_normal((1, size * self.dtype.itemsize // 8)).view(self.dtype)
            for size in self.shape
        )
        image = self.apply(u)
        try:
            back = self.correlate(v)
        except NotImplementedError as error:
            raise TypeError(_NO_ADJOINT) from error
        except AttributeError as error:  # How PyLops reports it.
            raise TypeError(f"{_NO_ADJOINT} (calling it raised: {error})") from error
        forward, backward = np.sum(image * v.conj()), np.sum(u * back.conj())
        error_allowed = _ADJOINT_TOLERANCE * np.sqrt(np.sum(np.abs(image) ** 2))
        if abs(forward - backward) > error_allowed:
            cure = "check its scale, order and complex conjugate"
            if abs((forward - backward).real) <= error_allowed:
                cure += ", or if it takes a real x, set Psi.clinear = False"
            raise NotAdjointError(
                f"Psi.rmatvec is not the adjoint of Psi.matvec: <Psi u, v> = {forward:.6g} but "
                f"<u, Psi^H v> = {backward:.6g}; {cure}"
            )

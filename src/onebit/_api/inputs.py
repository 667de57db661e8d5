"""The caller's Psi and y as real problems."""

import math
from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np

from onebit._api import options
from onebit._api.call import Call
from onebit._api.codes import (
    are_large_and_not_counts,
    checked_codes,
    checked_edges,
    checked_thresholds,
    checked_weights,
    counting_array,
    has_imaginary_codes,
    mark_both_parts,
    with_lone_edge,
)
from onebit._api.groups import Group
from onebit._api.matrices import Matrix, as_sensing, given_shape, has_paired_rows, is_dense
from onebit._api.vectors import as_rows, finite_array, numeric_array
from onebit._arrays import Array, Floats
from onebit._kernels.vectors import to_signs
from onebit._sensing.base import Sensing
from onebit._sensing.operator import Operator
from onebit._sensing.real_form import RealForm, RealSignal, as_pairs, from_pairs
from onebit._sensing.real_linear import RealLinear
from onebit._sensing.repeated import Repeated
from onebit._sensing.sparse import Sparse
from onebit._warnings import ModelWarning, NoSignalWarning, OneBitWarning


def _in_real_form(name: str, values: Array, is_complex: bool) -> Floats:
    if is_complex:
        return as_pairs(values)
    if values.dtype.kind == "c" and values.imag.any():
        raise TypeError(f"{name} is complex, which does not suit Psi and y; pass a real {name}")
    return np.ascontiguousarray(values.real)


def _real_part(base: Sensing, is_real: bool) -> str:
    """Say how to get the matrix that measures ``Re(Psi x)``, for this kind of Psi."""
    if isinstance(base, Operator):
        return "a real operator that returns that part"
    if is_real:
        return "the real matrix Psi.real"
    if isinstance(base, Sparse):
        return "the real matrix scipy.sparse.hstack([Psi.real, -Psi.imag])"
    return "the real matrix np.hstack([np.real(Psi), -np.imag(Psi)])"


class Inputs:
    """A real matrix `sensing`, and `y` with one real row for each problem.

    `is_complex` describes the measurements. So is x, unless the caller or the operator says that it
    is real. With `bits`, y holds signs, or the codes of several `edges`.
    """

    def __init__(
        self,
        Psi: Matrix,
        y: object,
        call: Call,
        *,
        bits: bool,
        weights: object = None,
        edges: object = None,
        real: object = False,
        nonnegative: object = False,
        joint: object = False,
    ) -> None:
        self.is_joint = options.flag("joint", joint)
        self.is_nonnegative = options.flag("nonnegative", nonnegative)
        is_real = options.flag("real", real) or self.is_nonnegative
        self.edges = None if edges is None else checked_edges(edges)
        base, self.call = as_sensing(Psi), call
        self.shape, self.is_dense = given_shape(base), is_dense(base)
        self._has_T = hasattr(type(Psi), "T")  # On the object itself, some libraries' `T` raises.
        dims = tuple(map(int, getattr(base.matrix, "dimsd", None) or ()))  # As in PyLops.
        self._dims = dims if dims and math.prod(dims) == self.shape[0] else self.shape[:1]
        self._weights = None if weights is None else checked_weights(weights, self._as_rows)
        rows = self._observed(y)
        if bits and self._weights is not None and are_large_and_not_counts(self._weights):
            call.warn(
                ModelWarning,
                "weights count repeats of a row, but these are large and not whole, so chance will "
                "pass for signal; multiply survey weights w by sum(w) / sum(w**2)",
            )

        has_imaginary = has_imaginary_codes(rows, self.edges)
        is_paired = has_paired_rows(base)
        self.is_complex = base.is_complex or is_paired or has_imaginary
        self._check_kinds(base, bits and not has_imaginary, is_real)
        self._has_complex_x = self.is_complex and not (is_paired or is_real)
        self.sensing: Sensing = base
        if self.is_complex and not is_paired:
            self.sensing = RealSignal(base) if is_real else RealForm(base)
        self.y = _in_real_form("y", rows, self.is_complex)
        if bits and not (edges is None and to_signs(self.y, self.y.shape[1])):
            self.y = np.array([checked_codes(row, self.edges, self.is_complex) for row in self.y])
            are_constant = self.y.min(axis=1) == self.y.max(axis=1)
            if are_constant.all() if self.is_joint else are_constant.any():
                call.warn(NoSignalWarning, "all bits of y are equal, so they carry no signal")

    def to_real(self, name: str, x: Array) -> Floats:
        """Convert coefficients to the real form."""
        return _in_real_form(name, x, self._has_complex_x)

    def from_real(self, x: Floats) -> Array:
        """Convert coefficients back from the real form."""
        return from_pairs(x) if self._has_complex_x else x

    def groups(self, intercept: object = False, thresholds: object = None) -> Iterator[Group]:
        """Yield all the problems together, or singly if each has its own thresholds or weights."""
        intercept, count = options.flag("intercept", intercept), len(self.y)
        levels = [None] if thresholds is None else list(self._threshold_rows(thresholds, intercept))
        levels = [with_lone_edge(row, self.edges, self.y.shape[1:]) for row in levels]
        edges = None if self.edges is None or len(self.edges) == 1 else self.edges
        weights = [None] if self._weights is None else list(self._weights)
        step = count if len(levels) == len(weights) == 1 else 1
        for first in range(0, count, step):
            yield Group(
                *(range(first, first + step), self.sensing, self.y[first : first + step]),
                parts=2 if self.is_complex else 1,
                intercept=intercept,
                thresholds=levels[first % len(levels)],
                weights=weights[first % len(weights)],
                edges=edges,
            )

    def end_to_end(self, thresholds: object) -> tuple[Self, Array | None]:
        """Return all the problems as one, whose signal is theirs end to end, and its thresholds."""
        other, count = copy(self), len(self.y)

        def joined(name: str, rows: Array) -> Array:
            _check_columns(name, rows, self.y)
            return np.broadcast_to(rows, (count, self.shape[0])).reshape(1, -1)

        other.sensing, other.y = Repeated(self.sensing, count), self.y.reshape(1, -1)
        other.shape = count * self.shape[0], count * self.shape[1]
        other._dims = other.shape[:1]
        other._weights = None if self._weights is None else joined("weights", self._weights)
        if thresholds is None:
            return other, None
        return other, joined(
            "thresholds", self._as_rows("thresholds", checked_thresholds(thresholds))
        )

    def _as_rows(self, name: str, values: Array) -> Array:
        if values.ndim == 0 and name != "y":
            values = np.full(self.shape[0], values)
        return as_rows(name, values, self.shape, self._dims, self._has_T)

    def _observed(self, y: object) -> Array:
        """Return the rows of y. A missing bit may hold anything, so it gets a copy of another."""
        checked = finite_array if self.edges is None else counting_array
        if self._weights is None:
            return self._as_rows("y", checked("y", y))
        rows = self._as_rows("y", numeric_array("y", y))
        _check_columns("weights", self._weights, rows)
        if self._weights.all():
            return self._as_rows("y", checked("y", rows.T))
        is_present = np.broadcast_to(self._weights > 0, rows.shape)
        first = np.take_along_axis(rows, is_present.argmax(axis=1)[:, None], axis=1)
        return self._as_rows("y", checked("y", np.where(is_present, rows, first).T))

    def _check_kinds(self, base: Sensing, has_real_bits: bool, is_real: bool) -> None:
        measures_complex = base.is_complex or has_paired_rows(base)
        if measures_complex and has_real_bits:
            raise ValueError(
                "Psi is complex but y is real; pass y = sign(Re) + 1j * sign(Im), or, if only "
                f"the real part was measured, {_real_part(base, is_real)}"
            )
        if is_real and self.is_complex and not measures_complex:
            raise ValueError(
                "y is complex, but with real=True or nonnegative=True a real Psi measures nothing "
                "in its imaginary part; pass y.real"
            )
        if type(base) is RealLinear and base.takes_complex and not is_real:
            self.call.warn(
                OneBitWarning,
                "x is taken to be real because Psi.clinear is False, yet Psi.rmatvec returns "
                "complex values; for a complex x, pass an operator that acts on its real and "
                "imaginary parts as one real vector",
            )

    def _threshold_rows(self, thresholds: object, intercept: bool) -> Floats:
        rows = self._as_rows("thresholds", checked_thresholds(thresholds))
        _check_columns("thresholds", rows, self.y)
        if self.is_complex and rows.dtype.kind != "c" and mark_both_parts(rows, self.y, intercept):
            self.call.warn(
                ModelWarning,
                "real thresholds act on the real part alone, but the imaginary part of y follows "
                "them too; if both comparators had them, pass thresholds * (1 + 1j)",
            )
        return _in_real_form("thresholds", rows, self.is_complex)


def _check_columns(name: str, rows: Array, y: Array) -> None:
    if len(rows) not in (1, len(y)):
        raise ValueError(
            f"{name} has {len(rows)} columns but y has {len(y)}; "
            "give one column for all problems, or one for each"
        )

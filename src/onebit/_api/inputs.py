"""The caller's Psi and y as real problems."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onebit._algorithms.covariates import Covariates
from onebit._api import options
from onebit._api.call import Call
from onebit._api.matrices import Matrix, as_sensing, given_shape, has_paired_rows, is_dense
from onebit._api.vectors import as_bits, as_rows, finite_array
from onebit._arrays import Array, Floats
from onebit._kernels.products import combine
from onebit._sensing.base import Sensing
from onebit._sensing.centred import Centred
from onebit._sensing.operator import Operator
from onebit._sensing.real_form import RealForm, as_pairs, from_pairs
from onebit._sensing.real_linear import RealLinear
from onebit._sensing.sparse import Sparse
from onebit._warnings import NoSignalWarning, OneBitWarning


class Group(NamedTuple):
    """Problems that have the same covariates, and so can share a matrix and its sweeps."""

    problems: range
    covariates: Covariates
    sensing: Sensing  # With the covariates regressed out...
    targets: Floats  # ...as they are from these rows of y.


def _in_real_form(name: str, values: Array, is_complex: bool) -> Floats:
    if is_complex:
        return as_pairs(values)
    if values.imag.any():
        raise TypeError(f"{name} is complex, which does not suit Psi and y; pass a real {name}")
    return np.ascontiguousarray(values.real)


def _real_part(base: Sensing) -> str:
    """Say how to get the matrix that measures ``Re(Psi x)``, for this kind of Psi."""
    if isinstance(base, Operator):
        return "a real operator that returns that part"
    if isinstance(base, Sparse):
        return "the real matrix scipy.sparse.hstack([Psi.real, -Psi.imag])"
    return "the real matrix np.hstack([np.real(Psi), -np.imag(Psi)])"


class Inputs:
    """A real matrix `sensing`, and `y` with one real row for each problem.

    `is_complex` describes the measurements. So is x, unless the operator takes a real one.
    """

    def __init__(self, Psi: Matrix, y: object, call: Call, *, bits: bool) -> None:
        base, self.call = as_sensing(Psi), call
        self.shape, self.is_dense = given_shape(base), is_dense(base)
        dims = tuple(map(int, getattr(base.matrix, "dimsd", None) or ()))  # As in PyLops.
        self._dims = dims if dims and math.prod(dims) == self.shape[0] else self.shape[:1]
        rows = as_rows("y", finite_array("y", y), self.shape, self._dims, hasattr(Psi, "T"))
        is_paired = has_paired_rows(base)
        if bits and (base.is_complex or is_paired) and not rows.imag.any():
            raise ValueError(
                "Psi is complex but y is real; pass y = sign(Re) + 1j * sign(Im), or, if only "
                f"the real part was measured, {_real_part(base)}"
            )
        if isinstance(base, RealLinear) and base.takes_complex:
            call.warn(
                OneBitWarning,
                "x is taken to be real because Psi.clinear is False, yet Psi.rmatvec returns "
                "complex values; for a complex x, pass an operator that acts on its real and "
                "imaginary parts as one real vector",
            )
        self.is_complex = base.is_complex or is_paired or bool(rows.imag.any())
        self._has_complex_x = self.is_complex and not is_paired
        self.sensing: Sensing = RealForm(base) if self._has_complex_x else base
        self.y = _in_real_form("y", rows, self.is_complex)
        if bits:
            self.y = np.array([as_bits(row, self.is_complex) for row in self.y])
            if (self.y.min(axis=1) == self.y.max(axis=1)).any():
                call.warn(NoSignalWarning, "all bits of y are equal, so they carry no signal")

    def to_real(self, name: str, x: Array) -> Floats:
        """Convert coefficients to the real form."""
        return _in_real_form(name, x, self._has_complex_x)

    def groups(self, intercept: object, thresholds: object) -> Iterator[Group]:
        """Yield all the problems together, or one by one if each has its own thresholds."""
        intercept, count = options.flag("intercept", intercept), len(self.y)
        levels = [None] if thresholds is None else list(self._threshold_rows(thresholds))
        for number, row in enumerate(levels):
            problems = range(count) if len(levels) == 1 else range(number, number + 1)
            covariates = Covariates(self.y.shape[1], 2 if self.is_complex else 1, intercept, row)
            sensing, targets = self.sensing, self.y[problems.start : problems.stop]
            if len(covariates.basis):
                sensing = Centred(sensing, covariates.basis)
                targets = sensing.centre(targets)
            yield Group(problems, covariates, sensing, targets)

    def _threshold_rows(self, thresholds: object) -> Floats:
        if isinstance(thresholds, bool | np.bool_):
            raise TypeError("thresholds must be the comparator's levels, not True or False")
        values = finite_array("thresholds", thresholds)
        if values.ndim == 0:
            values = np.full(self.shape[0], values)
        rows = as_rows("thresholds", values, self.shape, self._dims)
        if len(rows) not in (1, len(self.y)):
            raise ValueError(
                f"thresholds has {len(rows)} columns but y has {len(self.y)}; "
                "give one column for all problems, or one for each"
            )
        return _in_real_form("thresholds", rows, self.is_complex)

    def measure(self, x: Floats) -> Floats:
        """Return ``Psi x``, reading only the support where that is cheaper."""
        support = np.flatnonzero(x)
        if len(support) > 4 * self.sensing.columns_per_sweep:
            return np.asarray(self.sensing.apply(x[None])[0])
        return np.asarray(combine(x[None, support], self.sensing.columns(support))[0])

    def from_real(self, x: Floats) -> Array:
        """Convert coefficients back from the real form."""
        return from_pairs(x) if self._has_complex_x else x

"""The caller's Psi and y as real problems."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onebit._algorithms.covariates import Covariates
from onebit._api import options
from onebit._api.call import Call
from onebit._api.matrices import Matrix, as_sensing, is_dense
from onebit._api.vectors import as_bits, as_rows, finite_array
from onebit._arrays import Array, Floats
from onebit._kernels.products import combine
from onebit._sensing.base import Sensing
from onebit._sensing.centred import Centred
from onebit._sensing.real_form import RealForm, as_pairs, from_pairs
from onebit._warnings import NoSignalWarning


class Group(NamedTuple):
    """Problems that have the same covariates, and so can share a matrix and its sweeps."""

    problems: range
    covariates: Covariates
    sensing: Sensing  # With the covariates regressed out...
    targets: Floats  # ...as they are from these rows of y.


class Inputs:
    """A real matrix `sensing`, and `y` with one real row for each problem."""

    def __init__(self, Psi: Matrix, y: object, call: Call, *, bits: bool) -> None:
        base, self.call = as_sensing(Psi), call
        self.shape, self.is_dense = base.shape, is_dense(base)
        rows = as_rows("y", finite_array("y", y), base.shape)
        if bits and base.is_complex and not rows.imag.any():
            raise ValueError(
                "Psi is complex but y is real; pass y = sign(Re) + 1j * sign(Im), or, if only "
                "the real part was measured, the real matrix np.c_[Psi.real, -Psi.imag]"
            )
        self.is_complex = base.is_complex or bool(rows.imag.any())
        self.sensing: Sensing = RealForm(base) if self.is_complex else base
        self.y = self.to_real("y", rows)
        if bits:
            self.y = np.array([as_bits(row, self.is_complex) for row in self.y])
            if (self.y.min(axis=1) == self.y.max(axis=1)).any():
                call.warn(NoSignalWarning, "all bits of y are equal, so they carry no signal")

    def to_real(self, name: str, values: Array) -> Floats:
        """Convert an argument to the real form."""
        if self.is_complex:
            return as_pairs(values)
        if values.imag.any():
            raise TypeError(f"{name} is complex but Psi and y are real; pass a real {name}")
        return np.ascontiguousarray(values.real)

    def groups(self, intercept: object, thresholds: object) -> Iterator[Group]:
        """Yield all the problems together, or one by one if each has its own thresholds."""
        intercept, count = options.flag("intercept", intercept), len(self.y)
        levels = [None] if thresholds is None else list(self._threshold_rows(thresholds))
        for number, row in enumerate(levels):
            problems = range(count) if len(levels) == 1 else range(number, number + 1)
            covariates = Covariates(self.y.shape[1], self.sensing.entry_width, intercept, row)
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
        rows = as_rows("thresholds", values, self.shape)
        if len(rows) not in (1, len(self.y)):
            raise ValueError(
                f"thresholds has {len(rows)} columns but y has {len(self.y)}; "
                "give one column for all problems, or one for each"
            )
        return self.to_real("thresholds", rows)

    def measure(self, x: Floats) -> Floats:
        """Return ``Psi x``, reading only the support where that is cheaper."""
        support = np.flatnonzero(x)
        if len(support) > 4 * self.sensing.columns_per_sweep:
            return np.asarray(self.sensing.apply(x[None])[0])
        return np.asarray(combine(x[None, support], self.sensing.columns(support))[0])

    def from_real(self, x: Floats) -> Array:
        """Convert coefficients back from the real form."""
        return from_pairs(x) if self.is_complex else x

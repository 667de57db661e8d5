"""Operators that are linear over the reals only, which PyLops marks with ``clinear=False``."""

from contextlib import suppress
from typing import Any

import numpy as np

from onebit._arrays import Array, Floats
from onebit._sensing.operator import NotAdjointError, Operator, checked_product
from onebit._sensing.real_form import as_pairs, from_pairs

_ROUNDING = 1e-6  # The relative size of an imaginary part that even single precision may leave.


def _is_complex(values: Array) -> bool:
    return bool(np.abs(values.imag).max() > _ROUNDING * np.abs(values.real).max())


class _OnRealSignals:
    """The real matrix of an operator's action on a real x.

    Complex measurements take two rows each, interleaved as in `RealForm`. The dtype does not
    tell whether they are complex: that of ``F.H @ D @ F`` is, although its products are real.
    """

    def __init__(self, operator: Any) -> None:
        self._operator, (m, n) = operator, operator.shape
        probe = np.random.default_rng(0).standard_normal(n)
        self.is_paired = _is_complex(checked_product(operator, "matvec", probe, m))
        self.shape = (2 * m if self.is_paired else m, n)
        self.drops_imaginary_part = False

    def matvec(self, x: Floats) -> Floats:
        image = checked_product(self._operator, "matvec", x, self._operator.shape[0])
        return as_pairs(image) if self.is_paired else image.real

    def rmatvec(self, vector: Floats) -> Floats:
        measured = from_pairs(vector) if self.is_paired else vector
        back = checked_product(self._operator, "rmatvec", measured, self.shape[1])
        self.drops_imaginary_part = self.drops_imaginary_part or _is_complex(back)
        return back.real


class RealLinear(Operator):
    """An operator whose x is real, whether or not its measurements are.

    Attributes
    ----------
    is_paired
        Whether the rows are the real and imaginary parts of complex measurements.
    takes_complex
        Whether the adjoint returns complex values, so that a complex x may have been meant.
    """

    def __init__(self, operator: Any) -> None:
        real = _OnRealSignals(operator)
        super().__init__(real)
        self.matrix = operator
        self.is_paired, self.takes_complex = real.is_paired, real.drops_imaginary_part


def as_operator(operator: Any) -> Operator:
    """Wrap an operator, as real-linear if it says so and is not complex-linear after all."""
    if type(operator).__module__ == "onebit.operators":  # A subclass may have changed anything.
        known: Operator = operator._sensing.shown_as(operator)
        return known
    if getattr(operator, "clinear", True):
        return Operator(operator)
    real = RealLinear(operator)
    # Two conjugations cancel, but PyLops still marks their product.
    if real.takes_complex and real.is_paired:
        with suppress(NotAdjointError):
            return Operator(operator)
    return real

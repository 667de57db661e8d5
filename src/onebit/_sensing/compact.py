"""A matrix in small integers, whose sweeps are fast and wrong by no more than a known bound.

Column j is ``Psi_j = steps_j q_j + E_j``, with integers in q, and ``|E_j|`` is measured as the
copy is made. A vector v is rounded too, to w with ``|v - w| <= slip |v|``. The product of the
integers is exact, so all that the estimate of ``Psi_j' v`` misses is

    E_j' v + steps_j q_j' (v - w).

Cauchy-Schwarz bounds both terms, whatever the columns are like. It also keeps the product within
an int32, for any m: w is scaled so that ``|q_j| |w| < 2^31``.

A correlation with noise is about ``|Psi_j| |v| / sqrt(m)``. So a bound clears columns only if it
is small beside that, and the longer the columns, the more bits they need.
"""

from typing import Self

import numpy as np

from onebit._arrays import Array, Floats
from onebit._kernels import native
from onebit._kernels.memory import require_memory
from onebit._kernels.products import aligned_rows, integer_product, product, row_norms

_LARGEST_WORD, _LARGEST_SUM = 2**15 - 1, 2**31 - 1
_ROUNDING = 1e-9  # Covers the floating-point error of the norms, of E and of the scaling.
_BYTE_RANGE = 4.2  # In root mean squares. On Gaussian entries it about minimises |E|...
_BYTE_ERROR = 0.01  # ...at this share of the norm.
_SAMPLE = 128
_TOLERABLE = 1.0  # Bounds, over the correlations of noise, beyond which exact sweeps are cheaper.


class Compact:
    """The `integers`, stored as Psi is: its columns are theirs if `by_rows`, and else their rows.

    `squares` and `errors` are the squared lengths of the columns of Psi and of E.
    """

    def __init__(
        self, integers: Array, by_rows: bool, steps: Floats, squares: Floats, errors: Floats
    ) -> None:
        self._integers, self._by_rows, self._steps = integers, by_rows, steps
        self._m = m = integers.shape[0 if by_rows else 1]
        norms = np.sqrt(squares)
        self.errors: Floats = np.sqrt(errors) + _ROUNDING * norms
        self.sizes: Floats = norms + self.errors  # Of the columns of ``steps * q``.
        longest = np.minimum(self.sizes / steps, 2.0 ** (8 * integers.itemsize) * np.sqrt(m)).max()
        self._room = _LARGEST_SUM / max(longest, 1) - np.sqrt(m) / 2  # Rounding lengthens w.
        slip = np.sqrt(m / 12) / max(self._room, 1e-9)
        is_tight = (self.errors + 2 * slip * self.sizes) * np.sqrt(m) <= _TOLERABLE * norms
        self.is_useful = bool(self._room > 1 and is_tight.mean() > 0.9)

    @classmethod
    def of_integers(cls, integers: Array, by_rows: bool, squares: Floats) -> Self:
        """Return the compact form of a matrix that needs no rounding."""
        return cls(integers, by_rows, np.ones_like(squares), squares, np.zeros_like(squares))

    def sweep(self, vectors: Floats) -> tuple[Floats, float]:
        """Return the estimates of ``vectors @ Psi``, and the slip."""
        peaks = np.abs(vectors).max(axis=1, keepdims=True)
        vectors = vectors / np.where(peaks > 0, peaks, 1)  # Keeps the squares in range.
        lengths = np.maximum(row_norms(vectors), 1)[:, None]
        gains = np.minimum(self._room / lengths, _LARGEST_WORD)
        vectors *= gains
        words = aligned_rows(len(vectors), self._m, np.int16)
        words[:] = np.rint(vectors)
        slip = np.max(row_norms(vectors - words) / (gains * lengths)[:, 0])
        estimates = integer_product(self._by_rows, words, self._integers) * self._steps
        estimates *= peaks / gains
        return estimates, float(slip)


def rounded_sweep(
    lines: Array, by_rows: bool, vectors: Floats, squares: Floats, steps: Floats, dtype: type
) -> tuple[Floats, Compact]:
    """Sweep exactly, filling `squares`, and round to multiples of `steps` on the way."""
    integers, errors = aligned_rows(len(lines), lines.shape[1], dtype), np.zeros_like(squares)
    steps = np.fmax(steps, 1e-200)
    sums = product(by_rows, vectors, lines, None, squares, (integers, 1 / steps, errors))
    # No entry is rounded to anything further than zero, which bounds an error that overflowed.
    errors = np.fmin((np.sqrt(errors) * steps) ** 2, squares)
    return sums, Compact(integers, by_rows, steps, squares, errors)


def word_steps(norms: Floats) -> Floats:
    """Return steps for int16. They share the bits of a sum evenly with w, and clip no entry."""
    return norms / _LARGEST_WORD


def byte_steps(lines: Array, by_rows: bool) -> Floats | None:
    """Return steps for int8 from a sample of the rows, unless it shows that int8 would not pay."""
    Psi = lines if by_rows else lines.T
    m, n = Psi.shape
    # Narrow registers take longer to round the entries than memory takes to deliver them.
    if not native.is_wide() or _BYTE_ERROR * np.sqrt(m) > _TOLERABLE:
        return None
    trial = Psi[:: max(m // (4 * _SAMPLE), 1), :: max(n // 16, 1)].T
    norms = row_norms(trial)
    clipped = np.maximum(np.abs(trial) - _BYTE_RANGE * norms[:, None] / np.sqrt(trial.shape[1]), 0)
    if np.mean(row_norms(clipped) > _BYTE_ERROR * norms) > 0.2:
        return None
    sample = Psi[:: max(m // _SAMPLE, 1)] if by_rows else Psi[:_SAMPLE]
    squares = np.zeros(n)
    product(by_rows, np.zeros((1, len(sample))), sample if by_rows else sample.T, None, squares)
    steps: Floats = np.sqrt(squares / len(sample)) * (_BYTE_RANGE / 127)
    return steps


def has_room(matrix: Array) -> bool:
    """Tell whether a copy would leave ample memory, as it would not beside a huge mapped file."""
    try:
        require_memory(1.75 * matrix.nbytes)
    except MemoryError:
        return False
    return True

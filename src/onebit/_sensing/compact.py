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

from collections.abc import Callable
from functools import cache

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._kernels import native
from onebit._kernels.memory import require_memory
from onebit._kernels.products import aligned_rows, inner, integer_product, product, row_norms

_LARGEST_WORD, _LARGEST_SUM = 2**15 - 1, 2**31 - 1
_ROUNDING = 1e-9  # Covers the floating-point error of the norms, of E and of the scaling.
_BYTE_RANGE = 4.2  # In root mean squares. On Gaussian entries it about minimises |E|...
_BYTE_ERROR = 0.01  # ...at this share of the norm.
_SAMPLE, _BLOCK_ENTRIES = 96, 1 << 19
_SMALLEST_STEP = 1e-200
_TOLERABLE = 1.0  # Bounds, over the correlations of noise, beyond which exact sweeps are cheaper.


class Compact:
    """The `integers`, whose columns are those of Psi if `by_rows`, and else whose rows are.

    `squares` and `errors` are the squared lengths of the columns of Psi and of ``E / steps``.
    """

    def __init__(
        self, integers: Array, by_rows: bool, steps: Floats, squares: Floats, errors: Floats
    ) -> None:
        self._integers, self.by_rows, self._steps = integers, by_rows, steps
        self._m = m = integers.shape[0 if by_rows else 1]
        norms = np.sqrt(squares)
        # No entry is rounded to anything further than zero, which bounds an error that overflowed.
        self.errors: Floats = np.fmin(np.sqrt(errors) * steps, norms) + _ROUNDING * norms
        self.sizes: Floats = norms + self.errors  # Of the columns of ``steps * q``.
        longest = np.minimum(self.sizes / steps, 2.0 ** (8 * integers.itemsize) * np.sqrt(m)).max()
        self._room = _LARGEST_SUM / max(longest, 1) - np.sqrt(m) / 2  # Rounding lengthens w.
        slip = np.sqrt(m / 12) / max(self._room, 1e-9)
        is_tight = (self.errors + 2 * slip * self.sizes) * np.sqrt(m) <= _TOLERABLE * norms
        self.is_useful = bool(self._room > 1 and is_tight.mean() > 0.9)

    def sweep(self, vectors: Floats, chosen: Indices | None = None) -> tuple[Floats, float]:
        """Return the estimates of ``vectors @ Psi``, and the slip.

        Unless it is `by_rows`, they may be for some `chosen` columns alone.
        """
        words, steps = aligned_rows(len(vectors), self._m, np.int16), np.zeros((len(vectors), 1))
        slip = 0.0
        for vector, rounded, step in zip(vectors, words, steps, strict=True):
            if peak := np.abs(vector).max():
                scaled = vector / peak  # Keeps the squares in range.
                length = np.sqrt(inner(scaled, scaled))
                gain = min(self._room / length, _LARGEST_WORD)
                scaled *= gain
                rounded[:] = np.rint(scaled)
                scaled -= rounded
                step[0], slip = (
                    peak / gain,
                    max(slip, np.sqrt(inner(scaled, scaled)) / (gain * length)),
                )
            else:
                rounded[:] = 0
        estimates = integer_product(self.by_rows, words, self._integers, chosen=chosen).astype(
            float
        )
        estimates *= self._steps if chosen is None else self._steps[chosen]
        estimates *= steps
        return estimates, slip


def sweep_integers(
    lines: Array, by_rows: bool, vectors: Floats, squares: Floats
) -> tuple[Floats, Compact]:
    """Sweep integers exactly, filling `squares`. They are their own compact form."""
    largest = 2.0 ** (8 * lines.itemsize)
    fits = largest * max(largest, np.abs(vectors).max()) * vectors.shape[1] <= _LARGEST_SUM
    if fits and (np.abs(vectors) <= _LARGEST_WORD).all() and (vectors == np.rint(vectors)).all():
        whole = np.zeros(len(squares), np.intc)
        sums = integer_product(by_rows, vectors.astype(np.int16), lines, whole).astype(float)
        squares += whole
    else:
        sums = product(by_rows, vectors, lines, None, squares)
    return sums, Compact(lines, by_rows, np.ones_like(squares), squares, np.zeros_like(squares))


def sweep_into_bytes(
    lines: Array, by_rows: bool, vectors: Floats, squares: Floats
) -> tuple[Floats, Compact | None]:
    """Sweep doubles exactly, filling `squares`, and copy them to int8 on the way if that pays."""
    steps = _byte_steps(lines, by_rows)
    if steps is None or (integers := _allocated(lines.shape, np.int8)) is None:
        return product(by_rows, vectors, lines, None, squares), None
    steps, errors = np.fmax(steps, _SMALLEST_STEP), np.zeros_like(squares)
    sums = product(by_rows, vectors, lines, None, squares, (integers, 1 / steps, errors))
    return sums, Compact(integers, by_rows, steps, squares, errors)


def in_words(columns: Callable[[Indices], Array], norms: Floats, m: int) -> Compact | None:
    """Copy `columns` of m reals to int16. They are stored as rows, which are faster to sweep."""
    if (integers := _allocated((len(norms), m), np.int16)) is None:
        return None
    # These steps clip no entry, and share the bits of a sum evenly with w.
    steps = np.fmax(norms / _LARGEST_WORD, _SMALLEST_STEP)
    squares, errors = np.zeros((2, len(norms)))
    count = max(_BLOCK_ENTRIES // m, 8)
    for start in range(0, len(norms), count):
        part = slice(start, min(start + count, len(norms)))
        rounding = integers[part], 1 / steps[part], errors[part]
        block = columns(np.arange(part.start, part.stop))
        product(False, np.zeros((1, m)), block, None, squares[part], rounding)
    return Compact(integers, False, steps, squares, errors)


def _allocated(shape: tuple[int, ...], dtype: type) -> Array | None:
    try:
        return aligned_rows(shape[0], shape[1], dtype)
    except MemoryError:
        return None


def _byte_steps(lines: Array, by_rows: bool) -> Floats | None:
    """Return steps for int8 from a sample of the rows, unless it shows that int8 would not pay."""
    Psi = lines if by_rows else lines.T
    m, n = Psi.shape
    # Narrow registers take longer to round the entries than memory takes to deliver them.
    if not native.is_wide() or _BYTE_ERROR * np.sqrt(m) > _TOLERABLE:
        return None
    trial = Psi[:: max(m // (3 * _SAMPLE), 1), :: max(n // 16, 1)].T
    norms = row_norms(trial)
    clipped = np.maximum(np.abs(trial) - _BYTE_RANGE * norms[:, None] / np.sqrt(trial.shape[1]), 0)
    if np.mean(row_norms(clipped) > _BYTE_ERROR * norms) > 0.2:
        return None
    sample = Psi[:: max(m // _SAMPLE, 1)] if by_rows else Psi[:_SAMPLE]
    squares = np.zeros(n)
    product(by_rows, np.zeros((1, len(sample))), sample if by_rows else sample.T, None, squares)
    steps: Floats = np.sqrt(squares / len(sample)) * (_BYTE_RANGE / 127)
    return steps


@cache  # The limits take milliseconds to read.
def has_room(size: int) -> bool:
    """Tell whether a copy of so many bytes of Psi leaves ample memory. A mapped file may not."""
    try:
        require_memory(1.75 * size)
    except MemoryError:
        return False
    return True

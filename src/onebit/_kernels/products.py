"""Matrix products on blocks of row vectors.

These stand in for ``@`` wherever an operand can be large. They never wake a BLAS thread
pool, so pools do not fight for cores and concurrent callers are safe, and their results do
not depend on the number of threads. Matrices may be float32 or one of `SMALL_INTEGERS`; sums are
always in float64.
"""

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._kernels import gram as _gram
from onebit._kernels import native
from onebit._kernels.threads import thread_count
from onebit._kernels.vectors import inner as inner

SMALL_INTEGERS = tuple(map(np.dtype, native.INTEGER_TYPES))

_CACHE_LINE = 64


def aligned_rows(count: int, length: int, dtype: np.typing.DTypeLike = np.float64) -> Array:
    """Allocate rows that each start on a cache line, so no SIMD load straddles two."""
    per_line = _CACHE_LINE // np.dtype(dtype).itemsize
    # An odd number of lines keeps the rows of a tile in different cache sets.
    stride = (-(-length // per_line) | 1) * per_line
    buffer = np.empty(count * stride + per_line, dtype)
    offset = -native.address(buffer) % _CACHE_LINE // buffer.itemsize
    return buffer[offset : offset + count * stride].reshape(count, stride)[:, :length]


def _with_contiguous_rows(block: Array) -> Array:
    return block if block.strides[1] == block.itemsize else np.ascontiguousarray(block)


def product(
    combining: bool,
    vectors: Array,
    matrix: Array,
    chosen: Indices | None = None,
    squares: Floats | None = None,
    rounding: tuple[Array, Floats, Floats] | None = None,
) -> Floats:
    """`combine` or `dots`. With `squares` it can also fill a rounded copy: see `tiles.h`."""
    vectors, matrix = (
        _with_contiguous_rows(np.asarray(vectors, float)),
        _with_contiguous_rows(matrix),
    )
    return native.product(combining, vectors, matrix, chosen, squares, thread_count(), rounding)


def dots(
    vectors: Array, matrix: Array, chosen: Indices | None = None, squares: Floats | None = None
) -> Floats:
    """Return ``vectors @ matrix[chosen].T``, adding each row's squared norm to `squares`."""
    return product(False, vectors, matrix, chosen, squares)


def combine(
    weights: Array, matrix: Array, chosen: Indices | None = None, squares: Floats | None = None
) -> Floats:
    """Return ``weights @ matrix[chosen]``, adding each column's squared norm to `squares`."""
    return product(True, weights, matrix, chosen, squares)


def integer_product(
    combining: bool,
    vectors: Array,
    matrix: Array,
    squares: Array | None = None,
    chosen: Indices | None = None,
) -> Array:
    """`combine` or `dots` of int16 `vectors` with small integers, exact where it fits an int32."""
    matrix = _with_contiguous_rows(matrix)
    return native.product(combining, vectors, matrix, chosen, squares, thread_count())


def fill_gram(
    gram: Floats,
    rows: Array,
    start: int = 0,
    weights: Floats | None = None,
    scale: float = 1.0,
    is_paired: bool = False,
) -> None:
    """Complete ``gram = scale * (rows * weights) @ rows.T``, of which `start` rows are known.

    `is_paired` promises that each odd row is i times the one before, as interleaved parts.
    """
    weights = None if weights is None else np.ascontiguousarray(weights, float)
    _gram.fill_gram(gram, rows, start, weights, scale, thread_count(), is_paired)


def gather_columns(matrix: Array, columns: Indices, out: Array) -> None:
    """Set ``out = matrix[:, columns].T``, for a matrix with contiguous rows."""
    if out.size:
        source = _with_contiguous_rows(matrix).view(np.uint8)
        native.gather(source, matrix.itemsize, columns, out.view(np.uint8), thread_count())


def gather_rows(matrix: Array, chosen: Indices, out: Array) -> None:
    """Set ``out = matrix[chosen]``, with no temporary."""
    native.copy_rows(_with_contiguous_rows(matrix).view(np.uint8), chosen, out.view(np.uint8))


def row_norms(rows: Array) -> Floats:
    """Return the Euclidean length of each row of a real block."""
    norms: Floats = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))
    return norms

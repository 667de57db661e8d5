"""The Gram matrix of all the columns of an array, from a block of its rows at a time."""

from collections.abc import Callable

import numpy as np

from onebit._arrays import Array, Floats
from onebit._kernels.products import aligned_rows, fill_gram, gather_columns
from onebit._sensing.base import Stored, in_parts

_BLOCK_ENTRIES, _FEWEST_ROWS = 1 << 20, 512


def gram_by_blocks(Psi: Stored, read: Callable[[slice], Array], weights: Floats | None) -> Array:
    """Return ``Psi^H diag(weights) Psi``. `read` returns some rows, as the kernels read them."""
    m, n = Psi.shape
    step, size = min(max(_BLOCK_ENTRIES // n, _FEWEST_ROWS), m), n * (1 + Psi.is_complex)
    total, part, buffer = np.zeros((size, size)), np.empty((size, size)), None
    for start in range(0, m, step):
        rows = slice(start, start + step)
        block = read(rows)
        columns = block.T
        if block.strides[0] != block.itemsize:
            buffer = aligned_rows(n, step, block.dtype) if buffer is None else buffer
            columns = buffer[:, : len(block)]
            gather_columns(block, np.arange(n), columns)
        if columns.dtype.kind != "f":
            columns = np.ascontiguousarray(in_parts(columns) if Psi.is_complex else columns, float)
        fill_gram(part, columns, weights=None if weights is None else weights[rows])
        total += part
    if not Psi.is_complex:
        return total
    gram: Array = total[:n, :n] + total[n:, n:] + 1j * (total[:n, n:] - total[n:, :n])
    return gram

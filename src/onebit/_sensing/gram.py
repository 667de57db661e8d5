"""The Gram matrix of all the columns of an array, from a block of its rows at a time."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from onebit._arrays import Array, Floats
from onebit._kernels.products import aligned_rows, fill_gram, gather_columns
from onebit._kernels.workers import mapped
from onebit._sensing.base import Stored, in_parts

_BLOCK_ENTRIES, _CACHED_ENTRIES, _FEWEST_ROWS = 1 << 20, 1 << 17, 512
_NARROW = 512  # Real columns. A wider block has enough work for all the threads.
# A round is short enough for Ctrl-C to wait for. Its parts are the same for any number of threads.
_ROUND, _PARTS = 128, 16

_Read: TypeAlias = Callable[[slice], Array]


def gram_by_blocks(
    Psi: Stored, read: _Read, weights: Floats | None, is_thread_safe: bool = False
) -> Array:
    """Return ``Psi^H diag(weights) Psi``. `read` returns some rows, as the kernels read them.

    If it `is_thread_safe` and Psi is narrow, each thread takes whole blocks into its own cache.
    """
    m, n = Psi.shape
    is_shared = is_thread_safe and n * (1 + Psi.is_complex) <= _NARROW
    step = min(max((_CACHED_ENTRIES if is_shared else _BLOCK_ENTRIES) // n, _FEWEST_ROWS), m)
    starts, add_up = range(0, m, step), partial(_sum_over_blocks, Psi, read, weights, step)
    total = _sum_on_threads(add_up, starts) if is_shared else add_up(starts)
    if not Psi.is_complex:
        return total
    gram: Array = total[:n, :n] + total[n:, n:] + 1j * (total[:n, n:] - total[n:, :n])
    return gram


def _sum_on_threads(add_up: Callable[[range], Floats], starts: range) -> Floats:
    rounds = (starts[first : first + _ROUND] for first in range(0, len(starts), _ROUND))
    dealt = ([blocks[k::_PARTS] for k in range(min(_PARTS, len(blocks)))] for blocks in rounds)
    return np.asarray(sum(sum(mapped(add_up, parts, _PARTS)) for parts in dealt))


def _sum_over_blocks(
    Psi: Stored, read: _Read, weights: Floats | None, step: int, starts: range
) -> Floats:
    """Add up the Gram matrices of blocks of `step` rows, with any imaginary parts set apart."""
    n = Psi.shape[1]
    size = n * (1 + Psi.is_complex)
    total, part, buffer = np.zeros((size, size)), np.empty((size, size)), None
    for start in starts:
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
    return total

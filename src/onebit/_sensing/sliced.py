"""Arrays that stay in their store until they are sliced, such as those of h5py and zarr."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from onebit._arrays import Array, Indices
from onebit._sensing.streamed import BLOCK_ENTRIES, Streamed


class Sliced(Streamed):
    """An array read in blocks of whole chunks, so that a sweep decompresses each chunk once."""

    columns_per_sweep = 512  # Scattered columns touch every block, as a sweep does.

    def __init__(self, matrix: Any, chunks: tuple[int, int] | None) -> None:
        super().__init__(matrix)
        rows, columns = chunks or (1, 1)
        columns = min(columns * max(BLOCK_ENTRIES // (rows * columns), 1), self.shape[1])
        self._block_shape = rows * max(BLOCK_ENTRIES // (rows * columns), 1), columns

    def _blocks(self) -> Iterator[tuple[slice, slice]]:
        (m, n), (height, width) = self.shape, self._block_shape
        for top in range(0, m, height):
            for left in range(0, n, width):
                yield slice(top, min(top + height, m)), slice(left, min(left + width, n))

    def _read(self, rows: slice, columns: slice) -> Array:
        try:
            block = np.asanyarray(self.matrix[rows, columns])
        except MemoryError:
            raise
        except Exception as error:  # Each library has its own errors.
            raise ValueError(
                f"Psi cannot be read ({error}); is its file closed, or damaged?"
            ) from error
        if np.ma.is_masked(block):
            raise ValueError("Psi has masked entries; fill them, or drop their rows")
        return np.asarray(block)

    def fetch(self, indices: Indices, out: Array) -> None:
        for rows, columns in self._blocks():
            inside = np.flatnonzero((columns.start <= indices) & (indices < columns.stop))
            if inside.size:
                out[inside, rows] = self._read(rows, columns)[:, indices[inside] - columns.start].T

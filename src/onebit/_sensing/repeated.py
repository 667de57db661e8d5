"""One matrix that measures several signals, as a block-diagonal matrix that measures them all."""

import numpy as np

from onebit._arrays import Array, Indices
from onebit._sensing.base import Sensing, Wrapper


class Repeated(Wrapper):
    """The matrix ``kron(eye(count), block)``."""

    def __init__(self, block: Sensing, count: int) -> None:
        super().__init__(block)
        self.block, self.count = block, count
        self.shape = count * block.shape[0], count * block.shape[1]

    def correlate(self, vectors: Array) -> Array:
        correlations = self.block.correlate(vectors.reshape(-1, self.block.shape[0]))
        if self.norms is None and self.block.norms is not None:
            self.norms = np.tile(self.block.norms, self.count)
        return correlations.reshape(len(vectors), -1)

    def apply(self, signals: Array) -> Array:
        return self.block.apply(signals.reshape(-1, self.block.shape[1])).reshape(len(signals), -1)

    def fetch(self, indices: Indices, out: Array) -> None:
        (m, n), out[:] = self.block.shape, 0
        for row, number, column in zip(
            out, indices // n, self.block.columns(indices % n), strict=True
        ):
            row[number * m : (number + 1) * m] = column

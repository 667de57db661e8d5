"""Finding columns that are nearly parallel to given ones. All columns have unit mean square."""

import numpy as np

from onebit._arrays import Floats, Indices
from onebit._kernels.products import dots, row_norms
from onebit._sensing.base import Sensing

PARALLEL = 0.7  # A correlation between columns that calls for the sampler.


def coherence(columns: Floats, entries: Indices, width: int) -> Floats:
    """Return the correlations of some `entries` with all, among stored `columns`."""
    chosen = (width * entries[:, None] + np.arange(width)).ravel()
    squares = (dots(columns[chosen], columns) / columns.shape[1]) ** 2
    blocks = squares.reshape(len(entries), width, len(columns) // width, width)
    return np.asarray(np.sqrt(blocks.sum(axis=(1, 3)) / width))


def closeness(sensing: Sensing, sums: Floats) -> Floats:
    """Return about each entry's largest correlation with the columns that make up `sums`.

    Each row adds up the same few columns with other signs, in case they cancel. A factor that is
    common to all columns makes no rivals, so the typical correlation is taken off.
    """
    products = sensing.correlate(sums / sums.shape[1])
    largest = np.max([row_norms(row.reshape(-1, sensing.entry_width)) for row in products], axis=0)
    return np.asarray(largest - np.median(largest))

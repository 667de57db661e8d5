"""Choosing entries of x."""

import numpy as np

from onebit._arrays import Floats, Indices


def whole_entries(columns: Indices, width: int) -> Indices:
    """Return the sorted columns of every entry that one of `columns` belongs to."""
    if width == 1:
        return np.sort(columns)
    return (width * np.unique(columns // width)[:, None] + np.arange(width)).ravel()


def pulls(duals: Floats, is_nonnegative: bool) -> Floats:
    """Return how strongly each dual value asks its entry to leave zero, in an allowed direction."""
    return np.maximum(duals, 0) if is_nonnegative else np.abs(duals)


def strongest(scores: Floats, count: int) -> Indices:
    """Return the positions of the `count` highest scores. The first of equals wins."""
    if count >= len(scores):
        return np.arange(len(scores))
    cutoff = np.partition(scores, -count)[-count]
    (above,), (level,) = (scores > cutoff).nonzero(), (scores == cutoff).nonzero()
    return np.concatenate([above, level[: count - len(above)]])

"""Samples of any number of levels as bits."""

from typing import NamedTuple

import numpy as np

from onebit._arrays import Array, Floats


class Signs(NamedTuple):
    """Bits as -1 and +1. Without a `level`, the samples had only two values."""

    values: Floats
    level: float | None = None
    ties: int = 0  # Samples at the level itself.


def signs_of(samples: Array, mid_scale: float) -> Signs:
    """Compare finite samples with `mid_scale`, or with their median if they never cross it.

    A sample at the level has no sign. Calling all of these positive would add a tone at frequency
    zero if the converter rounds, and calling half of them so would if it truncates. So they are
    shared out at random, in the proportion that best balances the signs of their column.
    """
    low, high = samples.min(), samples.max()
    if ((samples == low) | (samples == high)).all():
        return Signs(np.where(samples == high, 1.0, -1.0))
    level = mid_scale if low < mid_scale < high else float(np.median(samples))
    values, rng = np.sign(samples.astype(float) - level), np.random.default_rng(0)
    ties = int(np.count_nonzero(values == 0))
    for column in values.T:
        places = rng.permutation(np.flatnonzero(column == 0))
        positive = max(int(len(places) - column.sum()) // 2, 0)
        column[places[:positive]], column[places[positive:]] = 1, -1
    return Signs(values, level, ties)

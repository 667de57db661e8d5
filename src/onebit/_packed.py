"""Telling bits that are packed eight to a byte from samples of eight bits."""

import numpy as np

from onebit._arrays import Array

_MOST_JUDGED = 1 << 14


def are_bytes(values: Array) -> bool:
    """Tell whether these could be signed or unsigned bytes, and are not simply bits."""
    if values.dtype.kind not in "iuf" or not values.size or np.isin(values, (-1, 0, 1)).all():
        return False
    low, high = values.min(), values.max()
    is_in_range = (low >= 0 and high <= 255) or (low >= -128 and high <= 127)
    return bool(is_in_range and (values == np.round(values)).all())


def look_packed(values: Array) -> bool:
    """Tell whether the eight bits of these bytes behave alike, as those of one stream do.

    The top bits of a converter's samples do not: they are more often set, or more often equal, than
    the low ones. Each rate has a standard error of at most ``0.5 / sqrt(count)``.
    """
    values = values.ravel()[:_MOST_JUDGED]
    if not are_bytes(values):
        return False
    bits = np.unpackbits(values.astype(np.int16).astype(np.uint8)[:, None], axis=1)
    rates = bits.mean(axis=0), (bits[:, 1:] == bits[:, :-1]).mean(axis=0)
    is_top_used = 0 < rates[0][0] < 1
    return is_top_used and all(np.ptp(rate) < 0.05 + 3 / np.sqrt(len(values)) for rate in rates)

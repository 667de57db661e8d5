"""A denoiser for waveforms, pictures and volumes, by shrinkage that is the same at every shift.

A filter bank takes the cosine transform of a window of B samples on each axis, at every position.
Its band of window means goes through the next bank, whose taps lie B times as far apart. With B = 2
this is the undecimated Haar transform, which suits edges. Longer windows suit slopes and textures.
Each bank is a tight frame, so its transpose undoes it.

1. A garrote on the Haar bands, steered by each coefficient's neighbourhood, gives a pilot estimate.
2. For each B, a Wiener filter takes the pilot's coefficients for those of the signal.

All these estimates are returned, and `denoising.py` weighs them. So there is nothing to tune.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.fft import dct

from onebit._arrays import Floats
from onebit._kernels.products import combine

# By the number of long axes: the widest box that is split, and the Wiener filters' windows.
_REACH = {1: 256, 2: 32, 3: 8}
_WINDOWS = {1: (2, 4, 8, 16, 32), 2: (2, 4), 3: (2,)}
_SHORT = 4  # An axis, such as that of a picture's colours.
_THRESHOLD = 2.5  # The squared threshold of the garrote, over the variance of the noise.
_OWN_SHARE = 0.2  # Of a coefficient in the energy of its neighbourhood.

# From a band of the noisy array, the same band of any others, and its noise's variance.
_Rule: TypeAlias = Callable[[list[Floats], float], Floats]


class _Split(NamedTuple):
    """A filter bank on one axis, with `window` taps that lie `spacing` apart in the flat array."""

    level: int
    window: int
    spacing: int


def smoothed(noisy: Floats, sigma: float) -> Floats:
    """Return rival estimates of an array with white noise of this level, one after another."""
    long_axes = max(sum(length > _SHORT for length in noisy.shape), 1)
    reaches = [min(_REACH[long_axes], 1 << length.bit_length() - 1) for length in noisy.shape]
    margins = [reach // 2 for reach in reaches]
    padded = np.pad(noisy, [(margin, margin) for margin in margins], "symmetric")
    # The margins keep the ends of the rows apart, so each axis is just a stride of a flat cycle.
    strides, flat = (
        [math.prod(padded.shape[axis + 1 :]) for axis in range(noisy.ndim)],
        padded.ravel(),
    )

    def garrote(bands: list[Floats], variance: float) -> Floats:
        energy = squares = bands[0] ** 2
        for stride in (stride for stride, reach in zip(strides, reaches, strict=True) if reach > 1):
            energy = combine(np.full((1, 5), 0.2), _shifts(energy, 5, stride, 2))[0]
        energy = (1 - _OWN_SHARE) * energy + _OWN_SHARE * squares
        np.maximum(energy, _THRESHOLD * variance, out=energy)
        return np.asarray(bands[0] * (1 - _THRESHOLD * variance / energy))

    pilot = _shrunk([flat], sigma**2, garrote, _splits(2, reaches, strides))
    rivals = [
        _shrunk([flat, pilot], sigma**2, _wiener, _splits(window, reaches, strides))
        for window in _WINDOWS[long_axes]
    ]
    rivals.append(
        1.5 * rivals[-1] - 0.5 * pilot
    )  # The pilot shrinks too much, so step away from it.
    inside = [np.s_[margin : margin + n] for margin, n in zip(margins, noisy.shape, strict=True)]
    return np.reshape(rivals, (-1, *padded.shape))[:, *inside]


def _wiener(bands: list[Floats], variance: float) -> Floats:
    gains = bands[1] ** 2
    gains /= gains + variance
    gains *= bands[0]
    return gains


def _splits(window: int, reaches: list[int], strides: list[int]) -> list[_Split]:
    """Return the splits of each level in turn, on each axis that has room for them."""
    splits, box = [], 1
    while box < max(reaches):
        for reach, stride in zip(reaches, strides, strict=True):
            if reach > box:
                splits.append(_Split(box, min(window, reach // box), box * stride))
        box *= window
    return splits


def _shrunk(
    arrays: list[Floats], variance: float, rule: _Rule, splits: list[_Split], is_mean: bool = True
) -> Floats:
    """Split flat arrays into bands, apply the rule to all but the last means, and sum up again.

    One band is split at a time, so that only a few exist at once.
    """
    if not splits:
        return arrays[0] if is_mean else rule(arrays, variance)
    (level, window, spacing), *later = splits
    same_level, taps = [split for split in later if split.level == level], _cosines(window)
    bands = [combine(taps, _shifts(array, window, spacing)) for array in arrays]
    for number, own in enumerate(map(list, zip(*bands, strict=True))):
        rest = same_level if number else later
        bands[0][number] = _shrunk(own, variance / window, rule, rest, is_mean and not number)
    total, *others = combine(taps.T, bands[0])
    for shift, row in zip(spacing * np.arange(1, window), others, strict=True):
        total[shift:] += row[:-shift]
        total[:shift] += row[-shift:]
    return np.asarray(total)


def _shifts(array: Floats, count: int, spacing: int, before: int = 0) -> Floats:
    """Return a view with `count` cyclic shifts of a flat array, starting `before` steps early."""
    early, late = before * spacing, (count - 1 - before) * spacing
    cycle = np.concatenate([array[len(array) - early :], array, array[:late]])
    return as_strided(cycle, (count, len(array)), (spacing * cycle.itemsize, cycle.itemsize))


@lru_cache
def _cosines(window: int) -> Floats:
    return np.asarray(dct(np.eye(window), norm="ortho", axis=0) / math.sqrt(window))

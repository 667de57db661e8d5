"""The local mean of a periodogram, over windows as wide as its shape allows.

A *cell* is one of its independent values. Over L snapshots it has a Gamma distribution of shape L
about the noise floor S, so its log-likelihood is Whittle's, ``-L (log S + I / S)``. The mean over a
window of n cells fits them too well, by 1/n for each (Akaike), which is added to their loss.

Windows double in width from a few cells to all of them. Each is weighed against the best blend
of the narrower ones, by their losses over the cells that it covers. So a flat stretch gets a wide
window, and a precise floor, even beside the edge of a filter. Cells are pooled in pairs as the
windows double, so that all the widths together cost twice the first.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d
from scipy.special import digamma, expit, gammainccinv

from onebit._arrays import Floats

_WIDTH = 9  # Of the narrowest window along each axis. A narrower hump passes for tones.
_SMOOTHNESS = 3.0  # The log of the prior odds on the wider window.
_OUTLIERS = 1e-3  # The share of the noise's cells that are cut down as lines would be.
_TINY = 1e-20


class Smoothed(NamedTuple):
    """The `levels` of the floor, and the number of cells that each is the mean of.

    `colour` is the log-likelihood that they gain over one level for all.
    """

    levels: Floats
    counts: Floats
    colour: float


def reach_of_noise(snapshots: int) -> float:
    """Return the multiple of the floor to which higher cells are cut down."""
    return float(gammainccinv(snapshots, _OUTLIERS)) / snapshots


def smoothed(
    cells: Floats, weights: Floats, snapshots: int, unevenness: float, wraps: list[bool]
) -> Smoothed:
    """Return the floor of the cells whose weight is 1. Some axes may wrap around.

    It takes `unevenness` neighbouring cells to say as much as an independent one.
    """
    # A line hardly moves the mean logarithm, which therefore shows how high the noise can reach.
    logs = _windows(np.array([weights * np.log(cells + _TINY), weights]), 2 * _WIDTH - 1, wraps)
    typical = np.exp(logs[0] / np.maximum(logs[1], 0.5) - digamma(snapshots))
    cells = np.minimum(cells, snapshots * reach_of_noise(snapshots) * typical)
    totals = np.array([weights * cells, weights, np.zeros(cells.shape)])
    (levels, inverse_counts, _), colour = _blend(
        totals, snapshots / unevenness, wraps, is_narrowest=True
    )
    # The steps between pooled cells are smoothed out, which widens each window a little.
    logs = _windows(np.array([np.log(levels), np.ones(cells.shape)]), _WIDTH, wraps)
    return Smoothed(
        np.exp(logs[0] / logs[1]), (1 / inverse_counts + _WIDTH / 2) / unevenness, colour
    )


def _blend(
    totals: Floats, snapshots: float, wraps: list[bool], is_narrowest: bool = False
) -> tuple[Floats, float]:
    """Blend the windows of these pooled cells and all wider ones, and find the `colour`.

    `totals` stacks their power, their number, and their loss under narrower windows. The result
    stacks the level, the inverse of the count, and 1, each times the share of the blend so far.
    """
    sums, weights, narrower = totals
    power, counts = _windows(totals[:2], _WIDTH, wraps)
    lacking = np.maximum(2 - counts, 0)  # Where tones leave no cells, white noise stands in.
    counts += lacking
    levels, optimism = (power + lacking + _TINY) / counts, weights / counts
    losses = snapshots * (weights * np.log(levels) + sums / levels) + optimism
    share, colour = np.ones(sums.shape), 0.0
    if not is_narrowest:
        (gains,) = _windows((losses - narrower)[None], _WIDTH, wraps)
        share, colour = expit(_SMOOTHNESS - gains), float(gains.flat[0])
        losses += (1 - share) * (narrower - losses + _SMOOTHNESS * optimism)
    own = np.array([share * levels, share / counts, share])
    if max(sums.shape) <= _WIDTH:
        return own, colour
    pooled = np.array([sums, weights, losses])
    for axis, length in enumerate(sums.shape, 1):
        pooled = np.add.reduceat(pooled, np.arange(0, length, 2), axis)
    wider, colour = _blend(pooled, snapshots, wraps)
    for axis, length in enumerate(sums.shape, 1):
        wider = wider.take(np.arange(length) // 2, axis)
    return wider + (1 - wider[2]) * own, colour


def _windows(stack: Floats, width: int, wraps: list[bool]) -> Floats:
    """Return the sum over the window around each cell, for each array of a stack."""
    for axis, (length, wrap) in enumerate(zip(stack.shape[1:], wraps, strict=True), 1):
        if length <= width:
            stack = stack.sum(axis, keepdims=True).repeat(length, axis)
        else:  # Not by running sums, which would lose a deep floor in their rounding.
            stack = correlate1d(stack, np.ones(width), axis, mode="wrap" if wrap else "constant")
    return stack

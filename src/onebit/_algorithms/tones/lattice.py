"""The even spacing that underlies positions, if there is one, in spite of gaps and rounding."""

from itertools import product

import numpy as np

from onebit._arrays import Floats

_FINEST = 64  # Steps to the least gap.
_OFF_LATTICE = 1e-3  # In steps.
_LEAST_GAPS = 8  # Fewer could fit a lattice within their rounding by chance.
_LARGEST_CELL = 12  # The points of a skew lattice that repeat along the axes.


def gaps_of(values: Floats) -> Floats:
    """Return the gaps between neighbours, without those of repeats that arithmetic has parted."""
    gaps = np.diff(np.sort(values))
    is_tiny = gaps <= 4 * np.spacing(np.abs(values).max())
    # A fast clock with a large offset has tiny gaps too, but they add up.
    are_repeats = not is_tiny.all() and gaps[is_tiny].sum() < _OFF_LATTICE * gaps[~is_tiny].min()
    return np.asarray(gaps[~is_tiny] if are_repeats else gaps[gaps > 0])


def steps_in(gaps: Floats, most: float) -> float:
    """Return the steps in the span of the coarsest lattice that fits the gaps, or 0 if none."""
    least, reached = gaps.min(), np.cumsum(gaps)
    for division in range(1, _FINEST + 1):
        steps = np.cumsum(np.rint(gaps * (division / least)))
        if steps[-1] > most:
            break
        if np.abs(reached * (steps[-1] / reached[-1]) - steps).max() < _OFF_LATTICE:
            return float(steps[-1])
    return 0.0


def unrounded(values: Floats, rounding: float) -> Floats | None:
    """Return the points of an even clock, from the least of `values`, that round to them, if any.

    They were rounded to multiples of `rounding`, so gaps within that of the least are single
    steps. Their mean counts the steps in gaps a few times as long, which refines it in turn.
    """
    distinct, places = np.unique(values - values.min(), return_inverse=True)
    gaps = np.diff(distinct)
    if len(gaps) < _LEAST_GAPS:
        return None
    counts = np.where(gaps <= gaps.min() + 1.5 * rounding, 1.0, 0.0)
    while not counts.all():
        step, is_open = gaps[counts > 0].sum() / counts.sum(), counts == 0
        is_next = is_open & (gaps <= 4 * gaps[is_open].min())
        counts[is_next] = np.rint(gaps[is_next] / step)
    ticks = np.r_[0, np.cumsum(counts)]
    ticks -= ticks.mean()
    line = distinct.mean() + ticks * (np.sum(ticks * distinct) / np.sum(ticks * ticks))
    return line[places] if np.abs(line - distinct).max() <= rounding else None


def skew_aliases(ticks: Floats) -> Floats:
    """Return the frequencies, in cycles per step, that are 1 at all these points of a grid.

    Zero is the only one unless the points form a skew lattice, such as a hexagonal one.
    """
    d, found = ticks.shape[1], {(0.0,) * ticks.shape[1]}
    offsets = np.rint(ticks - ticks[0]).astype(np.int64)
    for order in range(2, _LARGEST_CELL + 1 if d > 1 else 0):
        trials = np.array(list(product(range(order), repeat=d)))
        for points in (offsets[:: len(offsets) // 7 + 1], offsets):  # Most trials fail on a few.
            trials = trials[~(np.einsum("tc,ic->ti", trials, points) % order).any(axis=1)]
        found.update(map(tuple, (trials / order).tolist()))
    return np.array(sorted(found))

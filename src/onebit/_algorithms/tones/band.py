"""The choice of the frequencies to search.

Along an axis with a lattice, one period is searched. Other positions have no exact aliases, and
so no natural band. They may have near ones, as a jittered clock does. So the search covers several
times the *usual* band, that of even samples at the median gap, and much of a tone's prior
probability lies on the usual band. Of two frequencies that fit alike the lower then wins, and a
higher one is still found where the bits prefer it.

A band from the caller takes the place of the usual one. The search still looks around it, since
a strong tone outside has harmonics and sidelobes inside, and the noise floor runs on past its ends.
"""

import numpy as np
from scipy.spatial import KDTree

from onebit._algorithms.tones.aperture import Aperture, Box
from onebit._algorithms.tones.lattice import gaps_of, skew_aliases, steps_in
from onebit._arrays import Floats

_WIDER = 8  # The volume searched off a lattice, over that of the usual band...
_CHEAP_BINS = 1 << 19  # ...as far as it stays within this many bins.
_MOST_BINS = 1 << 21  # Or `_WIDER` for each position, if that is more.
_SURROUNDINGS = 32  # The bins searched on each side of a band, along a single axis.


def aperture_of(positions: Floats, is_complex: bool, band: Box | None = None) -> Aperture:
    """Choose what to search, or raise ValueError. `band` is in cycles per unit."""
    m, d = positions.shape
    centre, span = positions.mean(axis=0), np.ptp(positions, axis=0)
    times, most = (positions - centre) / span, max(_MOST_BINS, _WIDER * m)
    gaps = [gaps_of(values) for values in positions.T]
    usual = np.full(d, span[0] / np.median(gaps[0]) if d == 1 else 1 / _median_distance(times))
    # The few coordinates of a small array fit some fine lattice by chance.
    periods = np.array([steps_in(g, most if d == 1 else _WIDER * usual[0]) for g in gaps])
    if periods.all() and periods.prod() > most:
        periods = np.zeros(d)
    is_lattice = periods > 0
    usual = np.where(is_lattice, np.minimum(usual, periods), usual)
    # Off a lattice, each axis takes twice the points.
    cheap = _CHEAP_BINS / np.prod(np.where(is_lattice, periods, 2 * usual)) * 2
    if band is None:
        high = usual / 2 * np.clip(cheap, 1, _WIDER) ** (1 / d)
        low, expected = -high, Box(-usual / 2, usual / 2)
    else:
        expected = Box(band.low * span, band.high * span)
        margin = np.minimum(_SURROUNDINGS ** (1 / d), usual / 2)
        low, high = expected.low - margin, expected.high + margin
        if not is_complex and low[0] + high[0] < 0:
            low, high = -high, -low
        hull = np.maximum(np.maximum(-low, high), usual / 2)
        if np.prod(4 * hull) < _CHEAP_BINS or (not is_complex and low[0] < 0):
            low, high = -hull, hull
    low, high = np.where(is_lattice, -periods / 2, low), np.where(is_lattice, periods / 2, high)
    if not is_complex:
        low[0] = max(low[0], 0)
    bins = np.prod(high - low) * (1 if is_complex else 2)
    if bins > most:
        raise ValueError(_too_many(bins, band is not None))
    aliases = skew_aliases(times * periods) * periods if is_lattice.all() else np.zeros((1, d))
    searched, has_band = Box(low, high), band is not None
    return Aperture(times, centre, span, periods, aliases, searched, expected, has_band, is_complex)


def _median_distance(times: Floats) -> float:
    """Return the median distance from a position to the nearest other one."""
    distinct = np.unique(times.round(9), axis=0)
    some = distinct[:: len(distinct) // 1000 + 1]
    return float(np.median(np.asarray(KDTree(distinct).query(some, k=2)[0])[:, 1]))


def _too_many(bins: float, has_band: bool) -> str:
    if has_band:
        return (
            f"band is {bins:.3g} cycles wide over the span of the positions, too many frequencies "
            "to search; narrow it, and check that it is in cycles per unit of the positions"
        )
    return (
        f"positions span {bins:.3g} times their median gap, too many frequencies to search; pass a "
        "band, or distant bursts as the columns of y, or round positions that are meant to be equal"
    )

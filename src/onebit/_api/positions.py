"""Checks of the positions and the band that `spectrum` takes, and times as people have them."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from onebit._algorithms.tones.aperture import Box
from onebit._algorithms.tones.lattice import gaps_of, unrounded
from onebit._api.vectors import finite_array, numeric_array
from onebit._arrays import Array, Floats

_MOST_AXES = 3
_SECOND = np.timedelta64(1, "s")
_NEGLIGIBLE = 1e-4  # Rounding, as a share of the least gap.
_FLAT = 1e-6  # The thickness, over the length, of positions that lie in a line or a plane.
CURE_OF_ROUNDING = "subtract the first time before they are rounded, or keep them as float64"


class Positions(NamedTuple):
    """The caller's positions ``origin + places``, with a column for each axis.

    `rounding` is the coarseness of each column's floating-point numbers, or zero where it is
    harmless.
    """

    origin: Floats
    places: Floats
    rounding: Floats


def checked_positions(positions: object, shape: tuple[int, ...]) -> Positions:
    """Return the positions of the rows of a y of this shape."""
    m = shape[0]
    if positions is None:
        return Positions(np.zeros(1), np.arange(m, dtype=float)[:, None], np.zeros(1))
    times = _as_times(positions)
    given = numeric_array("positions", positions) if times is None else times
    if given.dtype.kind in "bc":
        cure = "; for a mask, pass np.flatnonzero(mask)" if given.dtype == bool else ""
        raise TypeError(f"positions must be real numbers, not {given.dtype}{cure}")
    if given.shape not in [(m,), (1, m), *((m, d + 1) for d in range(_MOST_AXES))]:
        cure = _cure(given.shape, shape)
        raise ValueError(f"positions has shape {given.shape} but y has shape {shape}: {cure}")
    if given.dtype.kind == "f":
        finite_array("positions", given)
    axes = [_axis(column) for column in given.reshape(m, -1).T]
    origin, columns, rounding = (np.array(part) for part in zip(*axes, strict=True))
    _refuse_flat(columns, rounding)
    return Positions(origin, np.ascontiguousarray(columns.T), rounding)


def checked_band(band: object, dimensions: int) -> Box | None:
    """Return the band along each axis. One pair may stand for them all."""
    if band is None:
        return None
    ends = numeric_array("band", band)
    if ends.dtype.kind in "bc":
        raise TypeError(f"band must hold real frequencies, not {ends.dtype}")
    if ends.shape not in ((2,), (dimensions, 2)):
        more = f", or {dimensions} such pairs, one for each axis" if dimensions > 1 else ""
        raise ValueError(f"band must be a pair (low, high){more}, not of shape {ends.shape}")
    low, high = np.broadcast_to(finite_array("band", ends), (dimensions, 2)).T
    if (low >= high).any():
        raise ValueError(f"band must be (low, high) with low below high, not {ends.tolist()}")
    return Box(low, high)


def _cure(given: tuple[int, ...], shape: tuple[int, ...]) -> str:
    if len(given) == 2 and given[0] == shape[0]:
        return f"positions may have at most {_MOST_AXES} columns, one for each axis"
    if len(given) == 2 and given[1] == shape[0]:
        return "each axis goes in a column, so pass np.transpose(positions)"
    if len(shape) == 2 and given[:1] == shape[1:]:
        return "snapshots go in columns, so pass np.transpose(y)"
    if len(shape) == 2 and given[:1] == (shape[0] * shape[1],):
        return "if y is one frame, pass np.ravel(y)"
    return "give one number for each row of y, or a row of two or three"


def _as_times(positions: Any) -> Array | None:
    """Return dates and durations as one of NumPy's types for them, and anything else as None."""
    fields = getattr(positions, "dt", positions) if hasattr(positions, "dtype") else None
    if getattr(fields, "tz", None) is not None:  # pandas would make objects of them.
        positions = fields.tz_convert(None)  # type: ignore[union-attr]
    elif hasattr(fields, "start_time"):  # Periods.
        positions = fields.start_time  # type: ignore[union-attr]
    try:
        times = np.asarray(positions)
    except ValueError:
        return None
    if times.dtype == object and times.size:
        times = _from_objects(times)
    if times.dtype.kind not in "mM":
        return None
    if (is_missing := np.isnat(times.ravel()) | np.ravel(np.ma.getmask(positions))).any():
        raise ValueError(
            f"positions has a missing time (at {is_missing.argmax()}); drop it, and its row of y"
        )
    unit = np.datetime_data(times.dtype)[0]
    if times.dtype.kind == "m" and unit in ("Y", "M", "generic"):
        raise TypeError(f"positions of type {times.dtype} have no length in seconds; pass numbers")
    return times.astype("datetime64[D]") if unit in ("Y", "M") else times


def _from_objects(times: Array) -> Array:
    """Convert the dates or durations of Python and pandas. Other objects are left as they are."""
    entries = [None if entry != entry else entry for entry in times.flat]  # NaT is unequal.
    known = [entry for entry in entries if entry is not None]
    if known and all(isinstance(entry, datetime.timedelta) for entry in known):
        exact = [getattr(entry, "asm8", entry) for entry in entries]  # With pandas' nanoseconds.
        return np.array([np.timedelta64(entry) for entry in exact]).reshape(times.shape)
    if not known or not all(isinstance(entry, datetime.date) for entry in known):
        return times
    if len({getattr(entry, "tzinfo", None) is None for entry in known}) > 1:
        raise ValueError("positions mixes times with and without a zone; give them all a zone")
    return np.array([_as_date(entry) for entry in entries]).reshape(times.shape)


def _as_date(entry: Any) -> Any:
    if getattr(entry, "tzinfo", None) is not None:
        entry = entry.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(getattr(entry, "asm8", entry))


def _axis(values: Array) -> tuple[float, Floats, float]:
    """Return an origin, the places from there, and the rounding that is left in them."""
    least = values.min()
    if values.dtype.kind == "f":
        places, rounding = (values - np.float64(least)).astype(float), np.spacing(abs(values).max())
        if not places.any():
            return float(least), places, float(rounding) * (abs(least) > 1)
        # As float64, positions that differ by rounding alone are repeats.
        if rounding < _NEGLIGIBLE * gaps_of(values.astype(float)).min():
            return 0.0, values.astype(float), 0.0
        clock = unrounded(places, float(rounding))
        if clock is None or len(np.unique(places)) < len(places) > np.ptp(places) / rounding:
            return float(least), places, float(rounding)
        return float(least), clock, 0.0
    # A clock in nanoseconds has more digits than a float. Unsigned differences cannot overflow.
    ticks = values.astype(np.uint64)
    places = (ticks - ticks[values.argmin()]).astype(float)
    if values.dtype.kind in "iu":
        return float(least), places, 0.0
    zero, one = np.arange(2).astype(values.dtype)
    tick = (one - zero) / _SECOND
    # Fractions of a second were rounded, unless the tick is the step of the samples.
    is_rounded = tick < 1 and places.any() and gaps_of(places).min() > 1
    clock = unrounded(places, 1.0) if is_rounded else None
    return 0.0, tick * (places if clock is None else clock - clock.min()), 0.0


def _refuse_flat(columns: Floats, rounding: Floats) -> None:
    spans = np.ptp(columns, axis=1)
    if not spans.any():
        cause = f"; if rounding to steps of {rounding.max():.3g} made them so, {CURE_OF_ROUNDING}"
        raise ValueError(
            "positions are all equal, so they cannot show a frequency"
            + cause * rounding.any().item()
        )
    if len(columns) == 1:
        return
    scaled = (columns - columns.mean(axis=1, keepdims=True)) / np.where(spans, spans, 1)[:, None]
    scaled[spans <= 4 * np.spacing(np.abs(columns).max())] = 0
    squares = np.linalg.eigvalsh(np.einsum("ci,ei->ce", scaled, scaled))
    if (rank := int((squares > _FLAT**2 * squares.max()).sum())) < len(columns):
        raise ValueError(
            f"positions have {len(columns)} columns but lie {('on a line', 'in a plane')[rank - 1]}"
            ", so they cannot show a frequency across it; pass their coordinates along it alone"
        )

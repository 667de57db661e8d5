"""Checks of the samples that `spectrum` takes: their codes, positions and thresholds."""

from functools import partial

import numpy as np

from onebit._algorithms.tones.aperture import Aperture
from onebit._algorithms.tones.record import Record
from onebit._api.codes import (
    channel_of,
    checked_codes,
    checked_edges,
    checked_thresholds,
    counting_array,
    has_imaginary_codes,
    with_lone_edge,
)
from onebit._api.vectors import finite_array, numeric_array
from onebit._arrays import Array, Floats
from onebit._sensing.real_form import as_pairs


class Samples:
    """The `record` of the caller's arguments, whose positions are measured from `origin`."""

    def __init__(self, y: object, positions: object, thresholds: object, edges: object) -> None:
        levels = None if edges is None else checked_edges(edges)
        values = finite_array("y", y) if levels is None else counting_array("y", y)
        self.shape = _checked_shape(values)
        self._is_complex = has_imaginary_codes(values, levels)
        self.is_constant = bool((values == values.flat[0]).all())
        self.origin, places = _checked_positions(positions, self.shape)
        rows = self._rows(values)
        codes = checked_codes(rows.ravel(), levels, self._is_complex).reshape(rows.shape)
        offsets = None if thresholds is None else self._threshold_rows(thresholds)
        offsets = with_lone_edge(offsets, levels, rows.shape)
        self.asks_for_norm = offsets is not None or (levels is not None and len(levels) > 1)
        aperture = Aperture.of(places, self._is_complex)
        self.record = Record(aperture, codes, offsets, partial(channel_of, edges=levels))

    def _rows(self, values: Array) -> Floats:
        rows = values.reshape(len(values), -1).T
        return as_pairs(rows) if self._is_complex else np.ascontiguousarray(rows.real)

    def _threshold_rows(self, thresholds: object) -> Floats:
        values, m = checked_thresholds(thresholds), self.shape[0]
        if values.shape not in ((), (m,), (m, 1), self.shape):
            raise ValueError(
                f"thresholds has shape {values.shape} but y has shape {self.shape}; give one "
                "number, one for each position, or one for each entry of y"
            )
        if values.imag.any() and not self._is_complex:
            raise TypeError("thresholds is complex, but y is real; pass real thresholds")
        columns = values.reshape(m if values.ndim else 1, -1)
        return self._rows(np.broadcast_to(columns, (m, int(np.prod(self.shape[1:])))))


def _checked_shape(y: Array) -> tuple[int, ...]:
    if y.ndim not in (1, 2) or not y.size:
        raise ValueError(f"y must have shape (m,), or (m, k) for k snapshots, not {y.shape}")
    if len(y) < 2:
        cure = "; if it is one record, pass np.ravel(y)" if y.size > 1 else ""
        raise ValueError(f"y has shape {y.shape}, but a frequency needs two positions{cure}")
    return tuple(y.shape)


def _checked_positions(positions: object, shape: tuple[int, ...]) -> tuple[float, Floats]:
    """Return an origin, and the positions from there."""
    if positions is None:
        return 0.0, np.arange(shape[0], dtype=float)
    given = numeric_array("positions", positions)
    if given.dtype.kind in "bc":
        cure = "; for a mask, pass np.flatnonzero(mask)" if given.dtype == bool else ""
        raise TypeError(f"positions must be real numbers, not {given.dtype}{cure}")
    if given.shape not in ((shape[0],), (shape[0], 1), (1, shape[0])):
        is_transposed = len(shape) == 2 and given.shape == shape[1:]
        cure = "snapshots go in columns, so pass np.transpose(y)"
        raise ValueError(
            f"positions has shape {given.shape} but y has shape {shape}: "
            f"{cure if is_transposed else 'give one number for each row of y'}"
        )
    if given.dtype.kind == "f":
        return 0.0, finite_array("positions", given.ravel())
    # A clock in nanoseconds has more digits than a float. Unsigned differences cannot overflow.
    ticks = given.ravel().astype(np.uint64)
    return float(given.min()), (ticks - ticks[given.argmin()]).astype(float)

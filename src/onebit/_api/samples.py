"""Checks of the samples that `spectrum` takes: their codes, positions and thresholds."""

from functools import partial

import numpy as np

from onebit._algorithms.tones.band import aperture_of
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
from onebit._api.positions import checked_band, checked_positions
from onebit._api.vectors import finite_array
from onebit._arrays import Array, Floats
from onebit._sensing.real_form import as_pairs


class Samples:
    """The `record` of the caller's arguments.

    `zeros` counts the bits that were neither sign. `real_thresholds` are those of complex samples
    whose imaginary parts have none.
    """

    def __init__(
        self, y: object, positions: object, band: object, thresholds: object, edges: object
    ) -> None:
        levels = None if edges is None else checked_edges(edges)
        values = finite_array("y", y) if levels is None else counting_array("y", y)
        self.shape = _checked_shape(values)
        self._is_complex = has_imaginary_codes(values, levels)
        self.is_constant = bool((values == values.flat[0]).all())
        self.positions = checked_positions(positions, self.shape)
        self.band = checked_band(band, len(self.positions.origin))
        rows = self._rows(values)
        codes = checked_codes(rows.ravel(), levels, self._is_complex).reshape(rows.shape)
        offsets = None if thresholds is None else self._threshold_rows(thresholds)
        # Two values are the two signs, whatever they are. Among three, zero counts as +1.
        is_ternary = levels is None and rows.min() < 0 < rows.max()
        self.zeros = int(np.count_nonzero(rows == 0)) if is_ternary else 0
        self.real_thresholds = None
        if offsets is not None and self._is_complex and not offsets[:, 1::2].any():
            self.real_thresholds = offsets[:, ::2]
        offsets = with_lone_edge(offsets, levels, rows.shape)
        self.asks_for_norm = offsets is not None or (levels is not None and len(levels) > 1)
        aperture = aperture_of(self.positions.places, self._is_complex, self.band)
        offset = 0.0
        if levels is not None and len(levels) > 1 and not self.is_constant:
            offset, levels, offsets = _centred(codes, levels, offsets)
        self.record = Record(aperture, codes, offsets, partial(channel_of, edges=levels), offset)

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


def _centred(
    codes: Floats, edges: Floats, thresholds: Floats | None
) -> tuple[float, Floats, Floats | None]:
    """Return the signal's mean, and the edges and thresholds without it, unless it is small.

    The noise and the tones' priors are judged against the size of the quantiser's input, which
    would otherwise depend on where it lies on the axis.
    """
    channel = channel_of(codes.ravel(), edges)
    inputs = channel.y.reshape(codes.shape) / channel.unit
    signal = inputs if thresholds is None else inputs + thresholds
    if abs(signal.mean()) <= signal.std():
        return 0.0, edges, thresholds
    rest = None if thresholds is None else thresholds - thresholds.mean()
    return float(signal.mean()), edges - inputs.mean(), rest


def _checked_shape(y: Array) -> tuple[int, ...]:
    if y.ndim not in (1, 2) or not y.size:
        raise ValueError(f"y must have shape (m,), or (m, k) for k snapshots, not {y.shape}")
    if len(y) < 2:
        cure = "; if it is one record, pass np.ravel(y)" if y.size > 1 else ""
        raise ValueError(f"y has shape {y.shape}, but a frequency needs two positions{cure}")
    return tuple(y.shape)

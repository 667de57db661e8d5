"""Telling numbers that name columns or rows from numbers that are data.

Names are distinct, and usually whole, in order, or far from the data in size. Data can be any of
these by chance, but then the other rows or columns tend to be so too.
"""

from enum import IntEnum

import numpy as np

from onebit._arrays import Array, Floats, Mask

_MOST_ROWS, _MOST_COLUMNS = 200, 1000
_LEAST_OTHERS = 4  # Among fewer rows, any may stand out.
_LEAST_LABELS = 8  # Fewer values are in order by chance.


class Odds(IntEnum):
    """How much a first row looks like a header."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2


def _is_distinct(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _are_whole(rows: Floats) -> Mask:
    return np.asarray((rows == np.round(rows)).all(axis=-1))


def _are_ordered(rows: Floats) -> Mask:
    steps = np.diff(rows)
    return np.asarray((steps > 0).all(axis=-1) | (steps < 0).all(axis=-1))


def _are_evenly_spaced(rows: Floats) -> Mask:
    steps = np.diff(rows)
    return _are_ordered(rows) & np.isclose(steps, steps[:, :1], 1e-3, 0).all(axis=-1)


@np.errstate(all="ignore")  # NaN and infinity are reported later, and have no trait here.
def header_odds(table: Array) -> Odds:
    """Judge the first row of a matrix."""
    rows = table[:_MOST_ROWS, :_MOST_COLUMNS]
    first, width = rows[0].real, rows.shape[1]
    if len(rows) <= _LEAST_OTHERS or width < 2 or rows[0].imag.any() or not _is_distinct(first):
        return Odds.NONE
    whole, ordered, even = (
        bool(trait[0] and trait[1:].mean() < 0.1 and (width > 7 or not trait[1:].any()))
        for trait in (test(rows.real) for test in (_are_whole, _are_ordered, _are_evenly_spaced))
    )
    far = bool((first > 2 * np.abs(rows[1:]).max()).all())
    if (whole and width > 3) or whole + ordered + even + far > 1:
        return Odds.LIKELY
    return Odds.POSSIBLE if _are_whole(first) or _are_ordered(first) else Odds.NONE


def vector_header_odds(table: Array) -> Odds:
    """Judge the first row of one or a few vectors, which pandas names 0, 1 and so on."""
    first, rest = table[0], table[1:]
    are_bits = len(rest) > _LEAST_OTHERS and len(np.unique(rest[:_MOST_ROWS])) <= 4
    if are_bits and not all((rest == value).any() for value in first[:_LEAST_LABELS]):
        return Odds.LIKELY
    return Odds.POSSIBLE if np.array_equal(first[:3], np.arange(len(first[:3]))) else Odds.NONE


def counts_rows(column: Floats) -> bool:
    """Tell whether a column is 0, 1, 2 or 1, 2, 3 and so on."""
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


@np.errstate(all="ignore")
def label_odds(table: Array) -> Odds:
    """Judge the first column of a matrix as an index, perhaps shuffled or with gaps."""
    if table.shape[1] < 2 or table[:, 0].imag.any():
        return Odds.NONE
    column, others = table[:, 0].real, table[:_MOST_ROWS, 1:_MOST_COLUMNS].real
    if counts_rows(column):
        return Odds.LIKELY
    start = column[:_MOST_ROWS]
    if (
        len(start) < _LEAST_LABELS
        or start.min() < 0
        or not (_are_whole(start) and _is_distinct(start))
    ):
        return Odds.NONE
    if _are_ordered(column) or counts_rows(np.sort(column)):
        return Odds.LIKELY
    is_unlike_others = not _are_whole(others.T).any() or len(np.unique(others)) <= 3
    return Odds.POSSIBLE if is_unlike_others else Odds.NONE

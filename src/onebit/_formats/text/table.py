"""A text table as an array, with notes of all that was skipped."""

import re
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from typing import IO

import numpy as np

from onebit._arrays import Array
from onebit._formats.contents import UNNAMED, Contents, Hints, TableNotes, UnclearError
from onebit._formats.text.body import Body
from onebit._formats.text.delimiters import all_cells
from onebit._formats.text.layout import Layout, find_layout
from onebit._formats.text.lines import blocks
from onebit._formats.text.names import Odds, counts_rows, label_odds

_MOST_LISTED = 8
_INDEX_NAME = re.compile(r"(.*[ _.])?(id|idx|index|row|no\.?|nr\.?|#)|level_0|row(name|id)s?", re.I)
_TOTAL = re.compile(r"\W*(grand )?(totals?|sum)\b", re.I)


def read_table(file: IO[bytes], hints: Hints) -> Contents:
    """Return the numbers as a 2-D array, or raise a ValueError that names the cause."""
    with closing(blocks(file)) as top:
        layout = find_layout(top, hints)
    body = Body(layout, hints)
    with closing(blocks(file)) as text:
        values = body.read(text)

    above = next(((row.line, row.text[:40]) for row in reversed(layout.above)), None)
    notes = TableNotes(layout.first.line, above, bool(layout.headers), layout.first_labels)
    labels = layout.labels
    _check_last_column(values, layout, hints)
    if _starts_with_index(values, layout, hints, notes):
        labels += 1
        notes.first_labels = notes.first_labels or [f"{v:.15g}" for v in values[:100, 0].real]
        values = values[:, 1:]
    end = layout.first.padded_width
    headers = [row.line for row in layout.headers]
    parts: list[tuple[str, Sequence[int], str]] = [
        ("line", [row.line for row in layout.above if row.line not in headers], "title"),
        ("line", headers, "header"),
        ("line", body.fillers, "blank or comment"),
        ("column", range(1, layout.margin + 1), "empty"),
        ("column", range(layout.margin + 1, labels + 1), "row labels"),
        ("column", range(layout.first.width + 1, layout.first.padded_width + 1), "empty"),
        ("column", range(end + 1, end + layout.last_labels + 1), "row labels"),
        ("column", range(end + layout.last_labels + 1, end + layout.cut + 1), "empty"),
    ]
    names = all_cells(body.last_text, layout.delimiter)[end:] + [body.last_text] * bool(labels)
    if any(map(_TOTAL.match, names)) and _ends_with_totals(values):
        values = values[:-1]
        parts.append(("line", [body.last_line], "totals"))
    notes.skipped = [f"{_listed(noun, numbers)} ({why})" for noun, numbers, why in parts if numbers]
    if body.marks and body.marks.doubt:
        notes.doubts.append(body.marks.doubt)
    if body.marks and body.marks.is_grouped:
        notes.skipped.append(f"each {body.marks.other!r} in a number (thousands)")
    return Contents({UNNAMED: values}, notes)


def _listed(noun: str, numbers: Sequence[int]) -> str:
    """Return, say, "lines 1-3, 7"."""
    ordered = np.asarray(numbers)
    breaks = np.flatnonzero(np.diff(ordered) > 1)
    runs = zip(ordered[np.r_[0, breaks + 1]], ordered[np.r_[breaks, -1]], strict=True)
    shown = list(islice(runs, _MOST_LISTED))
    text = ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in shown)
    more = np.count_nonzero(ordered > shown[-1][1])
    return f"{noun}{'s' * (len(numbers) > 1)} {text}" + f" and {more} more" * bool(more)


def _starts_with_index(values: Array, layout: Layout, hints: Hints, notes: TableNotes) -> bool:
    """Decide about a first column of numbers that has a name, or no header above it."""
    odds, name = label_odds(values), layout.first_name
    if not odds or hints.holds_vectors:
        return bool(odds)
    if layout.labels > layout.margin:  # A second index, as `reset_index` leaves in pandas.
        return bool(name and _INDEX_NAME.fullmatch(name))
    if hints.row_labels is False:
        return False
    counts = counts_rows(values[:, 0].real)
    start = ", ".join(f"{label:.15g}" for label in values[:3, 0].real)
    doubt = UnclearError(
        f"its first column {'counts' if counts else 'may label'} the rows ({start}, ...)",
        "row_labels",
        True,
        False,
    )
    if counts or (_INDEX_NAME.fullmatch(name) if name else odds is Odds.LIKELY):
        raise doubt
    if not name or odds is Odds.LIKELY:
        notes.doubts.append(doubt)
    return False


def _check_last_column(values: Array, layout: Layout, hints: Hints) -> None:
    """Refuse an index that was moved to the end, where it would pass for data."""
    width = layout.first.width
    is_unnamed = layout.headers and all(h.width < width <= h.padded_width for h in layout.headers)
    if is_unnamed and hints.row_labels is None and label_odds(values[:, ::-1]):
        doubt = "its last column has no name, and if it labels the rows it must come first"
        raise UnclearError(doubt, "row_labels", False)


def _ends_with_totals(values: Array) -> bool:
    if len(values) < 3:
        return False
    rounding = 0.01 * np.abs(values[:-1]).sum(axis=0)
    return bool((np.abs(values[:-1].sum(axis=0) - values[-1]) <= rounding).all())

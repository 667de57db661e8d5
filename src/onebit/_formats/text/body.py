"""The rows of a table, parsed a block at a time by NumPy's compiled reader."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import compress, islice
from typing import Any

import numpy as np

from onebit._arrays import Array
from onebit._formats.contents import Hints, UnclearError
from onebit._formats.text.delimiters import BLANKS, all_cells, split, unquoted, without_last
from onebit._formats.text.layout import Layout
from onebit._formats.text.lines import lines_of
from onebit._formats.text.numerals import (
    Marks,
    find_marks,
    is_number,
    mixed_marks,
    respelt,
    without_fortran,
)
from onebit._formats.text.sample import is_filler
from onebit._kernels.memory import require_memory

_CELLS_JUDGED = 10_000  # In each row, to find the decimal mark.


def _load(
    lines: list[str], delimiter: str, columns: range, width: int, dtype: type = float
) -> Array | None:
    """Return the numbers in `columns`, or None unless the lines are a table of this width.

    The cells before these columns can be anything, and those after them must be empty.
    """
    count = len(lines)
    if width == 1:  # NumPy reads one long line in half the time of many short ones.
        lines, delimiter = [",".join(lines)], ","
    # Unlike `usecols`, converters leave NumPy checking that the rows are equally long.
    others: Any = dict.fromkeys([*range(columns.start), *range(columns.stop, width)], len)
    if not lines[0].strip():
        return None
    try:
        table: Array = np.loadtxt(
            lines,
            dtype,
            comments=None,
            delimiter=None if delimiter == BLANKS else delimiter,
            converters=others,
            ndmin=2,
            encoding=None,
            quotechar='"',
        )
    except ValueError:
        return None
    table = table.T if width == 1 else table
    if table.shape != (count, width) or table[:, columns.stop :].any():
        return None
    return np.ascontiguousarray(table[:, columns.start : columns.stop])


def _first_failure(items: list[str], parse: Callable[[list[str]], Array | None]) -> int:
    """Find the first item that cannot be parsed, by bisection."""
    low, high = 0, len(items)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if parse(items[low:middle]) is None else (middle, high)
    return low


class Body:
    """The reader of the rows. It parses a block as it stands if it can, and else respells it.

    Attributes
    ----------
    marks
        The decimal and thousands marks, decided by the first block that has any.
    fillers
        The numbers of the blank lines and comments, up to the last row.
    last_line, last_text
        The number and the text of the last row.
    """

    def __init__(self, layout: Layout, hints: Hints) -> None:
        self._layout, self._hints, self._delimiter = layout, hints, layout.delimiter
        self._columns = range(layout.labels, layout.first.width)
        has_corner = any(row.text[0] == self._delimiter != BLANKS for row in layout.above)
        self._corner = self._delimiter if has_corner else None
        self.marks: Marks | None = None
        self.fillers: list[int] = []
        self.last_line, self.last_text = 0, ""

    def read(self, blocks: Iterable[str]) -> Array:
        """Parse the text of the whole file."""
        parts: list[Array] = []
        size = checked_size = 0
        for start, lines, text in self._below_headers(blocks):
            if (part := self._parse(start, lines, text)) is not None:
                parts.append(part)
                size += part.nbytes
            if size > 1.05 * checked_size:
                checked_size = size
                require_memory(2 * size)  # Joining the parts takes a copy.
        while self.fillers and self.fillers[-1] > self.last_line:
            self.fillers.pop()
        return np.concatenate(parts)

    def _below_headers(self, blocks: Iterable[str]) -> Iterator[tuple[int, list[str], str]]:
        """Yield the number of each block's first line, its lines, and its text."""
        start, titles = 1, {row.line for row in self._layout.above}
        for text in blocks:
            lines = lines_of(text)
            if (count := min(self._layout.first.line - start, len(lines))) > 0:
                self.fillers += [n for n in range(start, start + count) if n not in titles]
                start, lines = start + count, lines[count:]
                text = "\n".join(lines)
            if lines:
                yield start, lines, text
            start += len(lines)

    def _parse(self, start: int, lines: list[str], text: str) -> Array | None:
        numbers: Sequence[int] = range(start, start + len(lines))
        whole_lines = lines
        if self._layout.cut:
            lines = [without_last(line, self._delimiter, self._layout.cut) for line in lines]
            text = "\n".join(lines)
        # As a label, the start of a comment would be accepted.
        may_have_comments = "#" in text or "%" in text
        values = None if may_have_comments else self._values(lines, text)
        if values is None:
            is_row = [not is_filler(line, self._corner) for line in lines]
            self.fillers += [n for n, keep in zip(numbers, is_row, strict=True) if not keep]
            numbers, lines = list(compress(numbers, is_row)), list(compress(lines, is_row))
            if not lines:
                return None
            if may_have_comments or not all(is_row):
                values = self._values(lines, "\n".join(lines))
        if values is None and self._finds_thousands(lines):
            values = self._respelt_rows(lines)
        if values is None:
            raise self._fault(numbers, lines)
        self.last_line, self.last_text = numbers[-1], whole_lines[numbers[-1] - start]
        return values

    def _values(self, lines: list[str], text: str) -> Array | None:
        values = None
        if self.marks is None or self.marks.decimal == ".":
            values = _load(lines, self._delimiter, self._columns, self._layout.first.padded_width)
        if self.marks is None:
            self.marks = self._first_marks(lines, text, values)
            values = None if self.marks and self.marks.decimal == "," else values
        return self._respelt_rows(lines) if values is None else values

    def _first_marks(self, lines: list[str], text: str, values: Array | None) -> Marks | None:
        """Decide the marks if this block has any. Its `values` often spare a look at each cell."""
        if values is None:
            has_comma = "," in text and (self._delimiter != "," or '"' in text)
            return self._find_marks(lines) if has_comma or "." in text else None
        if "." not in text or (".000" not in text and (values == np.floor(values)).all()):
            return None  # Any points are in the labels.
        is_decimal = ((np.abs(values) < 1) & (values != 0)).any()  # No thousands start with 0.
        return Marks(".") if is_decimal else self._find_marks(lines)

    def _find_marks(self, lines: list[str]) -> Marks | None:
        kept = (line for line in lines if not is_filler(line, self._corner))
        rows = [all_cells(line, self._delimiter)[self._columns.start :] for line in kept]
        if max(map(len, rows), default=0) > _CELLS_JUDGED:
            marked = (cell for row in rows for cell in row if "." in cell or "," in cell)
            rows = [*(row[:_CELLS_JUDGED] for row in rows), list(islice(marked, _CELLS_JUDGED))]
        return find_marks(rows, self._delimiter, self._hints.decimal)

    def _finds_thousands(self, lines: list[str]) -> bool:
        """Tell whether these are the first lines to show that thousands are marked."""
        if self.marks is None or not any(self.marks.other in line for line in lines):
            return False
        grouped = Marks(self.marks.decimal, is_grouped=True)
        with suppress(ValueError):  # `_fault` says where.
            if self._find_marks(lines) == grouped:
                self.marks = grouped
        return self.marks == grouped

    def _respelt_rows(self, lines: list[str]) -> Array | None:
        text = unquoted("\n".join(lines), self._delimiter)
        return self._respelt(text, BLANKS if self._delimiter == BLANKS else ";", self._columns)

    def _respelt(self, text: str, delimiter: str, columns: range) -> Array | None:
        text = respelt(text, self.marks or Marks(), spaces_group=delimiter != BLANKS)
        lines = [line.rstrip(f" \t{delimiter}") for line in text.split("\n")]
        values = _load(lines, delimiter, columns, columns.stop)
        if values is None:  # Only now, since the search takes longer than the parsing.
            lines = without_fortran("\n".join(lines)).split("\n")
            values = _load(lines, delimiter, columns, columns.stop)
        if values is None and "j" in text:
            values = _load(lines, delimiter, columns, columns.stop, complex)
        return values if values is None or values.imag.any() else values.real

    def _respelt_cells(self, cells: list[str]) -> Array | None:
        text = "\n".join(cells).replace(";", "?").replace("\n", ";")
        return self._respelt(text, ";", range(len(cells)))

    def _fault(self, numbers: Sequence[int], lines: list[str]) -> ValueError:
        """Say what is wrong with the first line that cannot be parsed."""
        index, first = _first_failure(lines, self._respelt_rows), self._layout.first
        row = split(numbers[index], lines[index], self._delimiter)
        if row.width != first.width and not row.width < first.width <= row.padded_width:
            after = [split(0, text, self._delimiter).width for text in lines[index + 1 : index + 4]]
            message = (
                f"line {row.line} has {row.width} values but line {first.line} has {first.width}"
            )
            if set(after) != {row.width} and (after or row.width < first.width):
                return ValueError(f"{message}, so it is ragged or truncated")
            message += f", so it {'holds' if after else 'is ragged, or holds'} two tables"
            if self.last_line or index > 1 or self._hints.header is not None:
                return ValueError(f"{message}; save each in its own file")
            return UnclearError(f"{message} or has a header", "header", True)
        cells = all_cells(row.text, self._delimiter)[self._columns.start : self._columns.stop]
        column = _first_failure(cells, self._respelt_cells)
        cell, marks = cells[column].strip()[:30], self.marks or Marks()
        place = f"line {row.line}, value {self._columns.start + column + 1}"
        if is_number(cell) and marks.other in cell:
            return ValueError(f"{place}: {mixed_marks(cell)}")
        message = f"{place} is not a number: {cell!r}"
        if row.line == first.line and not self._layout.headers and self._hints.header is None:
            return UnclearError(message, "header", True)
        return ValueError(message)

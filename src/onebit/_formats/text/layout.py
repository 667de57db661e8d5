"""Where the numbers of a table are, decided once from the top of its file."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from onebit._arrays import Floats
from onebit._formats.contents import Hints, UnclearError
from onebit._formats.text.delimiters import BLANKS, Row, all_cells, split, without_last
from onebit._formats.text.names import Odds, header_odds, label_odds
from onebit._formats.text.numerals import is_number, is_spoilt_number, rough_value
from onebit._formats.text.sample import top_rows

_ROWS_JUDGED = 100
_NO_NAME = re.compile(r"|Unnamed: \d+|\.\.\.\d+")  # What pandas and readr put for none.
_WITH_UNIT = re.compile(r"[^\w\s#]?\s*[-+]?[\d.,]+\s*\D*")


class Layout(NamedTuple):
    """The parts of a table. Lines count from 1."""

    delimiter: str
    first: Row  # The first row of data.
    above: list[Row]  # The titles and headers.
    headers: list[Row]  # Those of them that name the columns.
    labels: int  # How many columns come before the numbers...
    margin: int  # ...and how many of these are empty.
    first_labels: list[str]
    last_labels: int  # How many columns of words come after the numbers...
    cut: int  # ...and how many cells with the empty ones after them. No `Row` here has these.

    @property
    def first_name(self) -> str | None:
        """The name of the first column of numbers."""
        names = (row.cells[self.labels :] for row in self.headers if row.width > self.labels)
        return next((cells[0] for cells in names if cells and cells[0]), None)


def find_layout(blocks: Iterable[str], hints: Hints) -> Layout:
    """Decide the layout, or raise a ValueError that names the cause."""
    delimiter, rows = top_rows(blocks, hints.decimal)
    last_labels, cut = _count_last_labels(rows, delimiter, hints)
    if cut:
        rows = _without_last_labels(rows, delimiter, cut)
        if hints.row_labels and not _look_like_labels(rows[_first_row(rows) :][-_ROWS_JUDGED:]):
            hints = hints._replace(row_labels=None)  # It was meant for the last column.
    start = _first_row(rows)
    below = rows[start + 1 : start + _ROWS_JUDGED]
    start += bool(below) and _is_header_of_numbers(rows[start], below, hints)
    body = rows[start : start + _ROWS_JUDGED]
    headers = _headers(rows[:start], body, delimiter)
    margin = min(_count_leading(row.cells, lambda cell: not cell) for row in body)
    labels = _count_labels(headers, body, margin, hints)
    first_labels = [" ".join(row.cells[margin:labels]) for row in body if labels > margin]
    return Layout(
        delimiter, body[0], rows[:start], headers, labels, margin, first_labels, last_labels, cut
    )


def _count_leading(cells: Sequence[str], test: Callable[[str], object]) -> int:
    return len(list(takewhile(test, cells)))


def _words_before(row: Row) -> int | None:
    """Count the cells before the numbers of a row, or return None unless it ends in numbers."""
    words = _count_leading(row.cells, lambda cell: not is_number(cell))
    is_sound = words < len(row.cells) and all(map(is_number, row.cells[words:]))
    return words if is_sound else None


def _first_row(rows: list[Row]) -> int:
    """Find the first row of data. It may be damaged, and must then not pass for a title."""
    words = [_words_before(row) for row in rows]
    shapes: Counter[tuple[int, int]] = Counter()
    for row, count in zip(rows, words, strict=True):
        if count is not None:
            shapes[row.width, count] += row.width - count
    if not shapes:
        damaged = (i for i, row in enumerate(rows) if _is_damaged(row, rows[-1].width, 0))
        if (start := next(damaged, None)) is None:
            raise ValueError(
                f"it holds no numbers (line {rows[-1].line} is {rows[-1].text[:40]!r})"
            )
        return start
    width, labels = max(shapes, key=shapes.__getitem__)
    start = next(
        i
        for i, (row, count) in enumerate(zip(rows, words, strict=True))
        if count == 0 or (count is not None and count <= labels and row.width == width)
    )
    while start and _is_damaged(rows[start - 1], width, labels):
        start -= 1
    return start


def _is_damaged(row: Row, width: int, labels: int) -> bool:
    """Tell a row with a bad or missing value from a title or a header."""
    cells = row.cells[labels:]
    numbers = sum(map(is_number, cells))
    spoilt = sum(map(is_spoilt_number, filter(None, cells)))
    words = sum(map(bool, cells)) - numbers - spoilt
    if row.width != width:
        return not words and 2 * numbers > width
    # One word before one number is a labelled row, whose fellows have numbers as labels.
    return numbers + spoilt > words or (numbers == words == 1 and is_number(cells[-1]))


def _values(rows: Sequence[Row], start: int) -> Floats:
    """Return roughly the numbers of those rows that are as wide as the last."""
    same = (row.cells[start:] for row in rows if row.width == rows[-1].width)
    return np.array([[rough_value(cell) for cell in cells[:50]] for cells in same])


def _look_like_labels(rows: Sequence[Row]) -> bool:
    values = _values(rows, 0)
    is_ordered = len(values) > 4 and (values[1:, 0] > values[:-1, 0]).all()
    is_text = not any(is_number(row.cells[0]) for row in rows)
    return bool(is_text or is_ordered or label_odds(values))


def _is_header_of_numbers(row: Row, below: list[Row], hints: Hints) -> bool:
    """Tell whether a row of numbers, or of mostly numbers, shows by its form that it is a header.

    A row of nothing but numbers can also be found to be one later, from the number of bits.
    """
    if hints.header is False:
        return False
    words, following = _words_before(row), below[0]
    if hints.header and (row.width, words) != (following.width, _words_before(following)):
        return True
    is_short = row.width == following.width - 1  # It has no cell above the labels.
    if words is None or not (is_short or row.width == following.width):
        return False
    if any(map(is_spoilt_number, filter(None, row.cells[:words]))):
        return False
    names = row.cells[words:]
    counts = any(names == [str(i + k) for i in range(len(names))] for k in (0, 1))
    is_quoted = row.text.count('"') >= 2 * len(names) and not any("," in name for name in names)
    if (counts and len(names) > 2) or (is_quoted and following.text.count('"') < 2 * len(names)):
        return True
    has_corner = is_short or (not row.cells[0] and bool(following.cells[0]))
    if has_corner and (counts or _look_like_labels(below)):
        return True
    if not has_corner and words == _words_before(following):
        return False
    first, others = _values([row], words), _values(below, words + is_short)
    is_aligned = first.shape[1] == others.shape[1]
    return is_aligned and header_odds(np.vstack([first, others])) is Odds.LIKELY


def _headers(above: list[Row], body: list[Row], delimiter: str) -> list[Row]:
    """Pick the lines that name the columns from those that are titles."""
    first, headers = body[0], []
    for row in above:
        if first.width <= row.padded_width and row.width <= first.padded_width:
            is_header = 2 * sum(map(bool, row.cells)) >= len(first.cells) - 1
        else:
            is_short = first.line - row.line == 1 and row.width == first.width - 1
            is_header = is_short and _lacks_a_name(row, body, delimiter)
        # Above a single column, it is more likely a title with a comma.
        if is_header and row.width > max(other.width for other in body) > 1:
            name = all_cells(row.text, delimiter)[row.width - 1].strip()
            raise ValueError(f"its column {name!r} has no values")
        headers += [row] * is_header
    return headers


def _lacks_a_name(row: Row, body: list[Row], delimiter: str) -> bool:
    """Tell a header that names all columns but the first, as R writes it, from a title."""
    if _look_like_labels(body) or row.text[0] == body[0].text[0] == '"':
        return True
    first, last = (all(other.cells[j].isdecimal() for other in body) for j in (0, -1))
    # Only between blanks are so many cells likely to be the words of a title.
    return row.width > 2 and (delimiter != BLANKS or (first and not last))


def _count_labels(headers: list[Row], body: list[Row], margin: int, hints: Hints) -> int:
    """Count the columns before the numbers: those without a name, and then those of text."""
    if hints.row_labels is False:
        return margin
    width = body[0].width
    corners = [
        1 if row.padded_width < width else _count_leading(row.cells, _NO_NAME.fullmatch)
        for row in headers
    ]
    # Lines of units or of groups can disagree with the line of names, either way.
    unnamed = min(corners, default=0) or int(any(corners) and _look_like_labels(body))
    labels = min(max(unnamed, margin + bool(hints.row_labels)), width - 1)
    columns = zip(*(row.cells[labels : width - 1] for row in body), strict=False)
    texts = list(takewhile(lambda column: not any(map(is_number, column)), columns))
    return labels + _count_label_columns(texts, body[0].line, labels, hints)


def _count_label_columns(texts: list[tuple[str, ...]], line: int, before: int, hints: Hints) -> int:
    """Return the number of these columns of words, if they are labels and not faulty data."""
    if not texts or all(map(is_spoilt_number, texts[0])):
        return 0  # The parser will name the first missing value.
    # Repeated words may be a feature, and 5 mV a value.
    is_distinct = len(set(zip(*texts, strict=True))) == len(texts[0])
    is_doubtful = not is_distinct or all(map(_WITH_UNIT.fullmatch, texts[0]))
    if is_doubtful and not hints.row_labels and not hints.holds_vectors:
        raise UnclearError(
            f"line {line}, value {before + 1} is not a number: {texts[0][0][:30]!r}, "
            "nor is the rest of its column",
            "row_labels",
            True,
        )
    return len(texts)


def _usual_widths(rows: list[Row]) -> tuple[int, int]:
    """Return the commonest width, without and with empty cells. A later row wins a tie."""
    return Counter((row.width, row.padded_width) for row in reversed(rows)).most_common(1)[0][0]


def _count_last_labels(rows: list[Row], delimiter: str, hints: Hints) -> tuple[int, int]:
    """Count the columns of words after the numbers, without and with the empty ones after them."""
    last_cell = all_cells(rows[-1].text, delimiter)[rows[-1].width - 1].strip()
    if hints.row_labels is False or is_number(last_cell):
        return 0, 0
    width, padded = _usual_widths(rows)
    full = [row for row in rows[-_ROWS_JUDGED:] if row.padded_width == padded]
    cells = {row.line: all_cells(row.text, delimiter)[:width] for row in full}
    # A header has no numbers, or else it is the first of these rows.
    lines = [line for line, row in cells.items() if any(is_number(cell.strip()) for cell in row)]
    if len(lines) > 1 and is_number(cells[lines[0]][-1].strip()) and lines[0] == full[0].line:
        del lines[0]
    columns = (tuple(cells[line][j].strip() for line in lines) for j in reversed(range(width)))
    texts = list(takewhile(lambda column: column and not any(map(is_number, column)), columns))
    if not texts or len(lines) < 2:  # One word is as likely a faulty value.
        return 0, 0
    count = _count_label_columns(texts[::-1], lines[0], width - len(texts), hints)
    return count, count and count + padded - width


def _without_last_labels(rows: list[Row], delimiter: str, cut: int) -> list[Row]:
    """Cut the rows that reach the labels, and a header that is short of only its first name."""
    _, padded = _usual_widths(rows)
    shortened = [split(row.line, without_last(row.text, delimiter, cut), delimiter) for row in rows]
    body = [row for row in shortened if row.padded_width == padded - cut and row.width]
    least = padded - _look_like_labels(body[1:][-_ROWS_JUDGED:] or body)
    chosen = (
        new if old.padded_width >= least else old for old, new in zip(rows, shortened, strict=True)
    )
    return [row for row in chosen if row.width]

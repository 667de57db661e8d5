"""The top of a file as rows of cells, without its blank lines and comments."""

import re
from collections.abc import Iterable, Iterator

from onebit._formats.text.delimiters import BLANKS, Row, find_delimiter, split
from onebit._formats.text.lines import LONGEST_LINE, lines_of

# The sample ends with so many lines, or with a few once it has so many characters.
_SAMPLE_LINES, _FEWEST_LINES, _SAMPLE_LENGTH = 1200, 12, 1 << 17
_BLANK = re.compile(r'[\s,;|"]*')
_COMMENT = re.compile(r"\s*(%|```|sep=.$|#(?![A-Z/0]+[!?]|N/A))")  # But not #N/A or #DIV/0!.
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')


def is_filler(text: str, corner: str | None = None) -> bool:
    """Tell a blank line or a comment from a row.

    `corner` is the delimiter if a header has started with it. Then ``#1`` can label a row.
    """
    if _COMMENT.match(text):
        return not (corner and corner in text and text[1:2].isalnum())
    return _BLANK.fullmatch(text) is not None


def _numbered_lines(blocks: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines, joining those that a quoted name spans."""
    lines = enumerate((text for block in blocks for text in lines_of(block)), 1)
    for number, text in lines:
        while text.count('"') % 2 and _OPEN_QUOTE.search(text) and not _COMMENT.match(text):
            if len(text) > _SAMPLE_LENGTH or (following := next(lines, None)) is None:
                raise ValueError(f"line {number} opens a quotation that never ends")
            text += " " + following[1]
        yield number, text


def _top_lines(blocks: Iterable[str]) -> list[tuple[int, str]]:
    sample: list[tuple[int, str]] = []
    length, corner = 0, None
    for number, text in _numbered_lines(blocks):
        if is_filler(text, corner):
            continue
        corner = corner or (text[0] if text[0] in ",;\t" else None)
        sample.append((number, text))
        length += len(text)
        enough = _SAMPLE_LENGTH if len(sample) >= _FEWEST_LINES else LONGEST_LINE
        if len(sample) == _SAMPLE_LINES or length > enough:
            break
    return sample


def _with_corner(row: Row, last: Row) -> Row:
    """Restore the empty cells above row labels, which pandas writes as one space each."""
    count = len(row.text) - len(row.text.lstrip(" "))
    if count < 2 or row.width + count != last.width or "  " in f" {last.text}":
        return row
    return Row(row.line, row.text, [""] * count + row.cells, last.width, last.width)


def top_rows(blocks: Iterable[str], decimal: str | None) -> tuple[str, list[Row]]:
    """Return the delimiter, and the rows that it makes of the first lines."""
    sample = _top_lines(blocks)
    if not sample:
        raise ValueError("it is empty")
    delimiter = find_delimiter([text for _, text in sample], decimal)
    rows = [row for line in sample if (row := split(*line, delimiter)).width]
    return delimiter, [_with_corner(row, rows[-1]) for row in rows] if delimiter == BLANKS else rows

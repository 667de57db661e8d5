"""Finding what separates the cells of a line, and splitting it there."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from onebit._formats.text.numerals import is_number

BLANKS = " "  # The delimiter that stands for any run of spaces and tabs.
_CANDIDATES = (";", "|", "\t", ",", BLANKS)  # The earlier wins a tie: 1;2,5 has two cells.
_MOST_CELLS = 200  # Of a longer row, only the start is looked at.
_VOTERS, _VOTER_LENGTH = 60, 1000


class Row(NamedTuple):
    """A line split into cells, without the empty ones at its end."""

    line: int
    text: str
    cells: list[str]  # Stripped, and only the first of a long row.
    width: int
    padded_width: int  # With those empty cells.


def all_cells(text: str, delimiter: str) -> list[str]:
    """Split a line, as the csv module would."""
    if '"' not in text:
        return text.split(None if delimiter == BLANKS else delimiter)
    if delimiter == BLANKS:
        text = text.replace("\t", " ").strip()
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # A cell of enormous length, which is no number either way.
        return [text]


def split(line: int, text: str, delimiter: str) -> Row:
    """Return the row on a line."""
    cells = all_cells(text, delimiter)
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    start = [cell.strip() for cell in cells[: min(width, _MOST_CELLS)]]
    return Row(line, text, start, width, len(cells))


def without_last(text: str, delimiter: str, count: int) -> str:
    """Return a line without its last `count` cells, or with its first alone if it has no more."""
    if '"' not in text:
        return (text.rsplit(None if delimiter == BLANKS else delimiter, count) or [""])[0]
    # Delimiters within quotation marks are hidden, so that the cut falls between cells.
    hidden = re.sub(r'"[^"]*"', lambda quoted: "?" * len(quoted[0]), text).replace('"', "?")
    return text[: len(without_last(hidden, delimiter, count))]


def unquoted(text: str, delimiter: str) -> str:
    """Return lines without their quotation marks, and with semicolons for delimiters but blanks."""
    blanks = " \t" if delimiter == BLANKS else " "
    # Splitting puts what is outside quotation marks at even places, and what is inside at odd.
    parts = re.split(rf'"(?<![^\n{blanks}{delimiter}]")((?:[^"\n]|"")*+)"', text)
    if delimiter == BLANKS:
        parts[1::2] = ["'".join(cell.split()) or "?" for cell in parts[1::2]]
    else:
        parts[1::2] = [cell.replace(";", "?") for cell in parts[1::2]]
    if delimiter not in (BLANKS, ";"):
        parts[::2] = [part.replace(";", "?").replace(delimiter, ";") for part in parts[::2]]
    return "".join(parts)


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """Return the delimiter that splits the lines into numbers, and leaves the fewest words."""
    if len(lines) > _VOTERS:
        lines = [*lines[: _VOTERS // 2], *lines[-_VOTERS // 2 :]]
    lines = [text[:_VOTER_LENGTH] for text in lines]
    if _is_one_column(lines, decimal):
        return ";"  # It splits nothing, and goes with decimal commas.
    votes: defaultdict[str, float] = defaultdict(float)
    for text in lines:
        tallies = [(*_tally(text, delimiter), delimiter) for delimiter in _CANDIDATES]
        if useful := [tally for tally in tallies if tally[1]]:
            words, numbers, best = min(useful, key=lambda tally: tally[0])
            votes[best] += numbers**3 / (numbers + words) ** 2  # Titles count for little.
    return max(votes, key=votes.__getitem__, default=BLANKS)


def _tally(text: str, delimiter: str) -> tuple[int, int]:
    """Count the words and the numbers that a delimiter makes of a line, if it splits it."""
    row = split(0, text, delimiter)
    if row.padded_width < 2:
        return 0, 0
    cells = row.cells[:-1] if len(text) == _VOTER_LENGTH else row.cells  # The last was cut.
    # Where blanks may be the delimiter, 1,5 200,5 is not 1 and 5200 and 5.
    numbers = sum(is_number(cell) and (delimiter != "," or " " not in cell) for cell in cells)
    words = sum(map(bool, cells)) - numbers
    if delimiter == BLANKS and '"' not in text:  # 1,2,3,run 4 is not one word and one number.
        words += sum(len(re.findall(r"[;|,]\S", cell)) for cell in cells if not is_number(cell))
    return words, numbers


def _is_one_column(lines: Sequence[str], decimal: str | None) -> bool:
    """Tell ``1,0`` as one number from ``1,0`` as two, by what a pair of integers would not do."""
    texts = [text.strip() for text in lines]
    numbers = [text for text in texts if is_number(text) and " " not in text]
    fractions = [text.partition(",")[2] for text in numbers if "," in text]
    if not fractions or 2 * len(numbers) <= len(texts) or texts[0].startswith(","):
        return False
    # A lone value on the first or last line is more likely a header, or a truncated pair.
    is_ragged = sum("," not in text for text in numbers[1:-1]) > 1
    has_odd_zero = any(re.match(r"-0,|.*,0\d", text) for text in numbers)
    is_told = decimal == "," and not set(fractions) <= {"0", "1"}  # Not labels and their bits.
    return is_told or is_ragged or has_odd_zero or set(fractions) == {"0"}

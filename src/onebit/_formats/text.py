"""Tables of numbers in delimited text, as people and spreadsheets save them."""

import codecs
import csv
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from onebit._arrays import Array

_MARKS = {  # UTF-32 comes first because its mark starts with that of UTF-16.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\ufeff": None, "\x1a": None})
_TYPOGRAPHY |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
_WORDS = {"true": "1", "false": "0"}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,(\d+([eE][-+]?\d+)?)")


class _Line(NamedTuple):
    number: int
    text: str


def read_table(content: bytes) -> Array:
    """Return the numbers as a 2-D array, or raise a ValueError that names the cause."""
    plain = _decoded(content).translate(_TYPOGRAPHY)
    lines = [
        _Line(number, text)
        for number, text in enumerate(plain.splitlines(), 1)
        if text.strip(' \t,;|"') and not re.match(r"\s*(%|#(?![A-Z/0]+[!?]|N/A))", text)
    ]
    if not lines:
        raise ValueError("it is empty")
    split = _splitter(lines)
    width = len(split(lines[-1].text))
    start = next((i for i, line in enumerate(lines) if _is_data(split(line.text), width)), None)
    if start is None:
        raise ValueError("it holds no numbers")
    header = split(lines[start - 1].text) if start else []
    if start + 1 < len(lines) and _is_count(split(lines[start].text)):  # Numbered columns.
        header, start = split(lines[start].text), start + 1
    row = lines[start].text
    if row[-1] in ",;" and len(header) == len(row.split(row[-1])):
        raise ValueError(f"its column {header[-1]!r} has no values")
    return _without_row_numbers(_parsed(lines[start:], split), header)


def _decoded(content: bytes) -> str:
    encoding = next((name for name, marks in _MARKS.items() if content.startswith(marks)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding) if encoding else content.decode(errors="replace")
    except UnicodeDecodeError:
        raise ValueError(f"it starts as {encoding} text, but is truncated or not text") from None
    if re.search(r"[\x00-\x08]", text):
        raise ValueError("it is not text, .npy, .npz or .mat; for packed bits pass --packed")
    return text


def _splitter(lines: list[_Line]) -> Callable[[str], list[str]]:
    """Choose the delimiter from the last lines, which are data."""
    last = lines[-2:] if len(lines) > 4 else lines[-1:]
    sample = re.sub(r'"[^"]*"', "0", "\n".join(line.text.strip() for line in last))
    delimiter = next((mark for mark in ";|" if mark in sample), None)
    # A blank between two numbers is the delimiter, and then any comma is a decimal one.
    if delimiter is None and re.search(r"[^\s,][ \t]+[^\s,]", sample):
        delimiter = "\t" if re.search(r"[^\s,] *\t *[^\s,]", sample) and " " not in sample else " "
    if delimiter is None:
        delimiter = " " if _is_column_of_decimals(lines) else ","

    def split(text: str) -> list[str]:
        if delimiter == " ":
            text = text.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"it is not a table ({error})") from None
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    return split


def _is_column_of_decimals(lines: list[_Line]) -> bool:
    """Tell ``1,0`` as one number from ``1,0`` as two, by digits that no integer would have."""
    matches = [_DECIMAL_COMMA.fullmatch(line.text.strip()) for line in lines[-50:]]
    fractions = [match[1] for match in matches if match]
    return 2 * len(fractions) > len(matches) and (
        set(fractions) == {"0"} or any(re.match(r"0\d", digits) for digits in fractions)
    )


def _number(cell: str) -> complex | None:
    text = cell.strip().lower()
    with suppress(ValueError):
        # Brackets belong to complex numbers. Around a real one they may mean minus.
        if "_" not in text and (text.endswith(("j)", "i)")) or "(" not in text):
            return complex(re.sub(r"i(?=\)?$)", "j", _WORDS.get(text, text).replace(",", ".")))
    return None


def _is_data(cells: list[str], width: int) -> bool:
    """Tell a row, even a damaged one, from a title or a header."""
    numbers = sum(_number(cell) is not None for cell in cells)
    return numbers > 0 and (numbers == len(cells) or len(cells) == width)


def _is_count(cells: list[str]) -> bool:
    names = [cell.strip() for cell in cells if cell.strip()]
    return len(names) > 2 and any(names == [str(i + k) for i in range(len(names))] for k in (0, 1))


def _parsed(lines: list[_Line], split: Callable[[str], list[str]]) -> Array:
    rows: list[Array] = []
    decimal_marks: set[str] = set()
    for line in lines:
        cells = split(line.text)
        if rows and len(cells) != len(rows[0]):
            raise ValueError(
                f"line {line.number} has {len(cells)} values but line {lines[0].number} has "
                f"{len(rows[0])}, so it is ragged or truncated"
            )
        joined = " ".join(cells)
        decimal_marks.update(mark for mark in ".," if mark in joined)
        if len(decimal_marks) > 1:
            raise ValueError(f"line {line.number} mixes decimal points and commas; use one kind")
        rows.append(_row(cells, joined, line.number))
    return np.array(rows)


def _row(cells: list[str], joined: str, line: int) -> Array:
    if "_" not in joined:  # Python would read 1_0 as ten.
        with suppress(ValueError):
            return np.array([cell.replace(",", ".") for cell in cells], float)
    numbers = [_number(cell) for cell in cells]
    if None in numbers:
        column = numbers.index(None)
        raise ValueError(f"line {line}, value {column + 1} is not a number: {cells[column][:30]!r}")
    row = np.array(numbers, complex)
    return row if row.imag.any() else row.real


def _without_row_numbers(table: Array, header: list[str]) -> Array:
    count, width = table.shape
    if count < 3 or width < 2 or table[0, 0] not in (0, 1) or (np.diff(table[:, 0]) != 1).any():
        return table
    if len(header) == width - 1 or (len(header) == width and not header[0].strip()):
        return table[:, 1:]
    raise ValueError("its first column counts the rows; remove it, or leave its header empty")

"""The text format that Octave's plain ``save`` writes.

Each variable has lines such as ``# name: A``, ``# type: matrix`` and ``# rows: 2``, and then its
values. The members of a cell or a structure follow it, as variables of their own, and so does what
a function handle has captured. Every variable ends with two blank lines, after any members' own.
"""

import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from onebit._arrays import Floats
from onebit._formats.contents import Unread
from onebit._formats.entries import parse_numbers, split_entries
from onebit._kernels.memory import require_memory

_KEYWORD = re.compile(r"^[#%] ?(\w[\w ]*):(.*)\n?|^[#%].*\n?", re.MULTILINE)
_NUMERIC = re.compile(r"(u?int\d+ |float |sparse |complex |bool |diagonal )*(matrix|scalar)|bool")
_RANGES = ("range", "double_range", "float_range")
_WITH_NUMBERS = ("cell", "struct", "scalar struct", "permutation matrix", *_RANGES)
_ELEMENT = "<cell-element>"
_TOLERANCE = 3 * np.finfo(float).eps  # Within which Octave takes a range to have reached its limit.


@dataclass
class _Record:
    """One variable's keywords, and its numbers in the order written."""

    name: str
    keywords: dict[str, str] = field(default_factory=dict)
    parts: list[Floats] = field(default_factory=list)
    newlines: int = 1  # At its end. One ends a line, and the others are blank lines.

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    def add(self, text: str) -> None:
        words = text.rstrip()
        self.newlines = text.count("\n", len(words)) + (0 if words else self.newlines)
        if _NUMERIC.fullmatch(self.kind) or self.kind in _WITH_NUMBERS:
            if "complex" in self.kind:  # Each is written (real,imaginary).
                text = text.translate(str.maketrans("(,)", "   "))
            self.parts.append(parse_numbers(text.replace("NA", "NaN")))

    def shape_and_numbers(self) -> tuple[tuple[int, ...], Floats]:
        numbers = np.concatenate([np.empty(0), *self.parts])
        self.parts.clear()
        if "ndims" in self.keywords:
            count = int(self.keywords["ndims"])
            return tuple(map(int, numbers[:count])), numbers[count:]
        return tuple(int(self.keywords.get(key, 1)) for key in ("rows", "columns")), numbers


def _records(blocks: Iterable[str]) -> Iterator[_Record]:
    record = _Record("")
    for text in blocks:
        position = 0
        for match in _KEYWORD.finditer(text) if "#" in text or "%" in text else ():
            record.add(text[position : match.start()])
            position = match.end()
            if match[1] == "name":
                yield record
                record = _Record(match[2].strip())
            elif match[1]:
                record.keywords.setdefault(match[1], match[2].strip())
                record.newlines = 1
        record.add(text[position:])
    yield record


def _array(record: _Record) -> Any:
    (shape, numbers), kind = record.shape_and_numbers(), record.kind
    parts = 1 + ("complex" in kind)
    if "sparse" in kind:
        positions, values = split_entries(numbers, int(record.keywords["nnz"]), 2, parts)
        return scipy.sparse.coo_array((values, tuple(positions)), shape)
    count = min(shape) if "diagonal" in kind else math.prod(shape)
    _, values = split_entries(numbers, count, 0, parts)
    if "diagonal" in kind:
        return scipy.sparse.coo_array((values, (np.arange(count),) * 2), shape)
    return values.reshape(shape, order="F" if "ndims" in record.keywords else "C")


def _permutation(record: _Record) -> Any:
    size = int(record.keywords["size"])
    (order,), ones = split_entries(record.shape_and_numbers()[1], size, 1, 0)
    matrix = scipy.sparse.coo_array((ones, (order, np.arange(size))), (size, size))
    return matrix if record.keywords["orient"] == "c" else matrix.T


def _range(record: _Record) -> Floats:
    """Return ``base:step:limit``, whose last value may pass the limit by a rounding error."""
    base, limit, step = map(float, record.shape_and_numbers()[1][:3])
    if not step:  # The limit is then the count.
        require_memory(8.0 * limit)
        return np.full((1, int(limit)), base)
    steps = (limit - base) / step
    require_memory(8.0 * steps)
    nearest = round(steps)
    end = base + nearest * step
    is_reached = abs(end - limit) < _TOLERANCE * max(abs(end), abs(limit))
    last = nearest if is_reached and steps > 0 else math.floor(steps + _TOLERANCE * abs(steps + 1))
    values = base + step * np.arange(max(last + 1, 0), dtype=float)[None]
    return np.minimum(values, limit) if step > 0 else np.maximum(values, limit)


class _Reader:
    """Takes the records in order, and gives each container just its own."""

    def __init__(self, records: Iterable[_Record]) -> None:
        # Without a type it is the top of the file, or a line of a string that looks like a name.
        self.records = deque(record for record in records if record.kind)
        self._spare_blanks = 0  # After the last record, beyond those of the variables now ended.

    def variable(self, name: str | None = None) -> list[tuple[str, Any]]:
        """Take the next variable, and return it or the members that it holds."""
        if not self.records:
            raise EOFError
        record = self.records.popleft()
        self._spare_blanks = record.newlines - 1
        found = list(self._contents(record.name if name is None else name, record))
        self._spare_blanks -= 2
        return found

    def _elements(
        self, cell: _Record, name: Callable[[int, int], str]
    ) -> Iterator[tuple[str, Any]]:
        count = math.prod(cell.shape_and_numbers()[0])
        for number in range(1, count + 1):
            while self.records and self.records[0].name != _ELEMENT:
                self.variable()  # It belongs to the element before.
            yield from self.variable(name(number, count))
        self._spare_blanks -= "columns" in cell.keywords  # A blank line follows each column.

    def _field(self, name: str, is_scalar: bool) -> Iterator[tuple[str, Any]]:
        key = self.records[0].name if self.records else ""
        if is_scalar or not self.records or self.records[0].kind != "cell":
            yield from self.variable(f"{name}.{key}")
            return
        cell = self.records.popleft()  # With an element for each structure.
        self._spare_blanks = cell.newlines - 1
        yield from self._elements(
            cell, lambda number, count: f"{name}({number}).{key}" if count > 1 else f"{name}.{key}"
        )
        self._spare_blanks -= 2

    def _contents(self, name: str, record: _Record) -> Iterator[tuple[str, Any]]:
        kind, keywords = record.kind, record.keywords
        if kind == "cell":
            yield from self._elements(record, lambda number, _: f"{name}{{{number}}}")
        elif kind in ("scalar struct", "struct", "class"):
            for _ in range(int(keywords["length"])):
                yield from self._field(name, kind == "scalar struct")
        elif kind == "lazy_index":  # What `find` returns.
            yield from self.variable(name)
        elif "function" in kind:  # What it has captured is not the user's to choose.
            scopes = int(keywords.get("rows", 0)) * int(keywords.get("columns", 0))
            for _ in range(int(keywords.get("length", scopes))):
                self.variable()
        elif kind in _RANGES:
            yield name, _range(record)
        elif kind == "permutation matrix":
            yield name, _permutation(record)
        elif _NUMERIC.fullmatch(kind):
            if keywords.get("columns") == "0" and "sparse" not in kind:
                self._spare_blanks -= int(keywords["rows"])  # Its rows are blank lines.
            yield name, _array(record)
        elif not kind.endswith("string") and not kind.startswith("null"):
            # It may hold any number of variables, and ends at the first two spare blank lines.
            while self._spare_blanks < 2 and self.records and self.records[0].name != _ELEMENT:
                self.variable()
            yield name, Unread(f"has Octave's type {kind!r}; in Octave, save it as a plain matrix")


def read_octave(blocks: Iterable[str]) -> dict[str, Any]:
    """Read the text of a file, naming members as for a MATLAB file."""
    reader = _Reader(_records(blocks))
    variables: dict[str, Any] = {}
    while reader.records:
        name = reader.records[0].name
        try:
            variables |= dict(reader.variable())
        except EOFError:  # Octave stops at an object that it cannot save, and the rest is sound.
            variables[name] = Unread("is truncated")
    return variables

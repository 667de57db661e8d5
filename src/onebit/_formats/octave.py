"""The text format that Octave's plain ``save`` writes.

Each variable has lines such as ``# name: A``, ``# type: matrix`` and ``# rows: 2``, and then its
values. The members of a cell or a structure follow it, as variables of their own.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse

from onebit._arrays import Floats
from onebit._formats.contents import Unread
from onebit._formats.entries import parse_numbers, split_entries
from onebit._kernels.memory import require_memory

_KEYWORD = re.compile(r"^[#%] ?(\w[\w ]*):(.*)\n?|^[#%].*\n?", re.MULTILINE)
_NUMERIC = re.compile(r"(u?int\d+ |float |sparse |complex |bool |diagonal )*(matrix|scalar)|bool")


@dataclass
class _Record:
    """One variable's keywords, and its numbers in the order written."""

    name: str
    keywords: dict[str, str] = field(default_factory=dict)
    parts: list[Floats] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    def add(self, text: str) -> None:
        if _NUMERIC.fullmatch(self.kind) or self.kind.endswith(("cell", "struct", "range")):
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


def _range(record: _Record) -> Floats:
    base, limit, step = map(float, record.shape_and_numbers()[1][:3])
    count = math.floor((limit - base) / step * (1 + 1e-15)) + 1 if step else int(limit)
    require_memory(8.0 * count)
    return base + step * np.arange(max(count, 0), dtype=float)[None]


def _variables(name: str, record: _Record, rest: Iterator[_Record]) -> Iterator[tuple[str, Any]]:
    """Yield a variable, or the members that it holds, which are the next records."""
    if record.kind == "cell":
        count = math.prod(record.shape_and_numbers()[0])
        for number, member in enumerate(islice(rest, count), 1):
            yield from _variables(f"{name}{{{number}}}", member, rest)
    elif record.kind in ("scalar struct", "struct", "class"):
        for member in islice(rest, int(record.keywords["length"])):
            if record.kind == "scalar struct" or member.kind != "cell":
                yield from _variables(f"{name}.{member.name}", member, rest)
                continue
            count = math.prod(member.shape_and_numbers()[0])  # A cell for each structure.
            for number, element in enumerate(islice(rest, count), 1):
                owner = name if count == 1 else f"{name}({number})"
                yield from _variables(f"{owner}.{member.name}", element, rest)
    elif "function" in record.kind:  # What it has captured is not the user's to choose.
        for member in islice(rest, int(record.keywords.get("length", 0))):
            list(_variables("", member, rest))
    elif record.kind.endswith("range"):
        yield name, _range(record)
    elif _NUMERIC.fullmatch(record.kind):
        yield name, _array(record)
    elif "matrix" in record.kind and "null" not in record.kind:
        yield name, Unread(f"is a {record.kind}; in Octave, save full({name})")


def read_octave(blocks: Iterable[str]) -> dict[str, Any]:
    """Read the text of a file, naming members as for a MATLAB file."""
    records = _records(blocks)
    return dict(found for record in records for found in _variables(record.name, record, records))

"""The input files of a command, read as its flags say."""

import argparse
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from onebit._arrays import Array
from onebit._formats.contents import Hints, TableNotes, UnclearError, Unread
from onebit._formats.readers import read_arrays

DECIMAL_MARKS = {"point": ".", "comma": ","}
UNPACK = "pass --packed, which applies np.unpackbits"
_MOST_LISTED = 20
_BLOCK_ENTRIES = 1 << 22
_CURES: dict[tuple[str, bool | str], str] = {
    ("header", True): "--header if that line is a header",
    ("header", False): "--no-header if it is data",
    ("row_labels", True): "--row-labels to skip the column",
    ("row_labels", False): "--no-row-labels if it is data",
    ("packed", True): "--packed if it holds packed bits, or --format if raw samples",
    ("decimal", "."): "--decimal point",
    ("decimal", ","): "--decimal comma",
}


def with_cure(doubt: UnclearError) -> str:
    """Return the message, and the flags that would settle it."""
    return f"{doubt}; pass {', or '.join(_CURES[doubt.hint, choice] for choice in doubt.choices)}"


def own_name(name: str) -> str:
    """Return a variable's name without any structure or group, in lower case."""
    return re.split("[./]", name)[-1].lower()


@dataclass(frozen=True, eq=False)
class Variable:
    """An array, and where it came from. Only a text table has `notes`."""

    path: Path
    name: str
    value: Any
    notes: TableNotes | None = None

    def __str__(self) -> str:
        return f"{self.path} ({self.name})" if self.name else str(self.path)

    @property
    def is_in_a_cell(self) -> bool:
        """Whether it is an element of MATLAB's cell array, or of an array of structures."""
        return re.search(r"\{\d+\}|\(\d+\)\.", self.name) is not None

    @property
    def is_matrix(self) -> bool:
        """Whether it has several rows and several columns."""
        return bool(self.value.ndim == 2 and min(self.value.shape) > 1)

    @cached_property
    def could_be_bits(self) -> bool:
        """Whether it has few enough distinct values."""
        return len(np.unique(self.dense().real)) <= 3

    @cached_property
    def could_be_codes(self) -> bool:
        """Whether it holds whole numbers, none of them negative."""
        values = self.dense().real.astype(float)
        return bool(np.array_equal(values, np.abs(values.round())))

    @property
    def has_missing_values(self) -> bool:
        """Whether it has a NaN, which is also what a value becomes that its file marks missing."""
        if scipy.sparse.issparse(self.value):
            return bool(np.isnan(self.value.data).any())
        if self.value.ndim != 2:
            return bool(np.isnan(self.value).any())
        m, n = self.value.shape
        step = max(_BLOCK_ENTRIES // n, 1)
        return any(np.isnan(self.value[i : i + step, :]).any() for i in range(0, m, step))

    def dense(self) -> Array:
        """Return the value as an array."""
        return np.asarray(self.value.toarray() if scipy.sparse.issparse(self.value) else self.value)

    def without_first_row(self) -> "Variable":
        """Return a table whose first row has turned out to be a header."""
        assert self.notes is not None
        skipped = [f"line {self.notes.first_line} (header)", *self.notes.skipped]
        notes = replace(self.notes, has_header=True, skipped=skipped, above=None)
        return replace(self, value=self.value[1:], notes=notes)


@dataclass(frozen=True)
class Source:
    """The numeric variables of a file, and a sentence about each that could not be read."""

    path: Path
    variables: list[Variable]
    unread: dict[str, str]

    def listing(self) -> str:
        """Name the variables, with their shapes."""
        shown = [
            f"{v.name or 'an array'} ({' x '.join(map(str, v.value.shape)) or 'scalar'})"
            for v in self.variables[:_MOST_LISTED]
        ]
        more = len(self.variables) - len(shown)
        listed = ", ".join(shown) + f" and {more} more" * bool(more)
        return "; ".join(
            [listed or "no array of numbers", *list(self.unread.values())[:_MOST_LISTED]]
        )


def packed_bytes(variable: Variable) -> Array:
    """Return the bytes that an array of packed bits holds."""
    packed = variable.dense().ravel()
    if packed.dtype in (np.int8, np.uint8):
        return packed.view(np.uint8)
    if not np.isin(packed, np.arange(256)).all():
        raise ValueError(f"{variable}: packed bits must be bytes, whole numbers from 0 to 255")
    return packed.real.astype(np.uint8)


@contextmanager
def blaming(sources: Mapping[str, Variable]) -> Iterator[None]:
    """Add its file to a solver's error, each of which starts with the argument's name."""
    try:
        yield
    except (ValueError, TypeError) as error:
        source = sources.get(str(error).partition(" ")[0])
        if source and "contains NaN" in str(error) and source.has_missing_values:
            raise ValueError(f"{source}: values are missing: {error}") from None
        raise ValueError(f"{source}: {error}" if source else str(error)) from None


def read_source(path: Path, options: argparse.Namespace, *, is_data: bool, packed: bool) -> Source:
    """Read DATA, or else a file of bits, thresholds or true values."""
    row_labels = options.row_labels if is_data else None
    decimal = DECIMAL_MARKS.get(options.decimal)
    try:
        found, notes = read_arrays(
            path, Hints(options.header, row_labels, decimal, packed, not is_data)
        )
    except UnclearError as doubt:
        is_samples = path in (vars(options).get("bits_file"), vars(options).get("capture"))
        is_curable = doubt.hint != "packed" or (not is_data and is_samples and not packed)
        raise ValueError(with_cure(doubt) if is_curable else str(doubt)) from None
    source = Source(
        path,
        [Variable(path, name, v, notes) for name, v in found.items() if not isinstance(v, Unread)],
        {name: f"{name} {v.reason}" for name, v in found.items() if isinstance(v, Unread)},
    )
    if not source.variables:
        raise ValueError(f"{path}: it holds {source.listing()}")
    return source

"""The samples in any file, as the flags describe them, before a window is chosen."""

import argparse
import io
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from onebit._arrays import Array
from onebit._cli import rows
from onebit._cli.naming import SAMPLE_NAMES, by_name, named, refuse_stand_in
from onebit._cli.sources import UNPACK, Source, Variable, own_name, packed_bytes, read_source
from onebit._formats.captures.files import format_of, open_stream
from onebit._formats.captures.raw import raw_stream
from onebit._formats.captures.stream import Encoding, Stream
from onebit._formats.readers import has_known_suffix
from onebit._packed import look_packed

_RATE_NAMES = ("fs", "rate", "sample_rate", "samplerate", "sampling_rate")
_TIME_NAMES = ("t", "time", "times", "positions")
_SAMPLES_JUDGED = 4096
_FEWEST_STEPS = 7  # Fewer can all go one way by chance.


@dataclass(frozen=True)
class Recording:
    """Samples in rows. With `is_paired`, the real columns alternate as I and Q."""

    variable: Variable  # Its value is a `Stream`, or an array of one or two dimensions.
    is_paired: bool
    mid_scale: float
    rate: float | None = None
    times: Array | None = None
    notes: list[str] = field(default_factory=list)


def capture_format(path: Path, options: argparse.Namespace) -> str | None:
    """Return the format of a raw, WAV or SigMF file, or None for a file of arrays."""
    if options.packed and options.format not in (None, "packed"):
        raise ValueError(f"--packed contradicts --format {options.format}; drop one")
    if options.packed or options.format == "packed":
        return None if has_known_suffix(path) and not options.format else "packed"
    return options.format or format_of(path)


@contextmanager
def open_recording(
    path: Path, options: argparse.Namespace, is_complex: bool, transpose: bool | None
) -> Iterator[Recording]:
    """Open a file.

    With `is_complex`, real values alternate as I and Q whatever the flags say. `transpose` says
    whether the rows of an array are its channels.
    """
    name, is_paired = capture_format(path, options), bool(options.iq or is_complex)
    if options.offset is not None and (name in ("wav", "sigmf") or not (name or options.packed)):
        raise ValueError(
            f"{path}: --offset is for raw samples, with --format or --packed; "
            "to skip samples, pass --start"
        )
    if name is None:
        yield _from_arrays(path, options, is_paired, transpose)
        return
    if options.bits is not None:
        raise ValueError(f"{path}: it has no variables for --bits; for a channel, pass --channel")
    with open_stream(path, name, options.offset or 0, options.bit_order) as stream:
        yield _from_stream(Variable(path, "", stream), is_paired)


def _from_stream(variable: Variable, is_paired: bool) -> Recording:
    stream: Stream = variable.value
    if is_paired and stream.width == 1:
        if len(stream.segments) > 1:
            raise ValueError(f"{variable}: its segments count real samples, not I and Q")
        stream = replace(stream, width=2, rate=stream.rate and stream.rate / 2)
    is_paired = is_paired or stream.is_complex
    return Recording(replace(variable, value=stream), is_paired, stream.mid_scale, stream.rate)


def _source(path: Path, options: argparse.Namespace) -> Source:
    """Read a file, keeping a table's first column of numbers, which may be times with gaps."""
    if path.is_file() and not options.packed:
        with suppress(ValueError):
            keeping = argparse.Namespace(**vars(options) | {"row_labels": False})
            return read_source(path, keeping, is_data=True, packed=False)
    return read_source(path, options, is_data=False, packed=False)


def _samples_among(source: Source, options: argparse.Namespace) -> Variable:
    if options.bits is not None:
        return named([source], options.bits, "--bits")
    several = [v for v in source.variables if math.prod(v.value.shape) > 1]
    others = [v for v in several if own_name(v.name) not in _TIME_NAMES]
    found = by_name(others or several or source.variables, SAMPLE_NAMES)
    if len(found) > 1:
        raise ValueError(
            f"{source.path}: cannot tell the samples among {source.listing()}; "
            "choose them with --bits NAME"
        )
    refuse_stand_in(found[0], source, SAMPLE_NAMES, "--bits")
    return found[0]


def _from_arrays(
    path: Path, options: argparse.Namespace, is_paired: bool, transpose: bool | None
) -> Recording:
    source = _source(path, options)
    variable = rows.without_header(_samples_among(source, options), options)
    if options.packed:
        order: Any = "<" if options.bit_order == "little" else ">"
        file = io.BytesIO(packed_bytes(variable).tobytes())
        stream = raw_stream(file, Encoding("u", 1, order), False, options.offset or 0)
        return _from_stream(replace(variable, value=stream), is_paired)

    values = _oriented(variable, transpose)
    values, times, notes = (
        _without_times(variable, values) if variable.notes else (values, None, [])
    )
    start = np.asarray(values[:_SAMPLES_JUDGED])
    if options.packed is None and len(np.unique(start)) > 2 and look_packed(start):
        raise ValueError(
            f"{variable}: its bytes look like packed bits; {UNPACK}, "
            "or --no-packed if each is a sample"
        )
    beside = {own_name(v.name): v for v in source.variables if v.name != variable.name}
    for other in (beside[name] for name in _TIME_NAMES if name in beside):
        if math.prod(other.value.shape) == values.shape[0]:
            times, notes = other.dense().ravel(), [f"{other.name} gives the times"]
    scalars = [
        v for name, v in beside.items() if name in _RATE_NAMES and max(v.value.shape or [1]) == 1
    ]
    rate = float(scalars[0].dense().real.item()) if scalars else None

    is_paired = is_paired and values.dtype.kind != "c"
    if is_paired and math.prod(values.shape[1:]) == 1:
        values, times = np.asarray(values[: values.shape[0] // 2 * 2]).reshape(-1, 2), None
    mid_scale = np.iinfo(values.dtype).max / 2 if values.dtype.kind == "u" else 0.0
    return Recording(replace(variable, value=values), is_paired, mid_scale, rate, times, notes)


def _are_times(column: Array) -> bool:
    steps = np.diff(column.real)
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_ordered and np.count_nonzero(steps) >= _FEWEST_STEPS)


def _without_times(table: Variable, values: Array) -> tuple[Array, Array | None, list[str]]:
    """Return the columns of samples, that of times, and what to say about it."""
    are_times = np.array([_are_times(column) for column in values.T])
    if are_times.all():
        raise ValueError(
            f"{table}: each of its columns is in order, like times; none holds samples"
        )
    if not are_times.any():
        has_labels = bool(table.notes and table.notes.first_labels)
        return values, None, ["the rows are taken to be evenly spaced in time"] * has_labels
    last = np.flatnonzero(are_times)[-1]  # An index comes before the times.
    note = f"column {last + 1} of the numbers is in order, so it is taken for their times"
    return values[:, ~are_times], values[:, last].real, [note]


def _oriented(variable: Variable, transpose: bool | None) -> Any:
    """Return the array with a row for each sample."""
    values = variable.dense() if hasattr(variable.value, "toarray") else variable.value
    if values.ndim not in (1, 2):
        raise ValueError(
            f"{variable}: samples must have 1 or 2 dimensions, not shape {values.shape}"
        )
    if values.ndim == 1:
        return values
    m, k = values.shape
    if transpose is None and 1 < m < k:
        raise ValueError(
            f"{variable}: it has {m} rows and {k} columns; pass --transpose if each row is a "
            "channel, or --no-transpose if each is a sample or an antenna"
        )
    return values.T if transpose or m == 1 else values

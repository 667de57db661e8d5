"""The window of a recording that the flags choose, as bits."""

import argparse
import math
from dataclasses import dataclass, replace

import numpy as np

from onebit._arrays import Array
from onebit._cli.recordings import Recording
from onebit._cli.sources import Variable
from onebit._formats.captures.signs import signs_of
from onebit._formats.captures.stream import Stream


@dataclass(frozen=True)
class Window:
    """Bits of shape (samples,) or (samples, channels), and what to tell the user about them."""

    variable: Variable
    start: int
    times: Array | None
    centre: float | None
    notes: list[str]
    doubts: list[str]


def channels_of(recording: Recording, options: argparse.Namespace) -> range:
    """Return the channels to use."""
    width = math.prod(recording.variable.value.shape[1:])
    if recording.is_paired and width % 2:
        raise ValueError(f"{recording.variable}: its {width} channels are not pairs of I and Q")
    count = width // (1 + recording.is_paired)
    if options.channel is None:
        return range(count)
    if options.channel >= count:
        raise ValueError(
            f"{recording.variable}: --channel {options.channel} is not among its {count} "
            f"channel{'s' * (count > 1)}, which count from 0"
        )
    return range(options.channel, options.channel + 1)


def span_of(recording: Recording, start: int | None, samples: int | None) -> slice:
    """Return the samples to use, which by default are all from `start` on."""
    total, start = recording.variable.value.shape[0], start or 0
    if not total:
        raise ValueError(f"{recording.variable}: it holds no samples")
    if start >= total:
        raise ValueError(f"{recording.variable}: --start {start} is beyond its {total} samples")
    if samples == 0:
        raise ValueError("--samples must be at least 1")
    if samples and start + samples > total:
        raise ValueError(
            f"{recording.variable}: it has {total} samples, too few for a window of {samples} "
            f"from sample {start}; check --start and --samples"
        )
    return slice(start, start + samples if samples else total)


def _segment_facts(variable: Variable, span: slice) -> tuple[float | None, list[str]]:
    """Return the centre frequency, and the doubts about the file."""
    stream = variable.value
    if not isinstance(stream, Stream):
        return None, []
    (first, *others), doubts = [s for s, _, _ in stream.segments_in(span)], list(stream.doubts)
    if retuned := [segment.start for segment in others if segment.centre != first.centre]:
        raise ValueError(
            f"{variable}: its centre frequency changes at sample {retuned[0]}; "
            f"pass --samples {retuned[0] - span.start}, or --start {retuned[0]}"
        )
    if others:
        doubts.append(f"a new segment starts at sample {others[0].start}, and any gap is ignored")
    if stream.spare_bytes and not doubts:
        doubts.append("it ends within a sample, so it is truncated or has another --format")
    return first.centre, [f"{variable}: {doubt}" for doubt in doubts]


def read_window(recording: Recording, span: slice, channels: range, as_signs: bool) -> Window:
    """Read these samples. Unless `as_signs`, they stay as they are stored."""
    variable, notes = recording.variable, list(recording.notes)
    centre, doubts = _segment_facts(variable, span)
    values = np.asarray(variable.value[span]).reshape(span.stop - span.start, -1)
    is_complex = recording.is_paired or values.dtype.kind == "c"
    if values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], -1).reshape(len(values), -1)
    parts = 1 + is_complex
    values = values[:, parts * channels.start : parts * channels.stop]
    if len(faults := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        cause = "; is its --format right?" if isinstance(variable.value, Stream) else ""
        raise ValueError(f"{variable}: sample {span.start + faults[0]} is NaN or infinity{cause}")
    if as_signs:
        values, level, ties = signs_of(values, recording.mid_scale)
        if level is not None:
            kind = "mid-scale" if level == recording.mid_scale else "their median"
            notes.append(f"the samples were reduced to their signs about {kind}, {level:.10g}")
            notes[-1] += f"; the {ties} at that level were given signs at random" * bool(ties)
    values = np.ascontiguousarray(values, float).view(complex if is_complex else float)
    times = None if recording.times is None else recording.times[span]
    bits = replace(variable, value=values[:, 0] if len(channels) == 1 else values)
    return Window(bits, span.start, times, centre, notes, doubts)

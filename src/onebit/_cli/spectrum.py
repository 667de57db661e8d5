"""Find the tones in a recording."""

import argparse
import math
import re
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import onebit
from onebit._arrays import Array
from onebit._cli import flags, picture, rows, summary
from onebit._cli.recordings import Recording, open_recording
from onebit._cli.sources import blaming
from onebit._cli.terminal import plain_warnings, progress_line
from onebit._cli.window import Window, channels_of, read_window, span_of
from onebit._formats.captures.files import check_window
from onebit._formats.writers import write_tones

_MOST_SAMPLES = 1 << 22  # Over all channels, unless more are asked for. They take about a minute.
_NUMBER = re.compile(r"[-+]?\.?\d[\d.eE+-]*[kKMG]?")


def with_joined_band(arguments: Sequence[str]) -> list[str]:
    """Write ``--band LOW HIGH`` as ``--band LOW,HIGH``, since argparse cannot take both."""
    words = list(arguments)
    for place, word in enumerate(words):
        ends = words[place + 1 : place + 3]
        if word == "--band" and len(ends) == 2 and all(map(_NUMBER.fullmatch, ends)):
            words[place + 1 : place + 3] = [",".join(ends)]
    return words


def _band(text: str) -> tuple[float, float]:
    ends = [flags.quantity(end) for end in re.split("[,:]", text)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise argparse.ArgumentTypeError(f"it must be LOW,HIGH with LOW below HIGH, not {text}")
    return ends[0], ends[1]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add, either = parser.add_argument, argparse.BooleanOptionalAction
    add("capture", type=Path, metavar="CAPTURE", help="SigMF, WAV, raw samples, or an array")
    flags.add_writing(parser, "the tones over the periodogram")
    flags.add_capture(parser)

    reading = parser.add_argument_group("reading")
    flags.add_reading(reading)
    add = reading.add_argument
    add("--transpose", action=either, help="whether the rows of an array are its channels")

    add = parser.add_argument_group("searching").add_argument
    add("--rate", type=flags.positive, metavar="HZ", help="samples per second, such as 2.4M")
    add("--band", type=_band, metavar="LOW,HIGH", help="the frequencies to search (all)")
    add("--count", type=int, metavar="N", help="how many tones (as many as there is evidence for)")
    add("--whiten", action=either, help="whether the noise may be coloured (test for it)")
    add("--threads", type=int, metavar="N", help="the most threads to use")


def run(options: argparse.Namespace) -> None:
    """Read, search, write and summarise."""
    flags.check_destinations(options, [options.capture])
    with open_recording(options.capture, options, False, options.transpose) as recording:
        window = _window(recording, options)
    bits, rate = window.variable, options.rate or recording.rate
    if rate is not None and not 0 < rate < math.inf:
        raise ValueError(f"{bits}: its rate is {rate:g}; pass a positive --rate")
    band = _offsets(options.band, window.centre, rate)
    arguments = {name: getattr(options, name) for name in ("count", "whiten", "threads")}

    with plain_warnings() as messages, progress_line() as callback:
        for doubt in window.doubts + rows.table_doubts([bits]):
            warnings.warn(doubt, onebit.OneBitWarning, stacklevel=1)
        start = time.perf_counter()
        with blaming({"y": bits, "positions": bits}):
            result = onebit.spectrum(
                bits.value, _positions(window, rate), band=band, callback=callback, **arguments
            )
        seconds = time.perf_counter() - start

    unit = "Hz" if rate else f"cycles per {'sample' if window.times is None else 'unit of time'}"
    setting: dict[str, Any] = {"rate": rate, "centre_frequency": window.centre}
    if options.output:
        write_tones(options.output, result, setting)
    if options.plot:
        picture.draw_tones(options.plot, result, unit, window.centre)
    facts = {"capture": str(bits), "start": window.start, "samples": len(bits.value)}
    facts |= {"total_samples": recording.variable.value.shape[0]}
    facts |= {
        "channels": bits.value.size // len(bits.value),
        "complex": np.iscomplexobj(bits.value),
    }
    facts |= setting | {"unit": unit, "band": band and list(band)}
    facts |= {"seconds": seconds, "warnings": messages, "notes": _notes(window)}
    facts |= {"skipped": rows.skipped_parts([bits])} | flags.destinations(options)
    tones = summary.describe_tones(result)
    print(summary.as_json(facts, [tones]) if options.json else summary.tones_as_text(facts, tones))


def _window(recording: Recording, options: argparse.Namespace) -> Window:
    span = span_of(recording, options.start, options.samples)
    channels, length = channels_of(recording, options), span.stop - span.start
    if options.samples is None and length * len(channels) > _MOST_SAMPLES:
        each = f" in each of {len(channels)} channels" * (len(channels) > 1)
        raise ValueError(
            f"{recording.variable}: {length:,} samples{each} are too many to search whole; choose "
            f"a window, as with --samples {max(_MOST_SAMPLES // 16 // len(channels), 2)} --start N"
        )
    try:
        check_window(length * len(channels))
    except MemoryError as error:
        raise MemoryError(f"the search does not fit in memory ({error}); lower --samples") from None
    return read_window(recording, span, channels, as_signs=True)


def _positions(window: Window, rate: float | None) -> Array | None:
    """Return the times of the samples. A `rate` makes their usual step ``1 / rate`` seconds."""
    if rate is None:
        return window.times
    if window.times is None:
        return np.arange(len(window.variable.value)) / rate
    steps = np.diff(np.unique(window.times))
    if not len(steps) or not np.isfinite(steps).all():
        return window.times  # The solver says what is wrong with them.
    # Times in text are rounded, so one step is measured as the mean of those near the median.
    usual = np.quantile(steps, 0.5, method="lower")
    step = steps[np.abs(steps - usual) < usual / 2].mean()
    return np.asarray((window.times - window.times.min()) / (step * rate))


def _offsets(
    band: tuple[float, float] | None, centre: float | None, rate: float | None
) -> tuple[float, float] | None:
    """Return the band as offsets from the centre, although it may be given as radio frequencies."""
    if band is None or not centre or rate is None:
        return band
    low, high = band
    is_absolute = low > rate / 2 and low < centre + rate / 2 and high > centre - rate / 2
    return (low - centre, high - centre) if is_absolute else band


def _notes(window: Window) -> list[str]:
    y, notes = window.variable.value, list(window.notes)
    if y.ndim == 2:
        notes.append(f"the {y.shape[1]} channels share their frequencies; for one, pass --channel")
        notes[-1] += ", or if they are I and Q, --iq" * (y.shape[1] == 2 and y.dtype.kind != "c")
    return notes

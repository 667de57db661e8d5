"""Flags that several commands have, and the types of their values."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from onebit._cli import picture
from onebit._cli.sources import DECIMAL_MARKS
from onebit._formats.captures.files import is_format
from onebit._formats.writers import SUFFIXES, check_destination
from onebit._optional import require

_PREFIXES = {"k": "e3", "K": "e3", "M": "e6", "G": "e9"}
_FORMATS = "cs8, cu8, cs16, cf32, a real s8, u8, s16 or f32, packed, wav or sigmf"


def quantity(text: str) -> float:
    """Return a finite number, which may be written as 2.4M."""
    try:
        value = float(re.sub("[kKMG]$", lambda prefix: _PREFIXES[prefix[0]], text))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 48000, 2.4e6 or 2.4M")
    return value


def positive(text: str) -> float:
    """Return a `quantity` above zero."""
    if (value := quantity(text)) <= 0:
        raise argparse.ArgumentTypeError(f"it must be positive, not {text}")
    return value


def whole(text: str) -> int:
    """Return a `quantity` that is 0, 1, 2 or so on."""
    if (value := quantity(text)) < 0 or value % 1:
        raise argparse.ArgumentTypeError(f"it must be a whole number from 0 up, not {text}")
    return int(value)


def _format(text: str) -> str:
    if not is_format(name := text.lower().removeprefix(".")):
        raise argparse.ArgumentTypeError(f"{text!r} is not {_FORMATS}")
    return name


def add_writing(parser: argparse.ArgumentParser, drawn: str) -> None:
    """Declare the flags that say where the result goes."""
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="OUT", help=f"write {', '.join(SUFFIXES)}")
    add("--plot", type=Path, metavar="FILE", help=f"draw {drawn}")
    add("--json", action="store_true", help="print the summary as JSON")


def check_destinations(options: argparse.Namespace, inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, to write what cannot be written."""
    if options.output:
        check_destination(options.output, SUFFIXES, inputs)
    if options.plot:
        require("matplotlib", "plot")
        check_destination(options.plot, picture.SUFFIXES, inputs)


def destinations(options: argparse.Namespace) -> dict[str, str | None]:
    """Name the files that were written."""
    return {key: (path := getattr(options, key)) and str(path) for key in ("output", "plot")}


def add_reading(group: Any) -> None:
    """Declare the flags that say how to read bits."""
    add = group.add_argument
    add("--bits", metavar="NAME", help="the variable that holds the bits")
    either = argparse.BooleanOptionalAction
    add("--packed", action=either, help="whether the bits are packed eight to a byte")
    add("--bit-order", choices=["big", "little"], default="big", help="within a byte (big)")
    add("--header", action=either, help="whether a first row of numbers names the columns")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where 1,204 leaves it open")


def add_capture(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that choose a window of a recording."""
    add = parser.add_argument_group("captures").add_argument
    add("--format", type=_format, help=f"if the name does not tell: {_FORMATS}")
    add("--offset", type=whole, metavar="BYTES", help="a header to skip, in a raw or packed file")
    add("--iq", action="store_true", default=None, help="real values alternate as I and Q")
    add("--start", type=whole, metavar="N", help="the first sample to use, counting from 0")
    add("--samples", type=whole, metavar="N", help="how many samples to use")
    add("--channel", type=whole, metavar="N", help="the channel to use, counting from 0 (all)")

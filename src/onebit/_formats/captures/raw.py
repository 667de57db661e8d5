"""Samples with no header, whose type is given by a name such as ``cs16`` or ``ru8``."""

import io
import re
from typing import IO, Any

from onebit._formats.captures.stream import Encoding, Segment, Stream

# Complex or real, the kind and the bits, and the order of bytes. SigMF's names are among these.
_NAME = re.compile(r"([cr]?)([siu](?:8|16|32)|f(?:32|64))(?:_([lb])e)?")
_OTHER_NAMES = {
    "cfile": "cf32",
    "fc32": "cf32",
    "sc16": "cs16",
    "sc8": "cs8",
}  # GNU Radio's, UHD's.


def sample_type(name: str) -> tuple[Encoding, bool] | None:
    """Return the encoding that a name stands for and whether it is complex, or None."""
    match: Any = _NAME.fullmatch(_OTHER_NAMES.get(name, name))
    if match is None:
        return None
    kind, bits = match[2][0].replace("s", "i"), int(match[2][1:])
    return Encoding(kind, bits, ">" if match[3] == "b" else "<"), match[1] == "c"


def raw_stream(file: IO[bytes], encoding: Encoding, is_complex: bool, offset: int) -> Stream:
    """Describe one channel that starts `offset` bytes into a file."""
    end, segments = file.seek(0, io.SEEK_END), (Segment(0, offset),)
    if offset and offset >= end:
        raise ValueError(f"it has only {end} bytes, so nothing follows an offset of {offset}")
    return Stream(file, encoding, 1 + is_complex, is_complex, segments, end, encoding.mid_scale)

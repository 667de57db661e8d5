"""WAV files, of any length.

SciPy's reader would load all of a file of 24 bits, and refuses to map one whose recorder was
stopped before it wrote the length. The standard library's reads no floats.
"""

import io
import re
import struct
from typing import IO, Any

from onebit._formats.captures.stream import Encoding, Segment, Stream

SIGNATURE = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)
_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
_BITS = {_INTEGERS: (8, 16, 24, 32, 64), _FLOATS: (32, 64)}
_UNKNOWN_SIZES = (0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF)  # What writers to a pipe put.
_LONGEST_CHUNK = 64  # Bytes that are of interest in any chunk but the data.


def _chunks(file: IO[bytes], order: str) -> tuple[dict[bytes, bytes], int]:
    """Go to the samples. Return the start of each chunk before them, and their declared size."""
    chunks: dict[bytes, bytes] = {}
    while len(header := file.read(8)) == 8:
        name, size = struct.unpack(f"{order}4sI", header)
        if name == b"data":
            is_long = size == 0xFFFFFFFF and b"ds64" in chunks
            return chunks, struct.unpack_from("<Q", chunks[b"ds64"], 8)[0] if is_long else size
        chunks[name] = file.read(min(size, _LONGEST_CHUNK))
        file.seek(size + size % 2 - len(chunks[name]), io.SEEK_CUR)
    raise ValueError("it ends before its samples, so it is truncated")


def wav_stream(file: IO[bytes]) -> Stream:
    """Describe a file. Its channels are real, unless it has the notes of a radio receiver."""
    if not (signature := SIGNATURE.match(file.read(12))):
        raise ValueError("it is not a WAV file")
    order: Any = ">" if signature[1] == b"RIFX" else "<"
    chunks, size = _chunks(file, order)
    if len(form := chunks.get(b"fmt ", b"")) < 16:
        raise ValueError("it does not say how its samples are stored, so it is damaged")
    code, channels, rate, _, sample_bytes = struct.unpack_from(f"{order}HHIIH", form)
    if code == _EXTENSIBLE:
        (code,) = struct.unpack_from(f"{order}H", form, 24)
    bits = 8 * sample_bytes // max(channels, 1)
    if not channels or bits not in _BITS.get(code, ()):
        raise ValueError(f"its samples are compressed (WAV format {code}); convert it to PCM")
    encoding = Encoding("f" if code == _FLOATS else "u" if bits == 8 else "i", bits, order)

    offset, end = file.tell(), file.seek(0, io.SEEK_END)
    is_cut = offset + size > end and size not in _UNKNOWN_SIZES
    doubt = f"it has {end - offset} of the {size} bytes that it declares, so it is truncated"
    # Programs such as SDR# and HDSDR write two dates, and then the centre frequency.
    notes = chunks.get(b"auxi", b"") if channels == 2 else b""
    has_centre = len(notes) >= 36 and 1 <= struct.unpack_from("<H", notes, 2)[0] <= 12
    centre = float(struct.unpack_from("<I", notes, 32)[0]) if has_centre else None
    return Stream(
        file,
        encoding,
        width=channels,
        is_complex=bool(notes),
        segments=(Segment(0, offset, centre),),
        end=end if size in _UNKNOWN_SIZES else min(end, offset + size),
        mid_scale=128.0 if bits == 8 else 0.0,
        rate=float(rate) or None,
        doubts=(doubt,) * is_cut,
    )

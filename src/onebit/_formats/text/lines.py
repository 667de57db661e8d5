"""A file's bytes as blocks of whole lines, so that the text is never all in memory."""

import codecs
import io
import re
from collections.abc import Generator
from typing import IO

from onebit._formats.contents import UnclearError
from onebit._formats.text.numerals import without_thousands

LONGEST_LINE = 32_000_000  # Characters. Parsing a line takes some twenty bytes for each.
_BLOCK = 1 << 17
_MARKS = {  # UTF-32 comes first because its mark starts with that of UTF-16.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# The surrogate is the byte of a no-break space in the legacy code pages.
_PLAIN = {"\u2212": "-", "\u2019": "'", "\ufeff": ""} | dict.fromkeys("\u202f\u2009\udca0", "\xa0")
# The line ends that `TextIOWrapper` leaves, and the end-of-file mark of DOS.
_CONTROLS = dict.fromkeys("\v\f\x1c\x1d\x1e\x85\u2028\u2029", "\n") | {"\x1a": ""}
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")


def _encoding(start: bytes) -> str:
    for name, marks in _MARKS.items():
        if start.startswith(marks):
            return name
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def _plain(text: str) -> str:
    """Replace typographic characters by those that a parser expects."""
    if not text.isascii():
        for character, plain in _PLAIN.items():
            text = text.replace(character, plain)
        text = _FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), text)
        text = without_thousands(text, "\xa0").replace("\xa0", " ")
    for character, plain in _CONTROLS.items():
        if character in text:  # Searching is much faster than replacing nothing.
            text = text.replace(character, plain)
    return text


def opening(start: bytes) -> str:
    """Return the first bytes of a file as text, whether or not they are."""
    return re.sub(r"\r\n?", "\n", start.decode(_encoding(start), "replace").removeprefix("\ufeff"))


def lines_of(block: str) -> list[str]:
    """Split a block as `str.splitlines` would, in a fraction of the time."""
    lines = block.split("\n")
    if not lines[-1]:
        lines.pop()
    return lines


def blocks(file: IO[bytes]) -> Generator[str, None, None]:
    """Yield the text from its start. Every block but the last ends with a newline."""
    file.seek(0)
    encoding = _encoding(file.read(4))
    file.seek(0)
    # Only the words of a file depend on its code page, so any will pass as UTF-8.
    reader = io.TextIOWrapper(file, encoding, "surrogateescape" if encoding == "utf-8" else None)
    try:
        if re.search(r"[\x00-\x08]", text := reader.read(_BLOCK)):
            raise UnclearError("it is not text, .npy, .npz, .mat or HDF5", "packed", True)
        while text:
            rest = reader.readline(LONGEST_LINE + 1)
            if len(text) - text.rfind("\n") - 1 + len(rest.rstrip("\n")) > LONGEST_LINE:
                raise ValueError(
                    f"it has a line of more than {LONGEST_LINE:,} characters; "
                    "write one row to a line, or save the array as .npy"
                )
            yield _plain(text + rest)
            text = reader.read(_BLOCK)
    except UnicodeDecodeError:
        doubt = f"it starts as {encoding} text, but is truncated or not text"
        raise UnclearError(doubt, "packed", True) from None
    finally:
        if not file.closed:
            reader.detach()  # The file belongs to the caller.

"""Opening a recording, whose format is given, or known by its name or by how it starts."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO

from onebit._formats.captures import sigmf, wav
from onebit._formats.captures.raw import raw_stream, sample_type
from onebit._formats.captures.stream import Encoding, Stream
from onebit._formats.readers import COMPRESSIONS, explained
from onebit._kernels.memory import require_memory

_BYTES_PER_SAMPLE = 200  # The least that reading a window and searching it take.
_MODULES = {suffix: module for module, (suffix, _) in COMPRESSIONS.items()}


def is_format(name: str) -> bool:
    """Tell whether `open_stream` knows a format."""
    return name in ("wav", "sigmf", "packed") or sample_type(name) is not None


def format_of(path: Path) -> str | None:
    """Return the format of a recording, or None if the file does not seem to be one."""
    if sigmf.NAME.fullmatch(path.name):
        return "sigmf"
    inner = Path(path.stem) if path.suffix.lower() in _MODULES else path
    if (suffix := inner.suffix[1:].lower()) == "wav" or sample_type(suffix):
        return suffix
    if not path.is_file():  # A look at a pipe would use up its start.
        return None
    with path.open("rb") as file:
        return "wav" if wav.SIGNATURE.match(file.read(12)) else None


def check_window(samples: int) -> None:
    """Raise MemoryError, before any is read, if so many samples could not be searched."""
    require_memory(_BYTES_PER_SAMPLE * samples)


def _opened(path: Path, stack: ExitStack) -> IO[bytes]:
    file: IO[bytes] = stack.enter_context(path.open("rb"))
    if not file.seekable():
        file = io.BytesIO(file.read())
    if module := _MODULES.get(path.suffix.lower()):
        file = stack.enter_context(import_module(module).open(file))
    return file


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{path}: {error}") from None
    except Exception as error:  # Each library has its own errors for a damaged file.
        if isinstance(error, OSError) and error.filename:
            raise
        raise explained(path, error) from None


@contextmanager
def open_stream(path: Path, name: str, offset: int, bit_order: str) -> Iterator[Stream]:
    """Open a recording in the format of this `name`. Raw samples start at the byte `offset`."""
    with ExitStack() as stack:
        with _explaining(path):
            if name == "sigmf":
                stream = sigmf.sigmf_stream(path, stack)
            elif name == "wav":
                stream = wav.wav_stream(_opened(path, stack))
            else:
                packed = Encoding("u", 1, "<" if bit_order == "little" else ">"), False
                stream = raw_stream(_opened(path, stack), *(sample_type(name) or packed), offset)
        yield stream

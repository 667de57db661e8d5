"""SigMF recordings, as a pair of files or in an archive.

The `sigmf` package reads the metadata. The samples are read here, since the package would load all
of a compressed archive, and takes the headers of later segments for samples.
"""

import io
import math
import re
import tarfile
import zipfile
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

from onebit._formats.captures.raw import sample_type
from onebit._formats.captures.stream import Segment, Stream
from onebit._optional import require

NAME = re.compile(r".*\.sigmf(-meta|-data|\.gz|\.xz|\.bz2|\.zip)?", re.IGNORECASE)
_META, _DATA = ".sigmf-meta", ".sigmf-data"


def _recording(file: IO[bytes]) -> Any:
    package, text = require("sigmf", "sigmf"), file.read()
    try:
        return package.SigMFFile(metadata=text)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"its metadata is not SigMF's JSON ({error})") from None


def _dataset_name(recording: Any, meta_name: str) -> str:
    if recording.get_global_field("core:metadata_only"):
        raise ValueError("it is metadata only, and has no samples")
    name = recording.get_global_field("core:dataset") or Path(meta_name).with_suffix(_DATA)
    return Path(name).name


def _from_pair(path: Path, stack: ExitStack) -> tuple[Any, IO[bytes]]:
    meta = path.with_suffix(_META) if path.suffix.lower() == _DATA else path
    if meta != path and not meta.exists():
        raise ValueError(f"its metadata, {meta.name}, is not beside it")
    with meta.open("rb") as file:
        recording = _recording(file)
    data = meta.with_name(_dataset_name(recording, meta.name))
    if not data.exists():
        raise ValueError(f"its samples, {data.name}, are not beside it")
    return recording, stack.enter_context(data.open("rb"))


def _from_archive(path: Path, stack: ExitStack) -> tuple[Any, IO[bytes]]:
    opened: Any
    if path.suffix.lower() == ".zip":
        zipped = stack.enter_context(zipfile.ZipFile(path))
        names, opened = zipped.namelist(), zipped.open
    else:
        tarred = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        names, opened = [member.name for member in tarred if member.isfile()], tarred.extractfile
    # macOS adds a hidden twin of each file.
    metas = [name for name in names if name.endswith(_META) and Path(name).name[:2] != "._"]
    if len(metas) != 1:
        cure = f"; unpack it and name one of {', '.join(metas)}" * bool(metas)
        raise ValueError(f"it holds {len(metas)} recordings{cure}")
    recording = _recording(stack.enter_context(opened(metas[0])))
    wanted = PurePosixPath(metas[0]).with_name(_dataset_name(recording, metas[0]))
    if not (data := [name for name in names if PurePosixPath(name) == wanted]):
        raise ValueError(f"it lacks its samples, {wanted}")
    return recording, stack.enter_context(opened(data[0]))


def _segments(recording: Any, sample_bytes: int) -> tuple[Segment, ...]:
    captures = sorted(recording.get_captures() or [{}], key=lambda c: c.get("core:sample_start", 0))
    starts = [int(capture.get("core:sample_start", 0)) for capture in captures]
    # A file that continues another may count its samples from the start of that one.
    first = min(int(recording.get_global_field("core:offset", 0)), starts[0])
    segments, headers = [Segment(0, 0)] * (starts[0] > first), 0
    for start, capture in zip(starts, captures, strict=True):
        headers += int(capture.get("core:header_bytes", 0))
        centre = capture.get("core:frequency")
        offset = headers + (start - first) * sample_bytes
        segments.append(Segment(start - first, offset, None if centre is None else float(centre)))
    return tuple(segments)


def sigmf_stream(path: Path, stack: ExitStack) -> Stream:
    """Describe a recording, whose files `stack` will close. Its checksum is not checked."""
    is_pair = path.suffix.lower() in (_META, _DATA, ".json")
    recording, file = (_from_pair if is_pair else _from_archive)(path, stack)
    field = recording.get_global_field
    if (found := sample_type(str(field("core:datatype")).lower())) is None:
        raise ValueError(f"its core:datatype, {field('core:datatype')!r}, is not one of SigMF's")
    (encoding, is_complex), rate = found, field("core:sample_rate")
    width = int(field("core:num_channels", 1)) * (1 + is_complex)
    if width < 1 or not (rate is None or 0 < float(rate) < math.inf):
        raise ValueError("its core:num_channels and core:sample_rate must be positive")
    end = file.seek(0, io.SEEK_END) - int(field("core:trailing_bytes", 0))
    segments = _segments(recording, width * encoding.bits // 8)
    present = segments[:1] + tuple(segment for segment in segments[1:] if segment.offset <= end)
    doubts = ("it ends before its last segment, so it is truncated",) * (present != segments)
    rate = rate and float(rate)
    return Stream(file, encoding, width, is_complex, present, end, encoding.mid_scale, rate, doubts)

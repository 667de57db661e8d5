"""Where the samples of a recording are in its bytes, and reading some of them."""

from dataclasses import dataclass
from typing import IO, Literal, NamedTuple

import numpy as np

from onebit._arrays import Array


class Encoding(NamedTuple):
    """How one real number is stored. With one bit, "<" puts a byte's lowest bit first."""

    kind: Literal["i", "u", "f"]
    bits: int
    order: Literal["<", ">"] = "<"

    @property
    def mid_scale(self) -> float:
        """The value that stands for no signal."""
        return float(2**self.bits - 1) / 2 if self.kind == "u" else 0.0

    def values(self, data: bytes) -> Array:
        """Return the numbers in some bytes."""
        octets = np.frombuffer(data, np.uint8)
        if self.bits == 1:
            return np.unpackbits(octets, bitorder="little" if self.order == "<" else "big")
        if self.bits == 24:  # NumPy has no such type.
            low, middle, high = octets.reshape(-1, 3).T[:: 1 if self.order == "<" else -1]
            top = high.astype(np.int8).astype(np.int32)
            return np.asarray(top << 16 | middle.astype(np.int32) << 8 | low)
        return octets.view(f"{self.order}{self.kind}{self.bits // 8}")


class Segment(NamedTuple):
    """Samples that follow each other in the file, from this one until the next segment's."""

    start: int
    offset: int  # In bytes.
    centre: float | None = None  # The frequency to which the receiver was tuned.


@dataclass(frozen=True)
class Stream:
    """Samples in an open file. Each has `width` numbers: one for each channel, or its I and Q.

    Slicing it reads those samples, as the rows of an array.
    """

    file: IO[bytes]
    encoding: Encoding
    width: int
    is_complex: bool
    segments: tuple[Segment, ...]
    end: int  # The offset of the byte after the last sample.
    mid_scale: float
    rate: float | None = None
    doubts: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        """The number of whole samples, and the `width`."""
        start, offset, _ = self.segments[-1]
        return start + 8 * max(self.end - offset, 0) // self._sample_bits, self.width

    @property
    def spare_bytes(self) -> int:
        """How much there is of a last sample that was cut off."""
        return 8 * (self.end - self.segments[-1].offset) % self._sample_bits // 8

    @property
    def _sample_bits(self) -> int:
        return self.width * self.encoding.bits

    def segments_in(self, window: slice) -> list[tuple[Segment, int, int]]:
        """Return each segment that a window meets, with the first and the end of their overlap."""
        ends = [segment.start for segment in self.segments[1:]] + [window.stop]
        overlaps = (
            (segment, max(segment.start, window.start), min(end, window.stop))
            for segment, end in zip(self.segments, ends, strict=True)
        )
        return [(segment, first, end) for segment, first, end in overlaps if first < end]

    def __getitem__(self, window: slice) -> Array:
        return np.concatenate([self._read(*overlap) for overlap in self.segments_in(window)])

    def _read(self, segment: Segment, first: int, end: int) -> Array:
        bytes_before, bits_before = divmod((first - segment.start) * self._sample_bits, 8)
        size = -(-(bits_before + (end - first) * self._sample_bits) // 8)
        self.file.seek(segment.offset + bytes_before)
        if len(data := self.file.read(size)) < size:
            raise ValueError("it ends before its last sample, so it is truncated")
        values = self.encoding.values(data)[bits_before:]
        return values[: (end - first) * self.width].reshape(-1, self.width)

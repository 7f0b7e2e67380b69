"""The parts of an audio file: each is what a decoder can take as a whole file of its own."""

import io
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, BinaryIO

_SEARCH_BYTES = 1 << 20


@dataclass(frozen=True, slots=True)
class Part:
    pieces: tuple[bytes | range, ...]
    """Stretches of the file, and any bytes that stand in for a wrong or missing header."""
    is_damaged: bool = False
    frames: int | None = None
    """Its length, where the decoder would trim its start only because of a made-up header."""


class PartReader(io.RawIOBase):
    """Reads a part as a file. A failed read ends it early, since a C library cannot catch one."""

    def __init__(self, file: BinaryIO, part: Part) -> None:
        self._file, self._pieces = file, part.pieces
        self._starts = [0, *accumulate(map(len, part.pieces))]
        self._position = 0
        self.has_failed = False

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._starts[-1])[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer) and self._position < self._starts[-1]:
            index = bisect_right(self._starts, self._position) - 1
            data = self._pieces[index][self._position - self._starts[index] :]
            data = data[: len(buffer) - filled]
            try:
                data = data if isinstance(data, bytes) else read_at(self._file, data[0], len(data))
            except OSError:
                data = b""
            if not data:
                self.has_failed = True
                break
            buffer[filled : filled + len(data)] = data
            filled += len(data)
            self._position += len(data)
        return filled


def read_at(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def size_of(file: BinaryIO) -> int:
    return file.seek(0, io.SEEK_END)


def places_of(file: BinaryIO, mark: bytes, start: int = 0) -> Iterator[int]:
    """Where each copy of ``mark`` begins."""
    while data := read_at(file, start, _SEARCH_BYTES + len(mark) - 1):
        place = -1
        while (place := data.find(mark, place + 1)) >= 0:
            yield start + place
        start += _SEARCH_BYTES


def id3_bytes(head: bytes) -> int:
    """The length of the ID3v2 tag that begins with these ten bytes, or 0 if none does."""
    if len(head) < 10 or head[:3] != b"ID3" or head[3] not in (2, 3, 4) or max(head[6:10]) > 0x7F:
        return 0
    footer_bytes = 10 if head[5] & 0x10 else 0
    return 10 + footer_bytes + sum(b << 7 * n for n, b in enumerate(reversed(head[6:10])))


def after_id3(file: BinaryIO, start: int) -> int:
    """Where the ID3v2 tags at ``start`` end, if there are any."""
    while length := id3_bytes(read_at(file, start, 10)):
        start += length
    return start


def is_tag(file: BinaryIO, start: int) -> bool:
    """Whether a tag of the kinds that programs append to any audio file begins here."""
    return read_at(file, start, 11).startswith((b"TAG", b"ID3", b"APETAGEX", b"LYRICSBEGIN"))

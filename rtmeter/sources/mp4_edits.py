"""How much of an M4A file's start is its encoder's delay, which ffmpeg drops."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from rtmeter.sources.parts import read_at, size_of

_GAPLESS_TAG = re.compile(rb"iTunSMPB.{16} ?[0-9A-F]{8} ([0-9A-F]{8})", re.DOTALL | re.IGNORECASE)
_HEAD_BYTES = 160
_LONGEST_DELAY_SAMPLES = 1 << 14


def priming_s(file: BinaryIO) -> float:
    """By the edit list of the first sound track, or else by iTunes' tag. 0 if there is neither."""
    whole = range(size_of(file))
    for track in _boxes(file, whole, b"moov", b"trak"):
        if _head(file, track, b"mdia", b"hdlr")[8:12] != b"soun":
            continue
        # In version 1 of either box, times have eight bytes.
        media, edits = _head(file, track, b"mdia", b"mdhd"), _head(file, track, b"edts", b"elst")
        rate_hz = int.from_bytes(media[20:24] if media[:1] == b"\1" else media[12:16])
        samples = int.from_bytes(edits[16:24] if edits[:1] == b"\1" else edits[12:16])
        samples = samples or _tagged_samples(file, whole)
        return samples / rate_hz if rate_hz and samples < _LONGEST_DELAY_SAMPLES else 0.0
    return 0.0


def _tagged_samples(file: BinaryIO, whole: range) -> int:
    for meta in _boxes(file, whole, b"moov", b"udta", b"meta"):
        for tag in _boxes(file, meta[4:], b"ilst", b"----"):
            if match := _GAPLESS_TAG.search(_head(file, tag)):
                return int(match[1], 16)
    return 0


def _head(file: BinaryIO, span: range, *names: bytes) -> bytes:
    """The first bytes in the first such box; empty if there is none."""
    box = next(_boxes(file, span, *names), range(0))
    return read_at(file, box.start, min(len(box), _HEAD_BYTES))


def _boxes(file: BinaryIO, span: range, *names: bytes) -> Iterator[range]:
    """The contents of each box that is reached by ``names``, each inside the one before."""
    if not names:
        yield span
        return
    start = span.start
    while start + 8 <= span.stop:
        head = read_at(file, start, 16)
        size, skipped = int.from_bytes(head[:4]) or span.stop - start, 8
        if size == 1:
            size, skipped = int.from_bytes(head[8:]), 16
        if size < skipped:
            return
        if head[4:8] == names[0]:
            yield from _boxes(
                file, range(start + skipped, min(start + size, span.stop)), *names[1:]
            )
        start += size

"""The frames that an MP3 file really holds.

libsndfile stops at the count in the first Xing header, or with none at a guess. So the frames are
counted here, and each recording in the file is given a header with its true count.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from rtmeter.sources.parts import Part, id3_bytes, is_tag, read_at, size_of

_MPEG_1, _MPEG_2, _MPEG_2_5 = 3, 2, 0
_RATES_HZ = (44_100, 48_000, 32_000)
_RATE_DIVISORS = {_MPEG_1: 1, _MPEG_2: 2, _MPEG_2_5: 4}
_MPEG_1_KBPS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_MPEG_2_KBPS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_FRAME_OR_TAG = re.compile(rb"\xff(?=[\xe2\xe3\xf2\xf3\xfa\xfb])|ID3")
_OTHER_FORMATS = (b"OggS", b"fLaC", b"FORM", b"RIFF")
_HEAD_BYTES = 48
_SEARCH_BYTES = 1 << 14
# This many frames in a row do not occur by chance in a picture or in lyrics.
_SURE_FRAMES = 4
_LONGEST_PADDING_BYTES = 1 << 16
_DECODER_DELAY_SAMPLES = 529
_XING_FIELD_BYTES = (4, 4, 100, 4)  # each is there if its bit of the flags is set
_LAME_TAG_BYTES = 36


class _Format(NamedTuple):
    samplerate: int
    samples: int
    """In a frame."""
    xing_offset: int
    """Where a frame's side information ends. It differs between mono and stereo."""


class _Frame(NamedTuple):
    start: int
    end: int
    format: _Format
    head: bytes

    @property
    def is_header(self) -> bool:
        """Whether it describes the recording, and holds no sound."""
        is_xing = self.head.startswith((b"Xing", b"Info"), self.format.xing_offset)
        return is_xing or self.head.startswith(b"VBRI", 36)

    @property
    def stated_frames(self) -> int | None:
        """The count in a Xing header that has a place for one."""
        xing = self.head[self.format.xing_offset :]
        has_count = xing.startswith((b"Xing", b"Info")) and xing[7] & 1
        return int.from_bytes(xing[8:12]) if has_count else None


@dataclass(slots=True)
class _Recording:
    first: _Frame
    spans: list[range] = field(default_factory=list)
    count: int = 0
    has_hole: bool = False

    @property
    def end(self) -> int:
        return self.spans[-1].stop if self.spans else self.first.end

    def add(self, frame: _Frame) -> None:
        is_next = self.spans and frame.start == self.end
        self.spans.append(range(self.spans.pop().start if is_next else frame.start, frame.end))
        self.count += 1

    def skip_to(self, file: BinaryIO, start: int, allowed_bytes: int) -> None:
        """Note the loss, if what lies between the last frame and ``start`` should be sound."""
        if start - self.end > allowed_bytes and self.count != self.first.stated_frames:
            self.has_hole |= not is_tag(file, self.end)
        elif start > self.end:
            self.has_hole |= read_at(file, self.end, 4) in _OTHER_FORMATS

    def part(self) -> Part:
        first, stated = self.first, self.first.stated_frames
        if stated is None:
            frames = self.count * first.format.samples
            return Part((_xing_frame(first, self.count), *self.spans), self.has_hole, frames)
        if stated == self.count and len(self.spans) == 1 and not self.has_hole:
            return Part((range(first.start, self.end),))
        place = first.start + first.format.xing_offset + 8
        header = range(first.start, place), self.count.to_bytes(4), range(place + 4, first.end)
        # Some encoders count the header too.
        return Part((*header, *self.spans), self.has_hole or stated > self.count + 1)


def mp3_parts(file: BinaryIO, start: int, size: int) -> Iterator[Part]:
    """Those from ``start`` up to ``size``. None but for layer III at a stated bit rate."""
    recording = None
    for frame in _frames(file, start, size):
        if recording and (frame.is_header or frame.format != recording.first.format):
            recording.skip_to(file, frame.start, _LONGEST_PADDING_BYTES)
            yield from [recording.part()] if recording.count else []
            recording = None
        if recording:
            recording.skip_to(file, frame.start, 0)
        recording = recording or _Recording(frame)
        if not frame.is_header:
            recording.add(frame)
    if recording and recording.count:
        recording.skip_to(file, size, _LONGEST_PADDING_BYTES)
        yield recording.part()


class Opening(NamedTuple):
    """How an MP3 file begins, which decoders treat in different ways."""

    trimmed_s: float
    """How much sound is dropped here as the delay of the encoder and the decoder."""
    header_s: float
    """The length of a first frame that holds no sound, and is not played here; or 0."""
    is_xing: bool
    has_valid_lame_tag: bool


def mp3_opening(file: BinaryIO) -> Opening | None:
    """None if the file holds no frames of layer III."""
    if (first := _search(file, 0, size_of(file))) is None:
        return None
    samplerate, samples, xing_at = first.format
    frame = read_at(file, first.start, first.end - first.start)
    if not frame.startswith((b"Xing", b"Info"), xing_at):
        return Opening(0.0, first.is_header * samples / samplerate, False, False)
    flags = first.head[xing_at + 7]
    tag_at = xing_at + 8 + sum(n for bit, n in enumerate(_XING_FIELD_BYTES) if flags >> bit & 1)
    tag = frame[tag_at : tag_at + _LAME_TAG_BYTES].ljust(_LAME_TAG_BYTES, b"\0")
    delay_samples = int.from_bytes(tag[21:23]) >> 4 if tag[0] else 0
    trimmed_samples = (delay_samples + _DECODER_DELAY_SAMPLES) * (first.stated_frames is not None)
    is_intact = _crc16(frame[: tag_at + _LAME_TAG_BYTES - 2]) == int.from_bytes(tag[-2:])
    is_valid = is_intact and tag.startswith(b"LAME")
    return Opening(trimmed_samples / samplerate, samples / samplerate, True, is_valid)


def _crc16(data: bytes) -> int:
    """CRC-16/ARC, with which a LAME tag ends."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc


def first_frame(file: BinaryIO, start: int, stop: int) -> int | None:
    """Where the first sure run of frames begins, outside any ID3 tag."""
    frame = _search(file, start, stop)
    return frame.start if frame else None


def starts_a_run(file: BinaryIO, start: int, stop: int) -> bool:
    frame = _frame_at(file, start, stop)
    return frame is not None and _leads_a_run(file, frame, stop)


def _frames(file: BinaryIO, start: int, size: int) -> Iterator[_Frame]:
    frame = _search(file, start, size)
    while frame:
        yield frame
        after = _frame_at(file, frame.end, size)
        if after and after.format == frame.format:
            frame = after
        else:  # If this frame was cut short, the next recording begins inside it.
            frame = _search(file, frame.start + 1, size)


def _search(file: BinaryIO, start: int, size: int) -> _Frame | None:
    while start < size:
        base, data = start, read_at(file, start, _SEARCH_BYTES + 10)
        for match in _FRAME_OR_TAG.finditer(data, 0, _SEARCH_BYTES + 2):
            if not start <= (place := base + match.start()) < size:
                continue
            if place < (end := place + id3_bytes(data[match.start() : match.start() + 10])) <= size:
                start = end
            elif starts_a_run(file, place, size):
                return _frame_at(file, place, size)
        start = max(start, base + _SEARCH_BYTES)
    return None


def _leads_a_run(file: BinaryIO, frame: _Frame, size: int) -> bool:
    for _ in range(_SURE_FRAMES - 1):
        after = _frame_at(file, frame.end, size)
        if not after or after.format.samplerate != frame.format.samplerate:
            return False
        frame = after
    return True


def _frame_at(file: BinaryIO, start: int, size: int) -> _Frame | None:
    head = read_at(file, start, _HEAD_BYTES)
    if (layout := _layout(head[:4])) and start + layout[0] <= size:
        return _Frame(start, start + layout[0], layout[1], head.ljust(_HEAD_BYTES, b"\0"))
    return None


@lru_cache(maxsize=1024)
def _layout(header: bytes) -> tuple[int, _Format] | None:
    """A frame's length in bytes, and its format."""
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return None
    version, speed, rate = header[1] >> 3 & 3, header[2] >> 4, header[2] >> 2 & 3
    if version not in _RATE_DIVISORS or speed in (0, 15) or rate == 3:
        return None
    samplerate, is_mono = _RATES_HZ[rate] // _RATE_DIVISORS[version], header[3] >> 6 == 3
    if version == _MPEG_1:
        samples, kbps, side_bytes = 1152, _MPEG_1_KBPS[speed - 1], 17 if is_mono else 32
    else:
        samples, kbps, side_bytes = 576, _MPEG_2_KBPS[speed - 1], 9 if is_mono else 17
    length = 125 * samples * kbps // samplerate + (header[2] >> 1 & 1)
    return length, _Format(samplerate, samples, 4 + side_bytes)


def _xing_frame(like: _Frame, count: int) -> bytes:
    """A header in the format of ``like``, with no checksum and at a middling bit rate."""
    header = bytes([0xFF, like.head[1] | 1, 0x90 | like.head[2] & 0x0C, like.head[3]])
    layout = _layout(header)
    assert layout is not None
    xing = header.ljust(like.format.xing_offset, b"\0") + b"Xing\0\0\0\1" + count.to_bytes(4)
    return xing.ljust(layout[0], b"\0")

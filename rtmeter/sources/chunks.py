"""WAV and AIFF files, which may hold more than they say if their recorder died, or less."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from rtmeter.sources.mp3_frames import mp3_parts
from rtmeter.sources.parts import Part, is_tag, read_at

# Programs that write to a pipe cannot know the length, and declare a huge one.
UNKNOWN_BYTES = range(0x7F00_0000, 1 << 32)

_CHUNK, _AIFF_CHUNK = struct.Struct("<4sI"), struct.Struct(">4sI")
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}|\(c\) ")
_FORMS = (b"RIFFWAVE", b"RF64WAVE", b"FORMAIFF", b"FORMAIFC")
_SOUNDS = (b"data", b"SSND")
_TAGS = (b"LIST", b"id3 ")
_LARGEST_BYTES, _LARGEST_AIFF_BYTES = 0xFFFF_FFFF, 0xFFFF_0000
_LARGEST_LONG_BYTES = 1 << 40
_LAYER_III = b"\x55\0"  # the tag of that format
_LONGEST_FORMAT_BYTES = 1024
# Less than this after the audio is taken for padding.
_LONGEST_PADDING_BYTES = 4096


def is_chunked(file: BinaryIO, start: int = 0) -> bool:
    head = read_at(file, start, 12)
    return head[:4] + head[8:] in _FORMS


def chunks_of(file: BinaryIO, start: int = 0) -> Iterator[tuple[bytes, range]]:
    """Each chunk's name and the stated span of its contents, for as long as they make sense."""
    layout, place, data_bytes = _layout_at(file, start), start + 12, None
    while chunk := _chunk_at(file, place, layout):
        name, length = chunk
        if name == b"ds64":
            data_bytes = int.from_bytes(read_at(file, place + layout.size + 8, 8), "little")
        elif name == b"data" and data_bytes is not None:
            length = min(data_bytes, _LARGEST_LONG_BYTES)
        yield name, range(place + layout.size, place + layout.size + length)
        place += layout.size + length + length % 2


def stated_end(file: BinaryIO, start: int) -> int | None:
    """None if the header is wrong, so that the sound does not end within it."""
    layout = _layout_at(file, start)
    _, form_bytes = layout.unpack(read_at(file, start, layout.size))
    for name, span in chunks_of(file, start):
        if name == b"ds64":
            form_bytes = int.from_bytes(read_at(file, span.start, 8), "little")
        elif name in _SOUNDS:
            end = start + layout.size + form_bytes
            return end if span.stop <= end < _LARGEST_LONG_BYTES else None
    return None


def chunked_parts(file: BinaryIO, start: int, size: int) -> Iterator[Part]:
    """For the one that lies from ``start`` up to ``size``."""
    layout, format_chunk = _layout_at(file, start), b""
    for name, span in chunks_of(file, start):
        if name in (b"fmt ", b"COMM") and len(span) <= _LONGEST_FORMAT_BYTES:
            length = layout.size + len(span) + len(span) % 2
            format_chunk = read_at(file, span.start - layout.size, length)
        elif name in _SOUNDS:
            is_mp3 = name == b"data" and format_chunk[layout.size :].startswith(_LAYER_III)
            is_cut = size < span.stop and len(span) not in UNKNOWN_BYTES
            # libsndfile guesses the length of MP3, and takes that of RF64 from the file's size.
            parts = [*mp3_parts(file, span.start, min(span.stop, size))] if is_mp3 else []
            for part in parts or [_part_of(file, range(start, size), format_chunk, span)]:
                is_unnoticed = is_cut and (is_mp3 or read_at(file, start, 4) == b"RF64")
                yield replace(part, is_damaged=part.is_damaged or is_unnoticed)
            return
    yield Part((range(start, size),))


def _layout_at(file: BinaryIO, start: int) -> struct.Struct:
    return _AIFF_CHUNK if read_at(file, start, 4) == b"FORM" else _CHUNK


def _part_of(file: BinaryIO, whole: range, format_chunk: bytes, stated: range) -> Part:
    """With a new header, if the sound goes on beyond its ``stated`` span."""
    start, size, first, end = whole.start, whole.stop, stated.start, stated.stop
    layout = _layout_at(file, start)
    # Not every writer pads a chunk of odd length.
    is_closed = any(_is_metadata(file, at, size, layout) for at in {end, end + len(stated) % 2})
    is_padded = stated and size - end < _LONGEST_PADDING_BYTES
    if not format_chunk or end >= size or is_closed or is_padded:
        return Part((whole,))
    if layout is _CHUNK:
        return Part((_wav_header(format_chunk, size - first), range(first, size)))
    stop, place = min(size, start + _LARGEST_AIFF_BYTES), first - layout.size
    header = layout.pack(b"FORM", stop - start - layout.size), range(start + layout.size, place)
    sound = layout.pack(b"SSND", stop - first), range(first, stop)
    return Part((*header, *sound), is_damaged=stop < size)


def _chunk_at(file: BinaryIO, start: int, layout: struct.Struct) -> tuple[bytes, int] | None:
    head = read_at(file, start, layout.size)
    return layout.unpack(head) if len(head) == layout.size and _CHUNK_NAME.match(head) else None


def _is_metadata(file: BinaryIO, start: int, size: int, layout: struct.Struct) -> bool:
    if start >= size:
        return False
    if is_tag(file, start):
        return True
    chunk = _chunk_at(file, start, layout)
    return chunk is not None and (chunk[0] in _TAGS or start + layout.size + chunk[1] <= size)


def _wav_header(format_chunk: bytes, data_bytes: int) -> bytes:
    form_bytes = 4 + len(format_chunk) + _CHUNK.size + data_bytes
    if form_bytes < _LARGEST_BYTES:
        head = _CHUNK.pack(b"RIFF", form_bytes) + b"WAVE"
        return head + format_chunk + _CHUNK.pack(b"data", data_bytes)
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, form_bytes + 36, data_bytes, 0, 0)
    head = _CHUNK.pack(b"RF64", _LARGEST_BYTES) + b"WAVE" + sizes
    return head + format_chunk + _CHUNK.pack(b"data", _LARGEST_BYTES)

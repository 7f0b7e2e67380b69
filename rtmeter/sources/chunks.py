"""WAV and AIFF files that hold more than they say: left by a recorder that died, or joined."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

from rtmeter.sources.parts import Part, is_tag, read_at, size_of

_CHUNK, _AIFF_CHUNK = struct.Struct("<4sI"), struct.Struct(">4sI")
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}|\(c\) ")
_FORMS = (b"RIFFWAVE", b"RF64WAVE", b"FORMAIFF", b"FORMAIFC")
_TAGS = (b"LIST", b"id3 ")
_LARGEST_BYTES, _LARGEST_AIFF_BYTES = 0xFFFF_FFFF, 0xFFFF_0000
_LONGEST_FORMAT_BYTES = 1024
# Less than this after the audio is taken for padding.
_LONGEST_PADDING_BYTES = 4096


def is_chunked(file: BinaryIO, start: int = 0) -> bool:
    head = read_at(file, start, 12)
    return head[:4] + head[8:] in _FORMS


def chunked_parts(file: BinaryIO) -> Iterator[Part]:
    start, size = 0, size_of(file)
    while start < size:
        part, start = _part_at(file, start, size)
        yield part


def _part_at(file: BinaryIO, start: int, size: int) -> tuple[Part, int]:
    """Also gives where the next one starts."""
    as_it_is = Part((range(start, size),)), size
    is_aiff = read_at(file, start, 4) == b"FORM"
    layout = _AIFF_CHUNK if is_aiff else _CHUNK
    _, form_bytes = layout.unpack(read_at(file, start, layout.size))
    format_chunk, long_bytes, place = b"", None, start + 12
    while True:
        if not (chunk := _chunk_at(file, place, layout)):
            return as_it_is
        name, length = chunk
        if name in (b"data", b"SSND"):
            break
        if name in (b"fmt ", b"COMM") and length <= _LONGEST_FORMAT_BYTES:
            format_chunk = read_at(file, place, layout.size + length + length % 2)
        elif name == b"ds64":
            form_bytes, long_bytes = (int.from_bytes(file.read(8), "little") for _ in range(2))
        place += layout.size + length + length % 2
    first = place + layout.size
    length = length if long_bytes is None else long_bytes
    end, form_end = first + length, start + layout.size + form_bytes
    for after in (form_end, form_end + 1):
        if end <= after < size and is_chunked(file, after):
            return Part((range(start, after),)), after
    # Not every writer pads a chunk of odd length.
    is_closed = any(_is_metadata(file, after, size, layout) for after in {end, end + length % 2})
    is_padded = length and size - end < _LONGEST_PADDING_BYTES
    if not format_chunk or end >= size or is_closed or is_padded:
        return as_it_is
    if not is_aiff:
        return Part((_wav_header(format_chunk, size - first), range(first, size))), size
    stop = min(size, start + _LARGEST_AIFF_BYTES)
    header = layout.pack(b"FORM", stop - start - layout.size), range(start + layout.size, place)
    sound = layout.pack(b"SSND", stop - first), range(first, stop)
    return Part((*header, *sound), is_damaged=stop < size), size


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

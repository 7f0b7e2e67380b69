"""What a track's file says of it."""

import io
import struct
from pathlib import Path
from typing import BinaryIO

from tinytag import TinyTag, TinyTagException

from rtmeter.dj.entry import Tags
from rtmeter.dj.keys import NO_KEY, parse_key
from rtmeter.sources.chunks import chunks_of, is_chunked
from rtmeter.sources.parts import read_at

# tinytag's name for the standard fields, and then those that taggers make up.
_KEY_FIELDS = ("initial_key", "initialkey", "initial key", "key")
_INFO_OF_AIFF = {b"NAME": b"INAM", b"AUTH": b"IART"}
_LARGEST_TAG_BYTES = 1 << 25


def read_tags(path: Path) -> Tags:
    """Tags that cannot be read are as good as none."""
    try:
        with path.open("rb") as file:
            if is_chunked(file):
                tag = TinyTag.get("tags.wav", io.BytesIO(_tags_as_wav(file)), duration=False)
            else:
                tag = TinyTag.get(path, duration=False)
    except (TinyTagException, OSError):
        return Tags()
    title, artist, album, genre = (
        (text or "").strip() or None for text in (tag.title, tag.artist, tag.album, tag.genre)
    )
    keys = (parse_key(text) for name in _KEY_FIELDS for text in tag.other.get(name, ()))
    tempi = map(_parse_bpm, tag.other.get("bpm", ()))
    key, bpm = next((key for key in keys if key != NO_KEY), NO_KEY), next(filter(None, tempi), None)
    return Tags(title, artist, album, genre, key, bpm)


def _tags_as_wav(file: BinaryIO) -> bytes:
    """A WAV or AIFF file's tags alone, as tinytag needs them: the best first, and all in Unicode.

    ID3 is the best, since the format's own fields have no encoding, and often hold question marks.
    """
    id3, fields = b"", []
    for name, span in chunks_of(file):
        if name.lower() == b"id3 " or name == b"LIST" or name in _INFO_OF_AIFF:
            data = read_at(file, span.start, min(len(span), _LARGEST_TAG_BYTES))
            if name in _INFO_OF_AIFF:
                fields.append((_INFO_OF_AIFF[name], data))
            elif name != b"LIST":
                id3 = _chunk(b"id3 ", data)
            elif data.startswith(b"INFO"):
                listed = chunks_of(io.BytesIO(bytes(8) + data))
                fields += [(field, data[at.start - 8 : at.stop - 8]) for field, at in listed]
    info = b"".join(_chunk(name, _as_utf8(text)) for name, text in fields)
    return _chunk(b"RIFF", b"WAVE" + id3 + _chunk(b"LIST", b"INFO" + info))


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack("<4sI", name, len(data)) + data + bytes(len(data) % 2)


def _as_utf8(text: bytes) -> bytes:
    """What is not UTF-8 is taken for Windows' Western code page, which includes Latin-1."""
    try:
        return text.decode().encode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace").encode()


def _parse_bpm(text: str) -> float | None:
    try:
        bpm = float(text.replace(",", "."))
    except ValueError:
        return None
    return bpm if 0 < bpm < 1000 else None

"""Standard MIDI files, with the faults that old ones have."""

import io
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mido
from mido.midifiles.midifiles import read_byte, read_message, read_sysex, read_variable_int

from rtmeter.errors import RtmeterError
from rtmeter.text import reason

MIDI_SUFFIXES = frozenset({".kar", ".mid", ".midi", ".rmi", ".smf"})
LARGEST_BYTES = 3_000_000
LONGEST_QUARTERS = 10_000
TEMPO, TIME_SIGNATURE, END_OF_TRACK = 0x51, 0x58, 0x2F

_HEADER = struct.Struct(">4sIHHh")
_FILE_MARK, _TRACK_MARK, _TRACK_END = b"MThd\0\0\0\6", b"MTrk", b"\xff\x2f\0"
_META, _SYSEX = 0xFF, (0xF0, 0xF7)
# RIFF and MacBinary both put a short header of their own first.
_LONGEST_WRAPPER_BYTES = 4096


def read_midi(path: Path, warn: Callable[[str], None] | None = None) -> Any:
    """A ``mido.MidiFile`` whose meta events are left undecoded, all but the ends of tracks.

    A file of which a part may be missing is refused, unless there is a ``warn`` to tell of it.
    """
    data = _read_bytes(path)
    start = data.find(b"MThd", 0, _LONGEST_WRAPPER_BYTES)
    if start < 0:
        raise RtmeterError(f"{path} is not a MIDI file: give a standard one, of type 0 or 1")
    damaged = RtmeterError(f"{path} is cut off or damaged: copy or export it again")
    stream = io.BytesIO(data)
    stream.seek(start)
    tracks: list[Any] = []
    doubt = None
    try:
        _, _, kind, count, ticks_per_quarter = _HEADER.unpack(stream.read(_HEADER.size))
        if ticks_per_quarter < 0:
            raise RtmeterError(f"{path} is timed in SMPTE frames: export it in bars and beats")
        if not ticks_per_quarter:
            raise damaged
        last_tick = LONGEST_QUARTERS * ticks_per_quarter
        for end in _track_ends(data, stream, count):
            if kind > 1 and tracks:
                raise RtmeterError(f"{path} is of type {kind}: export each song as type 0 or 1")
            tracks.append(track := mido.MidiTrack())
            tick = 0
            for message in _messages(stream, end):
                track.append(message)
                tick += message.time
                # Checked here, since the rest of such a file can take many seconds to read.
                if tick > last_tick and message.type == "note_on" and message.velocity:
                    raise RtmeterError(
                        f"{path} is over the limit of {LONGEST_QUARTERS:,} quarter notes: split it"
                    )
    except EOFError:
        doubt = "is cut off or damaged, and was read as far as it goes: copy or export it again"
    except (OSError, ValueError, struct.error):
        raise damaged from None
    may_lack_notes = doubt or len(tracks) < max(count, 1)
    if may_lack_notes and not (warn and any(tracks)):
        raise damaged
    if not doubt and data.find(_FILE_MARK, stream.tell()) >= 0:
        doubt = "holds more than one song, and only the first was read: split it"
    elif not doubt and count != len(tracks):
        doubt = f"has a track count of {count}, and holds {len(tracks)}: check for a missing part"
    if doubt and warn:
        warn(f"{path} {doubt}")
    kind = 0 if kind == 0 and len(tracks) == 1 else 1
    return mido.MidiFile(type=kind, ticks_per_beat=ticks_per_quarter, tracks=tracks)


def is_meta(message: Any, type_byte: int) -> bool:
    return bool(message.type == "unknown_meta" and message.type_byte == type_byte)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise RtmeterError(f"{path} is not a file: name a MIDI file")
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    if not data:
        raise RtmeterError(f"{path} is empty: copy or export it again")
    if len(data) > LARGEST_BYTES:
        raise RtmeterError(f"{path} is over the limit of {LARGEST_BYTES / 1e6:g} MB: split it")
    return data


def _track_ends(data: bytes, stream: io.BytesIO, count: int) -> Iterator[int]:
    """Moves to each track's first event, and gives where it ends. ``count`` may be wrong."""
    while (start := data.find(_TRACK_MARK, stream.tell())) >= 0:
        first = start + len(_TRACK_MARK) + 4
        if first > len(data) or data.find(_FILE_MARK, stream.tell(), start) >= 0:
            return
        end = first + int.from_bytes(data[first - 4 : first])
        is_whole = end <= len(data) and data.endswith(_TRACK_END, first, end)
        # Old files are often padded with scraps of their own tracks.
        if count <= 0 and not (is_whole and start == stream.tell()):
            return
        count -= 1
        if not is_whole:  # the size may be wrong
            following = data.find(_TRACK_MARK, first)
            limit = following if following >= 0 else len(data)
            mark = data.find(_TRACK_END, max(first, end - len(_TRACK_END)), limit)
            if mark >= 0:
                end = mark + len(_TRACK_END)
            elif following >= 0:
                end = min(end, following)
        stream.seek(first)
        yield end


def _messages(stream: io.BytesIO, end: int) -> Iterator[Any]:
    """One track's. mido's own loop stops at a key or a tempo out of range, and at any padding."""
    running, delta_ticks = 0, 0
    while stream.tell() < end:
        delta_ticks += _quantity(stream)
        status = read_byte(stream)
        if status == _META:
            type_byte, size = read_byte(stream), _quantity(stream)
            if type_byte == END_OF_TRACK:
                yield mido.MetaMessage("end_of_track", time=delta_ticks)
                break
            if len(content := stream.read(size)) < size:
                raise EOFError
            message = mido.UnknownMetaMessage(type_byte, content, time=delta_ticks)
        elif status in _SYSEX:
            message = read_sysex(stream, delta_ticks, clip=True)
        elif status < 0x80:
            message = read_message(stream, running, [status], delta_ticks, clip=True)
        else:
            message = read_message(stream, status, [], delta_ticks, clip=True)
            if status > 0xF0:
                continue  # recorded from a cable: it has no place in a file
            running = status
        yield message
        delta_ticks = 0


def _quantity(stream: io.BytesIO) -> int:
    """A number of up to four bytes."""
    start = stream.tell()
    head = io.BytesIO(stream.read(4))
    try:
        value = int(read_variable_int(head))
    except EOFError:
        if head.tell() == 4:
            raise ValueError("the number is too long") from None
        raise
    stream.seek(start + head.tell())
    return value

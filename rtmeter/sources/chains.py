"""Recordings that follow one another in a file, in one format or several.

libsndfile stops after the first, so each is found here and given to a decoder alone.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from typing import BinaryIO

from rtmeter.sources.chunks import chunked_parts, is_chunked, stated_end
from rtmeter.sources.mp3_frames import first_frame, mp3_parts, starts_a_run
from rtmeter.sources.parts import Part, after_id3, is_tag, places_of, read_at, size_of

_FIRST_PAGE = b"OggS\0\x02"
_PAGE_HEADER_BYTES = 27
# How a recording opens, in each format but MP3; and some bytes of that, with their place in it.
_OPENING = re.compile(
    rb"(?:RIFF|RF64)....WAVE|FORM....AIF[FC]|OggS\0\x02|fLaC[\0\x80]\0\0\x22"
    rb"|\0\0\0.ftyp(?:M4[AB] |mp4|iso)|\x1aE\xdf\xa3.{1,48}(?:webm|matroska)",
    re.DOTALL,
)
_MARKS = {b"WAVE": 8, b"FORM": 0, _FIRST_PAGE: 0, b"fLaC": 0, b"ftyp": 4, b"\x1aE\xdf\xa3": 0}
_OPENING_BYTES = 64
_TAIL_BYTES = 1 << 20  # more than the tags at the end of an MP3


def chained_parts(file: BinaryIO) -> Iterator[Part]:
    """For a file that begins as WAV, AIFF, Ogg, FLAC or MP3. An MP3 may have no parts."""
    chain, start = _Chain(file), 0
    while start < chain.size:
        parts, start = chain.parts_at(start)
        yield from parts


class _Chain:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, size_of(file)

    def parts_at(self, start: int) -> tuple[list[Part], int]:
        """Also gives where the next recording starts."""
        file = self._file
        start = min(after_id3(file, start), self.size) if self._opens(start) else start
        head = read_at(file, start, _OPENING_BYTES)
        if is_chunked(file, start):
            stop = self._after_form(stated_end(file, start))
            return list(chunked_parts(file, start, stop)), stop
        if not _OPENING.match(head):
            stop = self._next_opening(max(first_frame(file, start, self.size) or 0, start + 1))
            return list(mp3_parts(file, start, stop)), stop
        if head.startswith(b"OggS"):
            stop = self._next_recording(_after_first_pages(file, start))
            return [Part((range(start, _before_tags(file, start, stop)),))], stop
        is_flac = head.startswith(b"fLaC")
        stop = self._next_recording(_after_metadata(file, start)) if is_flac else self.size
        return [Part((range(start, stop),))], stop

    def _opens(self, start: int) -> bool:
        head = read_at(self._file, after_id3(self._file, start), _OPENING_BYTES)
        return bool(_OPENING.match(head))

    def _after_form(self, end: int | None) -> int:
        """What follows a WAV's stated end is its own audio, unless it is a tag or a recording."""
        for place in (end, end + 1) if end else ():
            if self._opens(place) or starts_a_run(self._file, place, self.size):
                return place
            if is_tag(self._file, place):
                stop = self._next_opening(after_id3(self._file, place))
                return first_frame(self._file, place, stop) or stop
        return self.size

    def _next_recording(self, start: int) -> int:
        """MP3 is slow to search for, so that is done only if there is some at the end."""
        stop = self._next_opening(start)
        if first_frame(self._file, max(start, stop - _TAIL_BYTES), stop) is None:
            return stop
        return first_frame(self._file, start, stop) or stop

    def _next_opening(self, start: int) -> int:
        return self._openings[bisect_left(self._openings, min(start, self.size))]

    @cached_property
    def _openings(self) -> list[int]:
        """In order, and then the file's end."""
        file = self._file
        places = (at - lead for mark, lead in _MARKS.items() for at in places_of(file, mark, lead))
        found = (at for at in places if _OPENING.match(read_at(file, at, _OPENING_BYTES)))
        return [*sorted(found), self.size]


def _after_first_pages(file: BinaryIO, start: int) -> int:
    """First pages that touch belong to streams which play together, and so to one recording."""
    while read_at(file, start, len(_FIRST_PAGE)) == _FIRST_PAGE:
        start = _after_page(file, start)
    return start


def _after_page(file: BinaryIO, start: int) -> int:
    count = sum(read_at(file, start + _PAGE_HEADER_BYTES - 1, 1))
    return start + _PAGE_HEADER_BYTES + count + sum(file.read(count))


def _before_tags(file: BinaryIO, start: int, stop: int) -> int:
    """Where an Ogg stream ends. libsndfile would miss its last page behind a long tag."""
    first = max(start, stop - _TAIL_BYTES)
    end = _after_page(file, first + max(read_at(file, first, stop - first).rfind(b"OggS\0"), 0))
    return end if end < stop and is_tag(file, end) else stop


def _after_metadata(file: BinaryIO, start: int) -> int:
    """A FLAC file's may hold the header of the WAV file that it was made from."""
    start += len(b"fLaC")
    while len(head := read_at(file, start, 4)) == 4:
        start += 4 + int.from_bytes(head[1:])
        if head[0] & 0x80:
            break
    return start

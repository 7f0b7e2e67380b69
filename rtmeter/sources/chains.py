"""Ogg and FLAC streams that follow one another in a file. libsndfile stops after the first."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

from rtmeter.sources.parts import Part, after_id3, places_of, read_at, size_of

_FIRST_PAGE = b"OggS\0\x02"
_PAGE_HEADER_BYTES = 27
_STREAM_INFO = (b"\0\0\0\x22", b"\x80\0\0\x22")


def ogg_parts(file: BinaryIO) -> Iterator[Part]:
    return _cut_at(file, _link_starts(file))


def flac_parts(file: BinaryIO) -> Iterator[Part]:
    places = places_of(file, b"fLaC", after_id3(file, 0))
    return _cut_at(file, (at for at in places if read_at(file, at + 4, 4) in _STREAM_INFO))


def _link_starts(file: BinaryIO) -> Iterator[int]:
    """First pages that touch belong to streams which play together, and so to one link."""
    page_end = None
    for start in places_of(file, _FIRST_PAGE):
        if start != page_end:
            yield start
        count = sum(read_at(file, start + _PAGE_HEADER_BYTES - 1, 1))
        page_end = start + _PAGE_HEADER_BYTES + count + sum(file.read(count))


def _cut_at(file: BinaryIO, starts: Iterable[int]) -> Iterator[Part]:
    later = iter(starts)
    start = next(later, 0)
    for end in later:
        yield Part((range(start, end),))
        start = end
    yield Part((range(start, size_of(file)),))

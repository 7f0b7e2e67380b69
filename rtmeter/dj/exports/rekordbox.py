"""A crate as rekordbox XML."""

import os
from collections.abc import Sequence
from pathlib import PurePath
from urllib.parse import quote
from xml.etree.ElementTree import Element

import rtmeter
from rtmeter.dj.exports.collection import Track, add, xml_bytes
from rtmeter.dj.keys import key_name

PLAYED_SUFFIXES = (".aac", ".aif", ".aiff", ".flac", ".m4a", ".mp3", ".mp4", ".wav")
_CUE, _MEMORY = 0, -1
_FOLDER, _PLAYLIST = 0, 1


def rekordbox_bytes(tracks: Sequence[Track], playlist_name: str) -> bytes:
    root = Element("DJ_PLAYLISTS", Version="1.0.0")
    add(root, "PRODUCT", Name="rtmeter", Version=rtmeter.__version__, Company="")
    collection = add(root, "COLLECTION", Entries=len(tracks))
    folder = add(add(root, "PLAYLISTS"), "NODE", Type=_FOLDER, Name="ROOT", Count=1)
    playlist = add(
        folder, "NODE", Name=playlist_name, Type=_PLAYLIST, KeyType=0, Entries=len(tracks)
    )
    for number, track in enumerate(tracks, start=1):
        _add_track(collection, number, track)
        add(playlist, "TRACK", Key=number)
    return xml_bytes(root)


def location_of(path: PurePath) -> str:
    return "file://localhost/" + quote(os.fsencode(path.as_posix().removeprefix("/")), "/:")


def _add_track(collection: Element, number: int, track: Track) -> None:
    entry = track.entry
    element = add(
        collection,
        "TRACK",
        TrackID=number,
        Name=track.title,
        Artist=entry.tags.artist,
        Album=entry.tags.album,
        Genre=entry.tags.genre,
        TotalTime=round(entry.length_s),
        AverageBpm=entry.bpm and f"{entry.bpm:.2f}",
        Tonality=key_name(entry.tags.key),
        Location=location_of(track.path),
    )
    for marker in track.markers:
        # Each line of the grid is a felt beat, so 6/8 is written as two of them.
        add(
            element,
            "TEMPO",
            Inizio=f"{marker.at_s:.3f}",
            Bpm=f"{marker.bpm:.6f}".removesuffix("0000"),
            Metro=f"{marker.beats_per_bar}/4",
            Battito=marker.beat,
        )
    for at_s, name in track.cues:
        add(element, "POSITION_MARK", Name=name, Type=_CUE, Start=f"{at_s:.3f}", Num=_MEMORY)

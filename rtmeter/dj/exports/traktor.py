"""A crate as a Traktor NML playlist."""

import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path, PurePath
from xml.etree.ElementTree import Element

from rtmeter.dj.exports.collection import Track, add, xml_bytes
from rtmeter.dj.keys import NO_KEY, key_name
from rtmeter.dj.markers import on_downbeats

_CUE, _GRID = 0, 4
_HOTCUES, _NO_HOTCUE = 8, -1


def traktor_bytes(tracks: Sequence[Track], playlist_name: str) -> bytes:
    root = Element("NML", VERSION="20")
    add(root, "HEAD", COMPANY="www.native-instruments.com", PROGRAM="Traktor")
    collection = add(root, "COLLECTION", ENTRIES=len(tracks))
    folder = add(add(root, "PLAYLISTS"), "NODE", TYPE="FOLDER", NAME="$ROOT")
    node = add(add(folder, "SUBNODES", COUNT=1), "NODE", TYPE="PLAYLIST", NAME=playlist_name)
    uuid = hashlib.sha256(os.fsencode(playlist_name)).hexdigest()[:32]
    playlist = add(node, "PLAYLIST", ENTRIES=len(tracks), TYPE="LIST", UUID=uuid)
    startup_disk = _startup_disk()
    for track in tracks:
        location = location_of(track.path, startup_disk)
        _add_track(collection, track, *location)
        add(add(playlist, "ENTRY"), "PRIMARYKEY", TYPE="TRACK", KEY="".join(location))
    return xml_bytes(root)


def location_of(path: PurePath, startup_disk: str) -> tuple[str, str, str]:
    """The volume, the folder and the file, as Traktor writes them."""
    volume, folders = path.drive or startup_disk, path.parts[1:-1]
    if not path.drive and len(folders) > 1 and folders[0] == "Volumes":
        volume, folders = folders[1], folders[2:]
    return volume, "".join(f"/:{name}" for name in (*folders, "")), path.name


def _startup_disk() -> str:
    """Its name on macOS, where it is among the volumes as a link to the root."""
    volumes = Path("/Volumes").glob("*") if sys.platform == "darwin" else []
    return next((v.name for v in volumes if v.is_symlink() and v.readlink() == Path("/")), "")


def _add_track(collection: Element, track: Track, volume: str, folder: str, file: str) -> None:
    entry, tags = track.entry, track.entry.tags
    lock = 1 if track.markers else None  # or Traktor's own analysis may replace the grid
    element = add(collection, "ENTRY", TITLE=track.title, ARTIST=tags.artist, LOCK=lock)
    add(element, "LOCATION", DIR=folder, FILE=file, VOLUME=volume)
    if tags.album:
        add(element, "ALBUM", TITLE=tags.album)
    lengths = {"PLAYTIME": round(entry.length_s), "PLAYTIME_FLOAT": f"{entry.length_s:f}"}
    add(element, "INFO", GENRE=tags.genre, KEY=key_name(tags.key), **lengths)
    if track.markers:
        # A Traktor that knows one tempo a track draws its whole grid from this.
        bpm = track.markers[0].bpm if len(track.markers) == 1 else entry.bpm
        add(element, "TEMPO", BPM=f"{bpm:f}", BPM_QUALITY="100.000000")
    if tags.key != NO_KEY:
        add(element, "MUSICAL_KEY", VALUE=tags.key)
    for marker in on_downbeats(track.markers):
        cue = _add_cue(element, "Beat Marker", _GRID, marker.at_s, _NO_HOTCUE)
        add(cue, "GRID", BPM=f"{marker.bpm:f}")
    for number, (at_s, name) in enumerate(track.cues):
        _add_cue(element, name, _CUE, at_s, number if number < _HOTCUES else _NO_HOTCUE)


def _add_cue(entry: Element, name: str, kind: int, at_s: float, hotcue: int) -> Element:
    return add(
        entry,
        "CUE_V2",
        NAME=name,
        DISPL_ORDER=0,
        TYPE=kind,
        START=f"{1000 * at_s:f}",
        LEN="0.000000",
        REPEATS=-1,
        HOTCUE=hotcue,
    )

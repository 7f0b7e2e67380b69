"""The files that ``crate`` and ``mix`` write for other programs."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from rtmeter.cli.options import check_suffix
from rtmeter.cli.saving import Saver
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.cues import Cue
from rtmeter.dj.entry import Entry
from rtmeter.dj.exports.collection import fits_xml, track_for
from rtmeter.dj.exports.rekordbox import PLAYED_SUFFIXES, rekordbox_bytes
from rtmeter.dj.exports.traktor import traktor_bytes
from rtmeter.dj.playlists import PLAYLIST_SUFFIXES
from rtmeter.errors import RtmeterError
from rtmeter.text import say

# Each export's flag, what it holds, and its suffixes.
_EXPORTS = {
    "csv": ("the table, for a spreadsheet", (".csv",)),
    "m3u": ("a playlist with the cues", PLAYLIST_SUFFIXES),
    "rekordbox": ("beat grids and cues, as rekordbox XML", (".xml",)),
    "traktor": ("beat grids and cues, as a Traktor playlist", (".nml",)),
}


def add_export_arguments(parser: argparse.ArgumentParser, kinds: Iterable[str]) -> None:
    for kind in kinds:
        holds, suffixes = _EXPORTS[kind]
        parser.add_argument(f"--{kind}", metavar="FILE", type=Path, help=f"{holds}: {suffixes[0]}")


def checked_targets(
    args: argparse.Namespace, kinds: Iterable[str], saver: Saver
) -> dict[str, Path]:
    """The file of each kind that was asked for. Raises RtmeterError if one may not be written."""
    targets: dict[str, Path] = {kind: path for kind in kinds if (path := getattr(args, kind))}
    for kind, path in targets.items():
        check_suffix(f"--{kind}", path, _EXPORTS[kind][1])
        saver.check(path)
    return targets


def export(
    targets: Mapping[str, Path],
    cued: Mapping[str, tuple[Entry, Sequence[Cue]]],
    playlist_name: str,
    others: Mapping[str, Callable[[], bytes]],
    saver: Saver,
    settings: DjSettings,
) -> bool:
    """Write each file that can be written. Returns whether all went well.

    ``others`` make the kinds that are not a DJ program's.
    """
    problems, data = [], {kind: make() for kind, make in others.items() if kind in targets}
    if "rekordbox" in targets:
        tracks = [track_for("rekordbox", path, *cued[path], settings) for path in cued]
        data["rekordbox"] = rekordbox_bytes(tracks, playlist_name)
        if unplayed := [path for path in cued if not path.lower().endswith(PLAYED_SUFFIXES)]:
            say(
                f"rekordbox does not play the file type of {len(unplayed)} of these tracks, such "
                f"as {unplayed[0]}: convert them to FLAC, AIFF, WAV or MP3, and export again"
            )
    if "traktor" in targets:
        tracks = [track_for("traktor", path, *cued[path], settings) for path in cued]
        data["traktor"] = traktor_bytes([t for t in tracks if fits_xml(str(t.path))], playlist_name)
        problems += [
            f"{track.path} has a name that Traktor's file cannot hold, and is left out: rename it"
            for track in tracks
            if not fits_xml(str(track.path))
        ]
    for kind, path in targets.items():
        try:
            saver.save(path, partial(Path.write_bytes, data=data[kind]))
        except RtmeterError as error:
            problems.append(str(error))
    for problem in problems:
        say(problem)
    return not problems

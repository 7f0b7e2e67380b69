"""``rtmeter crate``."""

import argparse
import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from rtmeter.cli.dj_library import add_library_arguments, look_up, tracks_under
from rtmeter.cli.options import check_suffix, config_from
from rtmeter.cli.saving import Saver
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.entry import Entry
from rtmeter.dj.exports.collection import check_not_a_library, fits_xml, tracks_of
from rtmeter.dj.exports.rekordbox import rekordbox_bytes
from rtmeter.dj.exports.tables import csv_bytes, json_rows, table_text
from rtmeter.dj.exports.traktor import traktor_bytes
from rtmeter.dj.library import open_library
from rtmeter.errors import RtmeterError
from rtmeter.text import say

# Each export's flag, what it holds, and its suffix.
_EXPORTS = {
    "csv": ("the table, for a spreadsheet", ".csv"),
    "rekordbox": ("beat grids and cues, as rekordbox XML", ".xml"),
    "traktor": ("beat grids and cues, as a Traktor playlist", ".nml"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="the tracks")
    for name, (holds, suffix) in _EXPORTS.items():
        parser.add_argument(f"--{name}", metavar="FILE", type=Path, help=f"{holds}: {suffix}")
    add_library_arguments(parser)


def run(args: argparse.Namespace) -> int:
    config, saver = config_from(args), Saver([args.cache], overwrite=args.overwrite)
    targets: dict[str, Path] = {kind: path for kind in _EXPORTS if (path := getattr(args, kind))}
    for kind, path in targets.items():
        check_suffix(f"--{kind}", path, [_EXPORTS[kind][1]])
        check_not_a_library(path)
        saver.check(path)
    paths = sorted(tracks_under(args.folder), key=lambda path: (path.casefold(), path))
    if not paths:
        raise RtmeterError(f"{args.folder} holds no audio files: check the path")
    with open_library(args.cache, config) as library:
        rows, all_good = look_up(library, paths, ["entry"], config, args.jobs)
    entries = {path: Entry.from_json(text) for path, (text,) in rows.items()}
    if entries:  # the files come first, as the table's reader may leave early
        all_good &= _export(targets, entries, args.folder.resolve().name, saver, config.dj)
    print(json.dumps(json_rows(entries, config.dj)) if args.json else table_text(entries))
    return 0 if all_good else 1


def _export(
    targets: Mapping[str, Path],
    entries: Mapping[str, Entry],
    playlist_name: str,
    saver: Saver,
    settings: DjSettings,
) -> bool:
    """Write each file that can be written. Returns whether all went well."""
    tracks, problems, data = tracks_of(entries, settings), [], {}
    if "csv" in targets:
        data["csv"] = csv_bytes(entries)
    if "rekordbox" in targets:
        data["rekordbox"] = rekordbox_bytes(tracks, playlist_name)
    if "traktor" in targets:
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

"""``rtmeter crate``."""

import argparse
import json
from pathlib import Path

from rtmeter.cli.dj_exports import add_export_arguments, checked_targets, export
from rtmeter.cli.dj_library import add_library_arguments, look_up, tracks_under
from rtmeter.cli.options import config_from
from rtmeter.cli.saving import Saver
from rtmeter.dj.entry import Entry
from rtmeter.dj.exports.tables import csv_bytes, json_rows, table_text
from rtmeter.dj.library import open_library
from rtmeter.errors import RtmeterError

_EXPORTS = ("csv", "rekordbox", "traktor")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="the tracks")
    add_export_arguments(parser, _EXPORTS)
    add_library_arguments(parser)


def run(args: argparse.Namespace) -> int:
    config, saver = config_from(args), Saver([args.cache, args.config], overwrite=args.overwrite)
    targets = checked_targets(args, _EXPORTS, saver)
    paths = sorted(tracks_under(args.folder), key=lambda path: (path.casefold(), path))
    if not paths:
        raise RtmeterError(f"{args.folder} holds no audio files: check the path")
    with open_library(args.cache, config) as library:
        rows, all_good = look_up(library, paths, ["entry"], config, args.jobs)
    entries = {path: Entry.from_json(text) for path, (text,) in rows.items()}
    if entries:  # the files come first, as the table's reader may leave early
        cued = {path: (entry, entry.cues(config.dj)) for path, entry in entries.items() if targets}
        others = {"csv": lambda: csv_bytes(entries)}
        all_good &= export(targets, cued, args.folder.resolve().name, others, saver, config.dj)
    print(json.dumps(json_rows(entries, config.dj)) if args.json else table_text(entries))
    return 0 if all_good else 1

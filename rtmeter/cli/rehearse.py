"""``rtmeter rehearse``."""

import argparse
import os
from pathlib import Path

from rtmeter.cli.check import check_songs
from rtmeter.cli.options import (
    add_config_arguments,
    check_folder,
    check_suffix,
    config_from,
    read_songs,
)
from rtmeter.cli.progress import time_progress
from rtmeter.cli.saving import Saver
from rtmeter.cli.warm_up import warm_offline_kernels
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import open_audio, rough_duration_s
from rtmeter.text import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", metavar="RECORDING", type=Path, help="a whole rehearsal, with its talk")
    add("setlist", metavar="SETLIST", type=Path, help="the TOML file to write")
    add("--out", metavar="DIR", type=Path, help="write the files of 'rtmeter check' there")
    add("--overwrite", action="store_true", help="replace an earlier setlist, and files in DIR")
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> int:
    check_suffix("rehearse", args.setlist, (".toml",))
    check_folder("--out", args.out)
    config, saver = config_from(args), Saver([args.recording], overwrite=args.overwrite)
    saver.check(args.setlist)
    open_audio(args.recording).close()  # refuse a bad file before the wait for the kernels
    path = _seen_from(args.setlist, args.recording)
    warm_offline_kernels()
    from rtmeter.offline.analysis import analyze_with
    from rtmeter.setlists.rehearsal import songs_of
    from rtmeter.setlists.toml_charts import songs_text

    with time_progress("Listening", rough_duration_s(args.recording)) as progress:
        analysis = analyze_with(args.recording, None, "default", config, progress)
    songs, notes = songs_of(analysis, path)
    saver.save(args.setlist, lambda draft: draft.write_bytes(songs_text(songs).encode()))
    for note in filter(None, [analysis.problem, *notes]):
        say(note)
    check_songs(read_songs([args.setlist]), None, args.out, overwrite=args.overwrite)
    say(f"wrote {args.setlist}: name its songs, correct their bars, and run 'rtmeter check'")
    return int(analysis.problem is not None)


def _seen_from(setlist: Path, recording: Path) -> Path:
    """The recording's path as the setlist must give it."""
    whole = recording.parent.resolve() / recording.name
    try:
        path = Path(os.path.relpath(whole, setlist.parent.resolve()))
    except ValueError:  # it is on another drive
        path = whole
    if any("\ud800" <= char <= "\udfff" for char in str(path)):
        raise RtmeterError(f"a setlist cannot name {recording}, which is not Unicode: rename it")
    return path

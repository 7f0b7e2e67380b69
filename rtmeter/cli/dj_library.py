"""What the DJ commands share: their flags, and filling the cache."""

import argparse
import json
import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtmeter.cli.batch import names_under, run_each
from rtmeter.cli.options import add_config_arguments, config_from, whole_number
from rtmeter.cli.progress import step_progress
from rtmeter.cli.warm_up import warm_offline_kernels
from rtmeter.configuration import Config
from rtmeter.dj.keys import NO_KEY
from rtmeter.dj.library import Key, Library, default_path
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import AUDIO_SUFFIXES
from rtmeter.text import say

if TYPE_CHECKING:
    from rtmeter.dj.profile import Profile


def add_library_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON, in place of a table")
    add("--overwrite", action="store_true", help="replace a file that is written")
    add("--cache", metavar="FILE", type=Path, default=default_path(), help="the library cache")
    add(
        "--jobs",
        metavar="N",
        type=whole_number(1, 256),
        default=min(os.cpu_count() or 1, 8),
        help="files to analyse at once; default: one a core, up to 8",
    )
    add_config_arguments(parser)


def add_mixing_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--max-pitch", metavar="PERCENT", help="the pitch fader's range; default 8")
    add("--all", action="store_true", help="also take transitions that are hard to play")
    add("--keylock", action="store_true", help="a change of tempo keeps the pitch")
    add("--in-key", action="store_true", help="take only transitions in which the keys agree")


def mixing_config(args: argparse.Namespace) -> Config:
    pitch = [f"dj.max_pitch_percent={args.max_pitch.rstrip('%')}"] if args.max_pitch else []
    flags = {
        "dj.only_playable=false": args.all,
        "dj.keylock=true": args.keylock,
        "dj.only_in_key=true": args.in_key,
    }
    return config_from(args, pitch + [setting for setting, is_given in flags.items() if is_given])


def require_key(path: object, key: int, config: Config) -> None:
    if config.dj.only_in_key and key == NO_KEY:
        raise RtmeterError(f"{path} has no key tag: tag it, or leave out --in-key")


def tracks_under(folder: Path) -> list[str]:
    if not folder.is_dir():
        raise RtmeterError(f"{folder} is not a folder: name the one that holds your tracks")
    return list(names_under(folder, AUDIO_SUFFIXES))


def look_up(
    library: Library, paths: Sequence[str], fields: Sequence[str], config: Config, workers: int
) -> tuple[dict[str, tuple[Any, ...]], bool]:
    """Each good file's fields, after analysing those that are new; and whether all were good.

    A file that was read only in part is tried again, since its fault may have been cured.
    """
    keys = {path: library.key_of(path) for path in paths}
    rows = library.fetch(list(keys.values()), "problem", *fields)
    rows = {key: row for key, row in rows.items() if not row[0]}
    if missing := {key: path for path, key in keys.items() if key not in rows}:
        _analyse(library, missing, config, workers)
        rows |= library.fetch(list(missing), "problem", *fields)
    problems = [json.loads(row[0]) for row in rows.values() if row[0]]
    for problem in problems:
        say(problem)
    found = {path: rows[key][1:] for path, key in keys.items() if key in rows}
    return found, len(found) == len(keys) and not problems


def _analyse(library: Library, paths: dict[Key, str], config: Config, workers: int) -> None:
    warm_offline_kernels()
    outcomes = run_each(partial(_profile, config=config), list(paths.items()), workers=workers)
    with closing(outcomes), step_progress("Analysing", len(paths)) as advance:
        for key, outcome in outcomes:
            if isinstance(outcome, str):
                advance(outcome, True)
            else:
                library.store(key, outcome)
                advance(paths[key], False)


def _profile(item: tuple[Key, str], config: Config) -> tuple[Key, "Profile | str"]:
    from rtmeter.dj.profile import profile_of

    try:
        return item[0], profile_of(Path(item[1]), config)
    except RtmeterError as error:
        return item[0], str(error)

"""Flags and kinds of value that several commands share."""

import argparse
import math
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rtmeter.cli.main import UsageError
from rtmeter.configuration import Config, load_config
from rtmeter.configuration.charts import Setlist
from rtmeter.configuration.loader import amend
from rtmeter.errors import RtmeterError
from rtmeter.text import say

if TYPE_CHECKING:
    from rtmeter.setlists.toml_charts import Song

_LOOPBACK = "127.0.0.1"


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settings (each wins over those above it)")
    group.add_argument(
        "--preset",
        metavar="NAME",
        action="append",
        help="band, dj, drums, qlcplus or resolume; may be repeated",
    )
    group.add_argument("--config", metavar="FILE", type=Path, help="a TOML file of your own")
    group.add_argument(
        "--set",
        metavar="SECTION.KEY=VALUE",
        action="append",
        default=[],
        help="one setting; may be repeated",
    )


def config_from(args: argparse.Namespace, more_overrides: Sequence[str] = ()) -> Config:
    try:
        with warnings.catch_warnings(record=True, action="always") as notices:
            overrides = [*args.set, *more_overrides]
            config = load_config(args.config, preset=args.preset, overrides=overrides)
    except RtmeterError as error:
        raise UsageError(str(error)) from None
    for notice in notices:
        say(str(notice.message))
    return config


def add_channels_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--channels", metavar="3,4", type=channel_list, default=(), help="channels to hear, from 1"
    )


def add_setlist_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--setlist",
        metavar="FILE",
        type=Path,
        action="append",
        help="follow these songs: a TOML setlist, or a MIDI file of a song; may be repeated",
    )


def setlist_from(args: argparse.Namespace) -> Setlist | None:
    if not args.setlist:
        return None
    setlist, problems = open_setlist(args.setlist)
    for problem in problems:
        say(problem)
    return setlist


def open_setlist(paths: Sequence[Path]) -> tuple[Setlist, list[str]]:
    """A setlist whose recordings have been learnt, and a line for each that could not be."""
    from rtmeter.cli.progress import time_progress
    from rtmeter.setlists.loader import learn_setlist

    return learn_setlist(read_songs(paths), time_progress)


def read_songs(paths: Sequence[Path]) -> "list[Song]":
    from rtmeter.setlists.loader import read_setlist

    try:
        return read_setlist(paths)
    except RtmeterError as error:
        raise UsageError(str(error)) from None


def split_options(text: str) -> tuple[str, tuple[str, ...]]:
    """Split ``NAME,key=value,key=value``. A comma in braces, or before no key, stays."""
    name, *options = re.split(r",\s*(?=[a-z_]+=)(?![^{]*})", text)
    return name, tuple(options)


def config_for(config: Config, section: str, options: Sequence[str]) -> Config:
    """The config as one output sees it."""
    try:
        return amend(config, section, options)
    except RtmeterError as error:
        raise UsageError(str(error)) from None


def check_folder(flag: str, path: Path | None) -> None:
    if path and path.exists() and not path.is_dir():
        raise UsageError(f"{path} is a file: give {flag} a folder")


def check_suffix(flag: str, path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"{flag} cannot write {path}: end it in {', '.join(suffixes)}")


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or not lowest <= int(text) <= highest:
            raise argparse.ArgumentTypeError(
                f"got '{text}': give a whole number from {lowest} to {highest}"
            )
        return int(text)

    return parse


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value > 0:
        raise argparse.ArgumentTypeError(f"got '{text}': give a number of seconds above 0")
    return value


def channel_list(text: str) -> tuple[int, ...]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and int(part) > 0 for part in parts):
        raise argparse.ArgumentTypeError(f"got '{text}': give channels from 1, as in 3,4")
    return tuple(dict.fromkeys(map(int, parts)))


def host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.strip().rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65_536 or "/" in host:
        raise argparse.ArgumentTypeError(f"got '{text}': give HOST:PORT, as in {_LOOPBACK}:9000")
    return host.strip("[]") or _LOOPBACK, int(port)


def own_settings(text: str) -> tuple[str, ...]:
    """Split ``key=value,key=value``."""
    stray, options = split_options(f",{text}")
    if text and stray:
        raise argparse.ArgumentTypeError(
            f"got '{text}': give key=value, as in quantum=3, or nothing"
        )
    return options


def osc_target(text: str) -> tuple[tuple[str, int], tuple[str, ...]]:
    address, options = split_options(text)
    return host_and_port(address), options

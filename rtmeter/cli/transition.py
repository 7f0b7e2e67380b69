"""``rtmeter transition``."""

import argparse
import json
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
from rich.table import Table

from rtmeter.cli.dj_library import (
    add_library_arguments,
    add_mixing_arguments,
    look_up,
    mixing_config,
)
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import check_suffix, whole_number
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.saving import Saver
from rtmeter.dj.entry import Entry
from rtmeter.dj.library import open_library
from rtmeter.dj.pulses import PULSE, is_mixable
from rtmeter.dj.transitions import Side, Transition, find_transitions
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import open_audio
from rtmeter.sources.writing import WRITTEN_SUFFIXES, audio_writer
from rtmeter.text import say
from rtmeter.wording import clock_time, describe_meter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("a", metavar="A", type=Path, help="the track that is playing")
    add("b", metavar="B", type=Path, help="the next track")
    add("--render", metavar="FILE", type=Path, help="write a preview: .wav, .flac or .aiff")
    add("--pick", metavar="N", type=whole_number(1, 99), help="the row to render; default 1")
    add_mixing_arguments(parser)
    add_library_arguments(parser)


def run(args: argparse.Namespace) -> int:
    config, paths = mixing_config(args), (args.a, args.b)
    saver = Saver(paths, overwrite=args.overwrite)
    if args.render:
        check_suffix("--render", args.render, WRITTEN_SUFFIXES)
        saver.check(args.render)
    elif args.pick:
        raise UsageError("--pick chooses what to render: add --render FILE")
    for path in paths:
        open_audio(path).close()
    with open_library(args.cache, config) as library:
        rows, all_good = look_up(
            library, [*map(str, paths)], ("pulses", "beats", "entry"), config, args.jobs
        )
    if not all(str(path) in rows for path in paths):
        return 1
    a, b = (_side(*rows[str(path)]) for path in paths)
    for path, side in zip(paths, (a, b), strict=True):
        if not is_mixable(side.pulses, config.dj).any():
            raise RtmeterError(
                f"{path} keeps no metre for {config.dj.shortest_s:g} s: choose another track"
            )
    ways, limit = find_transitions(a, b, config.dj), config.dj.max_pitch_percent
    if not ways or abs(ways[0].pitch_percent) > limit:
        nearest = f": the nearest is {_in_words(ways[0])}, so raise --max-pitch" if ways else ""
        anyhow = find_transitions(a, b, replace(config.dj, only_playable=False))
        if anyhow and abs(anyhow[0].pitch_percent) <= limit:
            nearest += f"{', or' if nearest else ':'} add --all for those that are hard to play"
        say(f"there is no transition within {limit:g} % of pitch{nearest}")
        ways = []
    if args.json:
        print(json.dumps([way.to_dict() for way in ways]), flush=True)
    elif ways:
        _print_table(ways)
    if args.render:
        if (args.pick or 1) > len(ways):
            raise RtmeterError(
                f"{args.render} is not written: choose among {len(ways)} transitions"
            )
        way = ways[(args.pick or 1) - 1]
        saver.save(args.render, lambda draft: _render(paths, (a, b), way, draft))
        say(f"{args.render} previews {_in_words(way)}")
    return 0 if all_good else 1


def _side(pulses: bytes, beats: bytes, entry: str) -> Side:
    rows = np.frombuffer(beats, "<f8").reshape(-1, 3)
    return Side(np.frombuffer(pulses, PULSE), rows, Entry.from_json(entry).phrases)


def _in_words(way: Transition) -> str:
    return f"{way.words} ({way.to_dict()['ratio']}) at {way.pitch_percent:+z.1f} %"


def _print_table(ways: list[Transition]) -> None:
    headings = "", "Pivot", "BPM", "Ratio", "Pitch B", "Out of A", "Into B", "Score"
    table = Table(*headings, box=None, pad_edge=False)
    for number, way in enumerate(ways, start=1):
        table.add_row(
            str(number),
            ("beat match" if way.type == "NoMo" else way.words)
            + ("" if way.is_played else " (implied)"),
            f"{way.pivot:.1f}",
            way.to_dict()["ratio"],
            f"{way.pitch_percent:+z.2f} %",
            f"{clock_time(way.out_at)}, {describe_meter(way.before)}",
            f"{clock_time(way.in_at)}, {describe_meter(way.after)}",
            f"{way.score:.2f}",
        )
        for out_s, in_s in zip_longest(way.outs_s[1:], way.ins_s[1:]):
            others = ("" if at_s is None else f"or {clock_time(at_s)}" for at_s in (out_s, in_s))
            table.add_row(*[""] * 5, *others)
    print_plainly(table)


def _render(paths: tuple[Path, Path], sides: tuple[Side, Side], way: Transition, out: Path) -> None:
    from rtmeter.dj.preview import mix

    first, second, samplerate = mix(paths, sides, way)
    with audio_writer(out, samplerate, 2) as write:
        write(first + second)

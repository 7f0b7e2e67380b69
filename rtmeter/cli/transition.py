"""``rtmeter transition``."""

import argparse
import json
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from rich.table import Table

from rtmeter.cli.dj_library import (
    add_library_arguments,
    add_mixing_arguments,
    look_up,
    mixing_config,
    require_key,
)
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import check_suffix, whole_number
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.saving import Saver
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.keys import describe_agreement, describe_key
from rtmeter.dj.library import open_library
from rtmeter.dj.pulses import is_mixable
from rtmeter.dj.transitions import Side, Transition, find_transitions
from rtmeter.errors import RtmeterError
from rtmeter.plotting import require_matplotlib
from rtmeter.sources.files import open_audio
from rtmeter.sources.writing import WRITTEN_SUFFIXES, audio_writer
from rtmeter.text import say
from rtmeter.wording import clock_time, describe_meter

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("a", metavar="A", type=Path, help="the track that is playing")
    add("b", metavar="B", type=Path, help="the next track")
    add("--render", metavar="FILE", type=Path, help="write a preview: .wav, .flac or .aiff")
    add("--plot", metavar="FILE", type=Path, help="draw the pulses: .png, .svg or .pdf")
    add("--pick", metavar="N", type=whole_number(1, 99), help="the row to use; default 1")
    add_mixing_arguments(parser)
    add_library_arguments(parser)


def run(args: argparse.Namespace) -> int:
    config, paths = mixing_config(args), (args.a, args.b)
    saver = Saver([*paths, args.cache, args.config], overwrite=args.overwrite)
    if args.render:
        check_suffix("--render", args.render, WRITTEN_SUFFIXES)
        saver.check(args.render)
    if args.plot:
        check_suffix("--plot", args.plot, _PLOT_SUFFIXES)
        saver.check(args.plot)
        require_matplotlib()
    if args.pick and not (args.render or args.plot):
        raise UsageError("--pick chooses what to render or plot: add --render FILE or --plot FILE")
    for path in paths:
        open_audio(path).close()
    with open_library(args.cache, config) as library:
        rows, all_good = look_up(
            library, [*map(str, paths)], ("pulses", "beats", "entry"), config, args.jobs
        )
    if not all(str(path) in rows for path in paths):
        return 1
    a, b = (Side.from_cache(*rows[str(path)]) for path in paths)
    for path, side in zip(paths, (a, b), strict=True):
        if not is_mixable(side.pulses, config.dj).any():
            raise RtmeterError(
                f"{path} keeps no metre for {config.dj.shortest_s:g} s: choose another track"
            )
        require_key(path, side.key, config)
    if not (ways := _within_pitch(a, b, config.dj)):
        say(_why_none(a, b, config.dj))
    if args.json:
        print(json.dumps([way.to_dict() for way in ways]), flush=True)
    elif ways:
        _print_table(ways)
    way = ways[(args.pick or 1) - 1] if (args.pick or 1) <= len(ways) else None
    if args.plot and (way or not args.pick):
        from rtmeter.dj.plot import plot_transition

        title = f"A: {args.a.name[-60:]}     B: {args.b.name[-60:]}"
        saver.save(args.plot, lambda draft: plot_transition((a, b), way, title, draft))
    if not way and (args.render or args.pick):
        unwritten = args.render or args.plot
        raise RtmeterError(f"{unwritten} is not written: choose among {len(ways)} transitions")
    if way and args.render:
        keylock = config.dj.keylock
        saver.save(args.render, lambda draft: _render(paths, (a, b), way, keylock, draft))
        pitch = "with keylock" if keylock else "which moves B's pitch too: --keylock keeps it"
        say(f"{args.render} previews {_in_words(way)}, {pitch}")
    return 0 if all_good else 1


def _within_pitch(a: Side, b: Side, settings: DjSettings) -> list[Transition]:
    ways = find_transitions(a, b, settings)
    return [way for way in ways if abs(way.pitch_percent) <= settings.max_pitch_percent]


def _why_none(a: Side, b: Side, settings: DjSettings) -> str:
    lack = f"there is no transition within {settings.max_pitch_percent:g} % of pitch"
    if settings.only_in_key and _within_pitch(a, b, replace(settings, only_in_key=False)):
        would_lock = _within_pitch(a, b, replace(settings, keylock=True))
        cure = "add --keylock" if would_lock else "leave out --in-key"
        return f"{lack} in which {describe_key(a.key)} and {describe_key(b.key)} agree: {cure}"
    cures = [
        f"the nearest is {_in_words(way)}, so raise --max-pitch"
        for way in find_transitions(a, b, settings)
    ]
    if _within_pitch(a, b, replace(settings, only_playable=False)):
        cures.append("add --all for those that are hard to play")
    return f"{lack}: {', or '.join(cures) or 'choose another track'}"


def _in_words(way: Transition) -> str:
    return f"{way.words} ({way.to_dict()['ratio']}) at {way.pitch_percent:+z.1f} %"


def _print_table(ways: list[Transition]) -> None:
    headings = "", "Pivot", "BPM", "Ratio", "Pitch B", "Out of A", "Into B", "Score"
    names = [describe_key(key) for key in ways[0].keys]
    keys = " into ".join(name or "unknown" for name in names) if any(names) else ""
    table = Table(*headings, keys, box=None, pad_edge=False)
    for number, way in enumerate(ways, start=1):
        table.add_row(
            str(number),
            way.pivot_words,
            f"{way.pivot:.1f}",
            way.to_dict()["ratio"],
            f"{way.pitch_percent:+z.2f} %",
            f"{clock_time(way.out_at)}, {describe_meter(way.before)}",
            f"{clock_time(way.in_at)}, {describe_meter(way.after)}",
            f"{way.score:.2f}",
            describe_agreement(way.keys_agree),
        )
        for out_s, in_s in zip_longest(way.outs_s[1:], way.ins_s[1:]):
            others = ("" if at_s is None else f"or {clock_time(at_s)}" for at_s in (out_s, in_s))
            table.add_row(*[""] * 5, *others)
    print_plainly(table)


def _render(
    paths: tuple[Path, Path], sides: tuple[Side, Side], way: Transition, keylock: bool, out: Path
) -> None:
    from rtmeter.dj.preview import mix

    first, second, samplerate = mix(paths, sides, way, keylock=keylock)
    with audio_writer(out, samplerate, 2) as write:
        write(first + second)

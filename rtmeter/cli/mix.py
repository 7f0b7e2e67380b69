"""``rtmeter mix``."""

import argparse
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.table import Column, Table

from rtmeter.cli.dj_exports import add_export_arguments, checked_targets, export
from rtmeter.cli.dj_library import (
    add_library_arguments,
    add_mixing_arguments,
    look_up,
    mixing_config,
    tracks_under,
)
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import check_suffix
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.progress import time_progress
from rtmeter.cli.saving import Saver
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.cues import Cue
from rtmeter.dj.entry import Entry
from rtmeter.dj.keys import describe_agreement, describe_key, key_fields
from rtmeter.dj.library import open_library
from rtmeter.dj.markers import nearest_beat_s
from rtmeter.dj.ordering import best_order
from rtmeter.dj.planning import Slot, lay_set, strains_between
from rtmeter.dj.playlists import PLAYLIST_SUFFIXES, m3u_bytes, read_m3u
from rtmeter.dj.transitions import Side
from rtmeter.errors import RtmeterError
from rtmeter.sources.writing import WRITTEN_SUFFIXES
from rtmeter.text import printable, say
from rtmeter.wording import clock_time

PLAN_FORMAT = 1
_EXPORTS = ("m3u", "rekordbox", "traktor")
_MOST_TRACKS = 500  # the search holds a table of every pair

_Row = tuple[str, Entry, Slot]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", metavar="PATH", type=Path, nargs="+", help="tracks, folders or M3U playlists")
    add("--first", metavar="TRACK", type=Path, help="open the set with this track")
    add("--keep-order", action="store_true", help="play the tracks as they are given")
    add("--render", metavar="FILE", type=Path, help="write the mix: .wav, .flac or .aiff")
    add_export_arguments(parser, _EXPORTS)
    add_mixing_arguments(parser)
    add_library_arguments(parser)


def run(args: argparse.Namespace) -> int:
    config, paths = mixing_config(args), _tracks_named(args)
    saver = Saver(
        [*args.paths, *map(Path, paths), args.cache, args.config], overwrite=args.overwrite
    )
    targets = checked_targets(args, _EXPORTS, saver)
    if args.render:
        check_suffix("--render", args.render, WRITTEN_SUFFIXES)
        saver.check(args.render)
    with open_library(args.cache, config) as library:
        found, all_good = look_up(library, paths, ("pulses", "beats", "entry"), config, args.jobs)
    if len(found) < 2 or (args.first and paths[0] not in found):
        raise RtmeterError("there is no set without the tracks that could not be read: mend them")
    names, sides = list(found), [Side.from_cache(*row) for row in found.values()]
    entries = [Entry.from_json(row[-1]) for row in found.values()]
    order = _order(sides, args, config.dj)
    slots = lay_set(order, sides, [entry.length_s for entry in entries], config.dj)
    rows = [(names[slot.track], entries[slot.track], slot) for slot in slots]
    all_good &= _export(rows, targets, saver, config.dj)
    if args.json:
        print(json.dumps([_facts(*row) for row in rows]), flush=True)
    else:
        _print_table(rows)
    if cuts := sum(slot.way is None for slot in slots[1:]):
        cure = "leave out --in-key" if config.dj.only_in_key else "raise --max-pitch, or add --all"
        say(f"{cuts} of {len(slots) - 1} joins found no transition, and are cuts: {cure}")
    if args.render:
        saver.save(args.render, lambda draft: _render(rows, config.dj.keylock, draft))
        say(f"{args.render} holds the mix, {'with' if config.dj.keylock else 'without'} --keylock")
    return 0 if all_good else 1


def _tracks_named(args: argparse.Namespace) -> list[str]:
    """Each file once, in the order given, after that of ``--first``."""
    names = [str(args.first)] if args.first else []
    for path in args.paths:
        if path.is_dir():
            names += sorted(tracks_under(path), key=lambda name: (name.casefold(), name))
        elif path.suffix.lower() in PLAYLIST_SUFFIXES:
            names += map(str, read_m3u(path))
        else:
            names.append(str(path))
    once: dict[str, str] = {}
    for name in names:
        once.setdefault(os.path.realpath(name), name)
    if not 2 <= len(once) <= _MOST_TRACKS:
        raise UsageError(
            f"a set takes 2 to {_MOST_TRACKS} tracks, not {len(once)}: check the paths"
        )
    return list(once.values())


def _order(sides: Sequence[Side], args: argparse.Namespace, settings: DjSettings) -> list[int]:
    if args.keep_order:
        return list(range(len(sides)))
    strains = strains_between(sides, settings)
    order, is_best = best_order(strains, 0 if args.first else None, settings.search_s)
    if not is_best:
        say(f"this is the best order found in {settings.search_s:g} s: raise dj.search_s to go on")
    return order


def _export(
    rows: Sequence[_Row], targets: dict[str, Path], saver: Saver, settings: DjSettings
) -> bool:
    cued, directives = {}, {}
    for (path, entry, slot), onward in zip(
        rows, [*(r[2].way for r in rows[1:]), None], strict=True
    ):
        cues = list(entry.changes)
        if slot.way:
            cues.append(Cue(slot.in_at_s, f"Mix in at {slot.way.pitch_percent:+z.2f} %"))
        if onward:
            cues.append(Cue(slot.out_at_s, f"Mix out: {onward.pivot_words}"))
        if entry.markers:
            cues = [Cue(nearest_beat_s(entry.markers, at_s), name) for at_s, name in cues]
        cued[path], directives[path] = (entry, sorted(cues)), _directives(path, entry, slot)
    name = next((path.stem for kind, path in targets.items() if kind != "m3u"), "")
    return export(targets, cued, name, {"m3u": lambda: m3u_bytes(directives)}, saver, settings)


def _directives(path: str, entry: Entry, slot: Slot) -> list[str]:
    title = " - ".join(filter(None, [entry.tags.artist, entry.tags.title or Path(path).stem]))
    pitch_percent = slot.way.pitch_percent if slot.way else 0
    return [
        f"#RTMETER:format={PLAN_FORMAT},pitch_percent={pitch_percent:z.2f}",
        f"#EXTINF:{entry.length_s:.0f},{printable(title)}",
        f"#EXTVLCOPT:start-time={slot.in_at_s:.3f}",
        f"#EXTVLCOPT:stop-time={slot.out_at_s:.3f}",
    ]


def _facts(path: str, entry: Entry, slot: Slot) -> dict[str, Any]:
    return {
        "path": path,
        "bpm": entry.bpm,
        "meter": entry.meter,
        **key_fields(entry.tags.key),
        "starts_at": round(float(slot.deck.mix_s[0]), 3),
        "in_at": round(slot.in_at_s, 3),
        "out_at": round(slot.out_at_s, 3),
        "strain": round(slot.strain, 3),
        "transition": slot.way and slot.way.to_dict(),
    }


def _print_table(rows: Sequence[_Row]) -> None:
    headings = "", "Starts", "Way in", "Pitch", "In", "Out", "BPM", "Metre", "Key", "Strain"
    table = Table(*headings, Column("Track", overflow="fold"), box=None, pad_edge=False)
    for number, (path, entry, slot) in enumerate(rows, start=1):
        way = slot.way
        verdict = describe_agreement(way.keys_agree if way else None)
        table.add_row(
            str(number),
            clock_time(float(slot.deck.mix_s[0])),
            way.pivot_words if way else "cut" * (number > 1),
            f"{way.pitch_percent:+z.2f} %" if way else "",
            clock_time(slot.in_at_s),
            clock_time(slot.out_at_s),
            f"{entry.bpm:.1f}" if entry.bpm else "",
            entry.meter or "no metre",
            f"{describe_key(entry.tags.key):7} {verdict}",
            f"{slot.strain:.2f}" if number > 1 else "",
            printable(path),
        )
    length, strain = clock_time(rows[-1][2].deck.mix_s[-1]), sum(row[2].strain for row in rows)
    print_plainly(table, f"The set lasts {length}, with a strain of {strain:.2f} in all.")


def _render(rows: Sequence[_Row], keylock: bool, out: Path) -> None:
    from rtmeter.dj.mixdown import write_mix

    paths, decks = [Path(row[0]) for row in rows], [row[2].deck for row in rows]
    with time_progress("Mixing", decks[-1].mix_s[-1]) as progress:
        write_mix(paths, decks, out, keylock=keylock, progress=progress)

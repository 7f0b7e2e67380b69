"""``rtmeter similar``."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Column, Table

from rtmeter.cli.dj_library import (
    add_library_arguments,
    add_mixing_arguments,
    look_up,
    mixing_config,
    tracks_under,
)
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import whole_number
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.saving import Saver
from rtmeter.configuration.dj import WINDOWS
from rtmeter.dj.library import open_library
from rtmeter.dj.pulses import PULSE, tempo_and_meter
from rtmeter.dj.ranking import mixing_distances, rhythm_distances
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import open_audio
from rtmeter.text import printable, say

_TABLE_ROWS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("track", metavar="TRACK", type=Path, help="the track that is playing")
    add("folder", metavar="FOLDER", type=Path, help="the tracks to choose from")
    add("--window", choices=WINDOWS, help=f"how intervals are gathered; default {WINDOWS[0]}")
    add("--any-tempo", action="store_true", help="compare the rhythm, whatever its speed")
    add("--mixable", action="store_true", help="rank by the best transition from TRACK")
    add("--top", metavar="N", type=whole_number(1, 10**9), help="list only the nearest N")
    add("--m3u", metavar="FILE", type=Path, help="write TRACK and the list as a playlist")
    add_mixing_arguments(parser)
    add_library_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.mixable and (args.window or args.any_tempo):
        raise UsageError("--mixable compares no histograms: leave out --window and --any-tempo")
    config, saver = mixing_config(args), Saver([args.track], overwrite=args.overwrite)
    if args.m3u:
        if args.m3u.suffix.lower() not in (".m3u", ".m3u8"):
            raise UsageError(f"--m3u cannot write {args.m3u}: end it in .m3u or .m3u8")
        saver.check(args.m3u)
    track, paths = str(args.track), tracks_under(args.folder)
    open_audio(args.track).close()
    paths = [p for p in paths if not (p.endswith(args.track.name) and _is_same(p, args.track))]
    if not paths:
        raise RtmeterError(f"{args.folder} holds no other audio files: check the path")
    with open_library(args.cache, config) as library:
        fields = "pulses" if args.mixable else args.window or WINDOWS[0], "facts", "pulses"
        rows, all_good = look_up(library, [track, *paths], fields, config, args.jobs)
    if track not in rows:
        return 1
    seed, *seed_facts = rows.pop(track)
    if args.mixable and not seed:
        raise RtmeterError(f"{track} has no steady metre to mix on: leave out --mixable")
    others = [row[0] for row in rows.values()]
    distances = (
        mixing_distances(seed, others, config.dj)
        if args.mixable
        else rhythm_distances(seed, others, any_tempo=args.any_tempo)
    )
    ranked = sorted(zip(distances.tolist(), rows, strict=True))
    ranked = ranked[: args.top or (None if args.json else _TABLE_ROWS)]
    listed = [
        {"path": path, "distance": round(distance, 4), **_facts(*rows[path][1:])}
        for distance, path in ranked
    ]
    if args.json:
        print(json.dumps(listed), flush=True)
    else:
        _print_table([{"path": track, **_facts(*seed_facts)}, *listed])
    if args.m3u:
        kept = [path for distance, path in ranked if distance < 1 or not args.mixable]
        if len(kept) < len(ranked):
            say(f"the playlist leaves out {len(ranked) - len(kept)} that cannot be mixed")
        text = _playlist([track, *kept])
        saver.save(args.m3u, lambda draft: draft.write_bytes(text))
    return 0 if all_good else 1


def _facts(text: str, pulses: bytes) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(text)
    if "bpm" not in facts:  # the first release kept none
        facts["bpm"], facts["meter"] = tempo_and_meter(np.frombuffer(pulses, PULSE))
    return facts


def _is_same(path: str, track: Path) -> bool:
    return Path(path).resolve() == track.resolve()


def _print_table(listed: list[dict[str, Any]]) -> None:
    headings = "Distance", "BPM", "Metre", "Regularity", "Onsets/s"
    table = Table(*headings, Column("Track", overflow="fold"), box=None, pad_edge=False)
    for row in listed:
        table.add_row(
            f"{row['distance']:.3f}" if "distance" in row else "",
            f"{row['bpm']:.1f}" if row["bpm"] else "",
            row["meter"] or "no metre",
            f"{row['regularity']:.2f}",
            f"{row['onset_density']:.1f}",
            printable(row["path"]),
        )
    print_plainly(table)


def _playlist(paths: list[str]) -> bytes:
    """Whole paths, so that it plays from anywhere and no name can pass for a directive."""
    lines = [b"#EXTM3U"]
    for path in paths:
        line = os.fsencode(Path(path).absolute())
        if b"\n" in line or b"\r" in line:
            say(f"{path} has a line break in its name, and is not in the playlist: rename it")
        else:
            lines.append(line)
    return b"\n".join([*lines, b""])

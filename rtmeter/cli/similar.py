"""``rtmeter similar``."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

from rich.table import Column, Table

from rtmeter.cli.batch import names_under
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import whole_number
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.saving import Saver
from rtmeter.cli.shelf import add_library_arguments, library_config, look_up
from rtmeter.dj.library import open_library
from rtmeter.dj.ranking import mixing_distances, rhythm_distances
from rtmeter.dj.settings import WINDOWS
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import AUDIO_SUFFIXES, open_audio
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
    add_library_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.mixable and (args.window or args.any_tempo):
        raise UsageError("--mixable compares no histograms: leave out --window and --any-tempo")
    config, saver = library_config(args), Saver([args.track], overwrite=args.overwrite)
    if args.m3u:
        if args.m3u.suffix.lower() not in (".m3u", ".m3u8"):
            raise UsageError(f"--m3u cannot write {args.m3u}: end it in .m3u or .m3u8")
        saver.check(args.m3u)
    if not args.folder.is_dir():
        raise RtmeterError(f"{args.folder} is not a folder: name the one that holds your tracks")
    open_audio(args.track).close()
    track, paths = str(args.track), list(names_under(args.folder, AUDIO_SUFFIXES))
    paths = [p for p in paths if not (p.endswith(args.track.name) and _is_same(p, args.track))]
    if not paths:
        raise RtmeterError(f"{args.folder} holds no other audio files: check the path")
    with open_library(args.cache, config) as library:
        fields = "pulses" if args.mixable else args.window or WINDOWS[0], "facts"
        rows, all_good = look_up(library, [track, *paths], fields, config, args.jobs)
    if track not in rows:
        return 1
    seed, seed_facts = rows.pop(track)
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
        {"path": path, "distance": round(distance, 4), **json.loads(rows[path][1])}
        for distance, path in ranked
    ]
    if args.json:
        print(json.dumps(listed), flush=True)
    else:
        _print_table([{"path": track, **json.loads(seed_facts)}, *listed])
    if args.m3u:
        text = _playlist([track, *(path for _, path in ranked)])
        saver.save(args.m3u, lambda draft: draft.write_bytes(text))
    return 0 if all_good else 1


def _is_same(path: str, track: Path) -> bool:
    return Path(path).resolve() == track.resolve()


def _print_table(listed: list[dict[str, Any]]) -> None:
    headings = "Distance", "Dominant levels (BPM)", "Regularity", "Onsets/s"
    table = Table(*headings, Column("Track", overflow="fold"), box=None, pad_edge=False)
    for row in listed:
        table.add_row(
            f"{row['distance']:.3f}" if "distance" in row else "",
            " ".join(f"{rate_bpm:.0f}" for rate_bpm in row["levels"]),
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

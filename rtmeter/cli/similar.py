"""``rtmeter similar``."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Column, Table

from rtmeter.cli.dj_library import (
    add_library_arguments,
    add_mixing_arguments,
    look_up,
    mixing_config,
    require_key,
    tracks_under,
)
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import check_suffix, whole_number
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.saving import Saver
from rtmeter.configuration.dj import WINDOWS, DjSettings
from rtmeter.dj.keys import (
    describe_agreement,
    describe_key,
    key_fields,
    keys_agree,
    parse_key,
)
from rtmeter.dj.library import open_library
from rtmeter.dj.playlists import PLAYLIST_SUFFIXES, m3u_bytes
from rtmeter.dj.pulses import PULSE
from rtmeter.dj.ranking import mixing_scores, rhythm_distances
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import open_audio
from rtmeter.text import printable, say

_TABLE_ROWS = 20

_Rows = dict[str, tuple[Any, ...]]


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
    if not args.mixable and (args.keylock or args.in_key):
        raise UsageError("--keylock and --in-key are about transitions: add --mixable")
    config = mixing_config(args)
    saver = Saver([args.track, args.cache, args.config], overwrite=args.overwrite)
    if args.m3u:
        check_suffix("--m3u", args.m3u, PLAYLIST_SUFFIXES)
        saver.check(args.m3u)
    track, paths = str(args.track), tracks_under(args.folder)
    open_audio(args.track).close()
    paths = [p for p in paths if not (p.endswith(args.track.name) and _is_same(p, args.track))]
    if not paths:
        raise RtmeterError(f"{args.folder} holds no other audio files: check the path")
    with open_library(args.cache, config) as library:
        fields = "pulses" if args.mixable else args.window or WINDOWS[0], "facts"
        rows, all_good = look_up(library, [track, *paths], fields, config, args.jobs)
    if track not in rows:
        return 1
    seed, stored = rows.pop(track)
    own, top = _facts(stored), args.top or (None if args.json else _TABLE_ROWS)
    if not args.mixable:
        distances = rhythm_distances(seed, [x[0] for x in rows.values()], any_tempo=args.any_tempo)
        ranked = sorted(zip(distances.tolist(), rows, strict=True))[:top]
        listed = [_row(path, distance, rows) for distance, path in ranked]
    elif seed:
        require_key(track, parse_key(own["key"]), config)
        listed = _mixable_rows(seed, parse_key(own["key"]), rows, top, config.dj)
    else:
        raise RtmeterError(f"{track} has no steady metre to mix on: leave out --mixable")
    if args.json:
        print(json.dumps(listed), flush=True)
    else:
        _print_table([{"path": track, **own}, *listed])
    if args.m3u:
        kept = [row["path"] for row in listed if row["distance"] < 1 or not args.mixable]
        if len(kept) < len(listed):
            say(f"the playlist leaves out {len(listed) - len(kept)} that cannot be mixed")
        text = m3u_bytes(dict.fromkeys((track, *kept), ()))
        saver.save(args.m3u, lambda draft: draft.write_bytes(text))
    return 0 if all_good else 1


def _mixable_rows(
    seed: bytes, key: int, rows: _Rows, top: int | None, settings: DjSettings
) -> list[dict[str, Any]]:
    """The distance is 1 less the score of the best transition, so 1 where there is none."""
    keys = [json.loads(row[1])["key"] for row in rows.values()]
    others = [row[0] for row in rows.values()]
    scores, pitches = mixing_scores(np.frombuffer(seed, PULSE), key, others, keys, settings)
    ranked = sorted(zip((1 - scores).tolist(), rows, keys, pitches.tolist(), strict=True))
    if settings.only_in_key and not (ranked := [each for each in ranked if each[0] < 1]):
        say("no track mixes in key: add --keylock, raise --max-pitch, or leave out --in-key")
    return [
        _row(path, distance, rows)
        | {
            "pitch_percent": round(pitch_percent, 2) if distance < 1 else None,
            "keys_agree": keys_agree(key, its_key, pitch_percent, settings),
        }
        for distance, path, its_key, pitch_percent in ranked[:top]
    ]


def _row(path: str, distance: float, rows: _Rows) -> dict[str, Any]:
    return {"path": path, "distance": round(distance, 4), **_facts(rows[path][1])}


def _facts(text: str) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(text)
    return facts | key_fields(facts["key"])


def _is_same(path: str, track: Path) -> bool:
    return Path(path).resolve() == track.resolve()


def _print_table(listed: list[dict[str, Any]]) -> None:
    headings = "Distance", "BPM", "Metre", "Regularity", "Onsets/s", "Key"
    table = Table(*headings, Column("Track", overflow="fold"), box=None, pad_edge=False)
    for row in listed:
        table.add_row(
            f"{row['distance']:.3f}" if "distance" in row else "",
            f"{row['bpm']:.1f}" if row["bpm"] else "",
            row["meter"] or "no metre",
            f"{row['regularity']:.2f}",
            f"{row['onset_density']:.1f}",
            f"{describe_key(parse_key(row['key'])):7} {describe_agreement(row.get('keys_agree'))}",
            printable(row["path"]),
        )
    print_plainly(table)

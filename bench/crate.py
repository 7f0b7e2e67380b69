"""The figures of docs/dj.md for grids and cues: python -m bench.crate CORPUS [--only PART]"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
from mir_eval.beat import f_measure, trim_beats
from pyrekordbox.rbxml import RekordboxXml

from bench.accuracy.tracks import corpus_parser, markdown
from bench.phrased import looped_track, phrased_track
from rtmeter import load_config
from rtmeter.cli.batch import find_audio
from rtmeter.dj.library import open_library
from rtmeter.dj.profile import profile_of
from rtmeter.synth.pieces import Section, make_piece

RATE = 24_000
_SETS = ("whole", "charted", "odd", "songs", "gtzan")


def _rtmeter(args, cache: Path, *words) -> bytes:
    overrides = [f"--set={override}" for override in args.set]
    command = [sys.executable, "-m", "rtmeter", *words, "--cache", cache, "--jobs=1", *overrides]
    return subprocess.run(command, capture_output=True, check=True).stdout


def _grids(args, audio: Path, cache: Path, folder: Path) -> dict[str, tuple[np.ndarray, int]]:
    """By stem, as pyrekordbox reads them: rows of a beat's time and place, and how many markers."""
    _rtmeter(args, cache, "crate", audio, "--rekordbox", folder / "crate.xml", "--overwrite")
    found = {}
    for track in RekordboxXml(folder / "crate.xml").get_tracks():
        beats, ends_s = [], [*(tempo.Inizio for tempo in track.tempos[1:]), track.TotalTime]
        for tempo, end_s in zip(track.tempos, ends_s, strict=False):
            per_bar = int(tempo.Metro.split("/")[0])
            times_s = np.arange(tempo.Inizio, end_s - 0.001, 60 / tempo.Bpm)
            beats += [(t, (tempo.Battito - 1 + i) % per_bar + 1) for i, t in enumerate(times_s)]
        found[Path(track.Location).stem] = np.reshape(beats, (-1, 2)), len(track.tempos)
    return found


def grids(args, folder: Path) -> None:
    rows = {}
    for name in _SETS:
        scores, counts = [], []
        found = _grids(args, args.corpus / name, args.cache / "library.sqlite", folder)
        for stem, (beats, markers) in found.items():
            truth = np.loadtxt(args.corpus / name / f"{stem}.beats", ndmin=2)
            every, ones = (
                [trim_beats(x[(x[:, -1] == 1) | is_all, 0]) for x in (truth, beats)]
                for is_all in (True, False)
            )
            scores.append([f_measure(*every, 0.035), f_measure(*every), f_measure(*ones)])
            counts.append(markers)
        columns = ["Beat F at 35 ms", "At 70 ms", "Downbeat F", "Markers: median"]
        values = [*np.mean(scores, 0), np.median(counts)]
        rows[f"`{name}`"] = dict(zip(columns, values, strict=True))
    print(markdown("Set", rows, columns))


def cues(args, folder: Path) -> None:
    """Where the first cues of the whole records fall, and whether each is listed at its tempo."""
    audio, cache, rows = args.corpus / "whole", args.cache / "library.sqlite", []
    for track in json.loads(_rtmeter(args, cache, "crate", audio, "--json")):
        path, named = track["path"], {cue["name"]: cue["at"] for cue in track["cues"]}
        ways = json.loads(_rtmeter(args, cache, "transition", path, path, "--json"))
        way = ways[0] if ways else {}
        places_s = (
            named.get("Mix in 1"),
            way.get("in_at"),
            named.get("Mix out 1"),
            way.get("out_at"),
        )
        shares = np.array(places_s, float) / track["length_s"]
        true_bpm = 60 / np.median(np.diff(np.loadtxt(Path(path).with_suffix(".beats"))[:, 0]))
        is_right = abs((track["bpm"] or 0) / true_bpm - 1) < 0.04
        rows.append([*(shares[:2] <= 1 / 3), *(shares[2:] >= 2 / 3), is_right])
    names = [
        *("Mix in 1 in the first third", "in_at in the first third"),
        *("Mix out 1 in the last third", "out_at in the last third", "Listed at its tempo"),
    ]
    for name, count in zip(names, np.sum(rows, 0), strict=True):
        print(f"{name}: {count} of {len(rows)}")


def drummers(args, folder: Path) -> None:
    """Eight generated pieces of 90 bars at each looseness, against the beat that they play to."""
    rng, rows = np.random.default_rng(0), {}
    for looseness_ms in (0, 3, 6, 12):
        audio, truths_s = folder / str(looseness_ms), {}
        audio.mkdir()
        for seed in range(8):
            style = str(rng.choice(["plain", "rock", "funk", "dance"]))
            section = Section(bpm=rng.uniform(96, 150), bars=90, style=style)
            piece = make_piece(
                [section], samplerate=RATE, seed=seed, looseness_s=looseness_ms / 1e3
            )
            soundfile.write(audio / f"{seed}.wav", piece.audio, RATE)
            truths_s[str(seed)] = piece.beats_s
        found = _grids(args, audio, folder / "cache.sqlite", folder)
        misses_s = [np.abs(truths_s[k][:, None] - x[:, 0]).min(1) for k, (x, _) in found.items()]
        rows[str(looseness_ms)] = {
            "Within 20 ms (%)": 100 * np.mean(np.concatenate(misses_s) <= 0.02),
            "Markers: median": np.median([markers for _, markers in found.values()]),
        }
    print(markdown("Looseness (ms)", rows, list(rows["0"]), 1))


def phrases(args, folder: Path) -> None:
    """Twenty tracks of each kind. Each is also mixed into a copy of itself."""
    rows, cache = {}, folder / "cache.sqlite"
    kinds = {"phrases": phrased_track, "loop": looped_track}
    for (kind, make), bars in product(kinds.items(), (8, 16)):
        audio, starts_s, cues = folder / f"{kind}-{bars}", {}, []
        audio.mkdir()
        for seed in range(20):
            piece, starts_s[str(audio / f"{seed}.wav")] = make(seed, bars, RATE)
            soundfile.write(audio / f"{seed}.wav", piece.audio, RATE)
        for track in json.loads(_rtmeter(args, cache, "crate", audio, "--json")):
            path, named = track["path"], {cue["name"]: cue["at"] for cue in track["cues"]}
            way = json.loads(_rtmeter(args, cache, "transition", path, path, "--json"))[0]
            firsts_s = [named.get(f"Mix {side} 1", -1) for side in ("in", "out")]
            firsts_s += [way["in_at"], way["out_at"]]
            cues.append(np.abs(np.subtract.outer(firsts_s, starts_s[path])).min(1) < 0.05)
        columns = ["Mix in 1", "Mix out 1", "`in_at`", "`out_at`"]
        rows[f"{bars}-bar {kind}"] = dict(zip(columns, np.mean(cues, 0), strict=True))
    print(markdown("Tracks", rows, columns))


def speed(args, folder: Path) -> None:
    """Times the whole command on 1,000 entries, copied from the profiles of ten whole records."""
    config, cache = load_config(overrides=args.set), folder / "cache.sqlite"
    paths = [path for path, _ in find_audio([args.corpus / "whole"])[0]][9:19]
    profiles = [profile_of(path, config) for path in paths]
    with open_library(cache, config) as library:
        for i in range(1000):
            path = folder / "crate" / str(i // 20) / f"{i} é.flac"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(b"0")
            library.store(library.key_of(path), profiles[i % len(profiles)])
    names = {"csv": "a.csv", "rekordbox": "a.xml", "traktor": "a.nml"}
    exports, taken_s = [f"--{kind}={folder / 'out' / name}" for kind, name in names.items()], []
    for _ in range(5):
        began_s = time.perf_counter()
        rows = _rtmeter(args, cache, "crate", folder / "crate", *exports).count(b"\n") - 1
        taken_s.append(time.perf_counter() - began_s)
        shutil.rmtree(folder / "out")
    print(f"{rows} tracks listed, with all three exports: {np.median(taken_s):.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (grids, cues, drummers, phrases, speed)}
    parser = corpus_parser(__doc__)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](args, Path(folder))
        print(flush=True)


if __name__ == "__main__":
    main()

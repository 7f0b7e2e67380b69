"""What a long setlist costs, beside its limits. For Linux, on a quiet machine.

    python -m bench.setlist_speed [--keep DIR]

It generates 30 songs of four minutes in changing bars, each with a chart and a recording, and
learns them. With --keep, a second run finds them there. The exit status is 1 if a limit is
missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ.update(MKL_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import soundfile

from rtmeter import Tracker, load_setlist
from rtmeter.configuration.charts import Setlist
from rtmeter.evaluation.cost import Cost, time_blocks
from rtmeter.evaluation.runs import preamble
from rtmeter.setlists.toml_charts import Recording, Song, songs_text
from rtmeter.synth.pieces import Section, make_piece, setlist_of

_RATE, _RECORDED_RATE, _BLOCK_FRAMES = 48_000, 24_000, 256
_SONGS, _SONG_S, _ROUNDS = 30, 240.0, 3
_STYLES = ("rock", "funk", "metal", "ballad", "dance", "riff")
_SHOW = """
import sys, numpy, rtmeter
from rtmeter.evaluation.cost import peak_mb
setlist = rtmeter.load_setlist(sys.argv[2]) if sys.argv[2:] else None
tracker = rtmeter.Tracker(48_000, setlist=setlist)
audio = numpy.load(sys.argv[1], "r")
tracker.process(audio[:48_000])
print(flush=True)
for first in range(48_000, len(audio), 48_000):
    tracker.process(audio[first : first + 48_000])
print(peak_mb())
"""


def _sections(seed: int) -> list[Section]:
    rng, sections, length_s = np.random.default_rng(seed), [], 0.0
    bpm, style = rng.uniform(90, 140), str(rng.choice(_STYLES))
    while length_s < _SONG_S:
        beats, bars = int(rng.choice([4, 4, 4, 3, 5, 7, 11])), int(rng.choice([1, 4, 8, 8]))
        section = Section(bpm, bars, beats, style=style, arrangement=int(rng.integers(4)))
        if beats > 5:
            section = replace(section, bpm=2 * bpm, groups=(2,) * (beats // 2 - 1) + (3,))
        sections.append(section)
        length_s += bars * beats * 60 / section.bpm
    return sections


def _write_setlist(folder: Path) -> Path:
    songs = []
    for seed in range(_SONGS):
        path, sections = folder / f"{seed}.flac", _sections(seed)
        if not path.exists():
            piece = make_piece(sections, samplerate=_RECORDED_RATE, seed=seed, looseness_s=0.004)
            soundfile.write(path, piece.audio.clip(-1, 1), _RECORDED_RATE)
        chart = setlist_of(f"Song {seed + 1}", sections).songs[0]
        songs.append(Song(chart, Recording(Path(path.name), 0.0, 2 * _SONG_S)))
    (folder / "set.toml").write_text(songs_text(songs))
    return folder / "set.toml"


def _played(seed: int) -> np.ndarray:
    sections = [replace(section, bpm=1.03 * section.bpm) for section in _sections(seed)]
    return make_piece(sections, samplerate=_RATE, seed=seed, looseness_s=0.006).audio


def _cost(audio: np.ndarray, setlist: Setlist | None) -> Cost:
    process = Tracker(_RATE, setlist=setlist).process
    return time_blocks(process, [audio[:, None]], samplerate=_RATE, block_frames=_BLOCK_FRAMES)[1]


def _show(*paths: Path) -> tuple[float, float]:
    """The seconds that a new process takes to be ready, and its peak memory in MB."""
    began_s = time.perf_counter()
    command = [sys.executable, "-c", _SHOW, *paths]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as show:
        show.stdout.readline()
        return time.perf_counter() - began_s, float(show.stdout.read())


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--keep", metavar="DIR", type=Path, help="for the songs and their cache")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := args.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        os.environ["XDG_CACHE_HOME"] = str(folder.resolve())
        path, began_s = _write_setlist(folder), time.perf_counter()
        setlist = load_setlist(path)
        hours = sum(len(song.take.activations) for song in setlist.songs) / 50 / 3600
        print(f"{preamble(0)['machine']}; load {os.getloadavg()[0]:.1f}")
        print(f"{hours:.2f} hours learnt or read in {time.perf_counter() - began_s:.0f} s")
        figures, plays = [], {"a known song": _played(17), "an unknown song": _played(_SONGS)}
        for name, audio in plays.items():
            rounds = [(_cost(audio, None), _cost(audio, setlist)) for _ in range(_ROUNDS)]
            ear, ours = (min(costs, key=lambda x: x.cpu_s) for costs in zip(*rounds, strict=True))
            p99 = np.percentile(ours.block_times_s, 99) / ours.block_s
            figures.append((f"CPU over the ear's, in {name}", ours.cpu_s / ear.cpu_s, 3))
            figures.append((f"99th-percentile block over its length, in {name}", p99, 0.25))
        np.save(evening := folder / "evening.npy", np.concatenate(list(plays.values())))
        (_, ear_mb), shows = _show(evening), [_show(evening, path) for _ in range(_ROUNDS)]
        figures.append(("More memory (MB)", max(mb for _, mb in shows) - ear_mb, 150))
        figures.append(("Start to ready, from the cache (s)", np.median([s for s, _ in shows]), 3))
    for name, value, limit in figures:
        print(f"{name:60}{value:8.2f}  <= {limit:<6g}{'met' if value <= limit else 'MISSED'}")
    return int(any(value > limit for _, value, limit in figures))


if __name__ == "__main__":
    sys.exit(main())

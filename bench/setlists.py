"""The scores with a setlist. For what it costs, see bench/setlist_speed.py.

    python -m bench.setlists odd PROG [--kinds chart,rehearsed]
    python -m bench.setlists charts CORPUS [--kinds right,longer]
    python -m bench.setlists records CORPUS [--kinds room,half]

PROG has the folders chart, rehearsal and show. docs/setlists.md says what each kind is.
"""

import argparse
import csv
import json
import os
import tempfile
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.update(MKL_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import soundfile
from scipy import signal

from rtmeter import Config, Tracker, analyze, load_setlist
from rtmeter.cli.options import add_config_arguments, config_from, whole_number
from rtmeter.configuration.charts import Setlist
from rtmeter.evaluation.annotations import Annotations, read_annotations
from rtmeter.evaluation.scores import TrackScore, pool_scores, score_events

_NEAR_S, _SETTLED_S = 0.07, 5.0
_OTHER = 7  # a wrong setlist is that of the track so many before
_FAST, _ROOM_S, _NOISE_DB = 1.03, 0.8, -12.0
_SHOWN = ("beat_f", "downbeat_f", "live_f", "delay_s")
_KEYS = {
    "chart": ("chart",),
    "rehearsed": ("chart", "recording"),
    "recorded": ("recording",),
    "corrected": ("recording", "beats"),
}

Result = tuple[TrackScore, dict[str, list[float]]]


def setlist_with(*songs: dict[str, object]) -> Setlist:
    """Each song is its keys. Sections are given as TOML, and all else as values."""
    lines = ["format = 1"]
    for song in songs:
        lines.append("[[song]]")
        for key, value in song.items():
            lines.append(
                f"{key} = {value if key == 'sections' else json.dumps(value, default=str)}"
            )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "set.toml").write_text("\n".join(lines))
        return load_setlist(path)


def _events(audio: np.ndarray, rate: int, config: Config, setlist: Setlist | None) -> list[dict]:
    return [event.to_dict() for event in Tracker(rate, config, setlist=setlist).process(audio)]


def _read(path: Path) -> tuple[np.ndarray, int]:
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return audio.mean(1), rate


def odd(shows: list[Path], kind: str, config: Config, index: int) -> Result:
    show, folder = shows[index], shows[index].parents[1]
    if kind == "analyze":
        take = folder / "rehearsal" / show.name
        events = [event.to_dict() for event in analyze(take, config=config).events]
        return score_events(events, read_annotations(take), offline=True), {}

    def song(name: str) -> dict[str, object]:
        take = folder / "rehearsal" / f"{name}.opus"
        paths = {"chart": folder / "chart" / f"{name}.mid", "recording": take}
        paths["beats"] = take.with_suffix(".beats")
        return {"name": name} | {key: paths[key] for key in _KEYS.get(kind, _KEYS["corrected"])}

    listed = {"book": shows, "wrong": [shows[index - _OTHER]]}.get(kind, [show])
    setlist = None if kind == "ear" else setlist_with(*(song(path.stem) for path in listed))
    events = _events(*_read(show), config, setlist)
    lines = [(at, bar) for at, bar in np.loadtxt(show.with_suffix(".bars")) if at > _SETTLED_S]
    places = [e for e in events if e["event"] == "chart" and e["name"] == show.stem]
    ones_s = np.array([e["at"] for e in events if e["event"] == "beat" and e["beat"] == 1])
    errors_s = [np.abs(ones_s - at).min(initial=1) for at, _ in lines]
    more = {
        "place": [
            np.mean(
                [
                    any(abs(e["at"] - at) <= _NEAR_S and e["song_bar"] == bar for e in places)
                    for at, bar in lines
                ]
            )
        ],
        "error_ms": [1000 * np.median(right)]
        if (right := [x for x in errors_s if x <= _NEAR_S])
        else [],
    }
    return score_events(events, read_annotations(show)), more


def _rows(track: Path) -> list[dict[str, str]]:
    with track.with_suffix(".segments.csv").open() as file:
        return list(csv.DictReader(file))


def _typed(track: Path, *, is_short: bool) -> str:
    """Its true sections, at a tempo up to 6 % off. If short, the first lacks two or four bars."""
    rng = np.random.default_rng(zlib.crc32(track.stem.encode()))
    speed, lines_s = rng.uniform(0.94, 1.06), np.array(read_annotations(track).downbeats_s) + 0.05
    sections = []
    for row in _rows(track):
        bars = int(np.sum((lines_s >= float(row["start"])) & (lines_s < float(row["end"]))))
        cut = rng.choice([2, 4] if bars > 7 else [2])
        bars -= cut if is_short and not sections else 0
        count = int(row["beats_per_bar"])
        meter = f"{3 * count}/8" if row["subdivision"] == "3" else f"{count}/4"
        sections.append(f'{{bars={bars}, meter="{meter}", bpm={float(row["bpm"]) * speed:.0f}}}')
    return f"[{', '.join(sections)}]"


def charts(tracks: list[Path], kind: str, config: Config, index: int) -> Result:
    track, charted = tracks[index], tracks[index - _OTHER * (kind == "wrong")]
    sections = _typed(charted, is_short=kind == "longer")
    setlist = None if kind == "ear" else setlist_with({"sections": sections})
    events, truth = _events(*_read(track), config, setlist), np.loadtxt(track.with_suffix(".beats"))
    said = np.array([(e["at"], e["beat"]) for e in events if e["event"] == "beat"]).reshape(-1, 2)
    turns = []
    for row in _rows(track)[1:]:
        due = truth[truth[:, 0] > float(row["start"]) - 0.05][:4]
        run = said[(said[:, 0] >= due[0, 0] - _NEAR_S) & (said[:, 0] <= due[-1, 0] + _NEAR_S)]
        turns.append(len(run) == len(due) and np.all(np.abs(run - due) <= [_NEAR_S, 0]))
    return score_events(events, read_annotations(track)), {"turn": turns}


def in_a_room(audio: np.ndarray, rate: int, seed: int) -> np.ndarray:
    """Played fast, and so sharp, with as much reverberation as direct sound, and a low noise."""
    rng = np.random.default_rng(seed)
    audio = signal.resample_poly(audio, 100, round(100 * _FAST))
    times_s = np.arange(round(_ROOM_S * rate)) / rate
    response = rng.normal(size=times_s.size) * 1e-3 ** (times_s / _ROOM_S) * (times_s > 0.008)
    response /= np.linalg.norm(response)
    response[0] = 1
    audio = signal.fftconvolve(audio, response)[: len(audio)]
    noise = signal.lfilter([1], [1, -0.9], rng.normal(size=len(audio)))
    audio = audio / audio.std() + noise / noise.std() * 10 ** (_NOISE_DB / 20)
    return (0.1 * audio).astype(np.float32)


def records(tracks: list[Path], kind: str, config: Config, index: int) -> Result:
    """``room`` and ``half`` know each record's beats, and with ``-alone`` only its sound."""
    track, (kind, _, way) = tracks[index], kind.partition("-")
    (audio, rate), truth = _read(track), read_annotations(track)
    start_s, speed = (0.0, _FAST) if kind == "room" else (len(audio) // 2 / rate, 1.0)
    audio = in_a_room(audio, rate, index) if kind == "room" else audio[len(audio) // 2 :]
    songs = [
        {"recording": path}
        | ({} if way else {"beats": path.with_suffix(".beats")})
        | ({"end_s": start_s} if start_s else {})
        for path in (tracks if kind == "room" else [track])
    ]
    beats_s, downbeats_s = (
        tuple((at_s - start_s) / speed for at_s in times_s if at_s >= start_s)
        for times_s in (truth.beats_s, truth.downbeats_s)
    )
    events = _events(audio, rate, config, None if way == "ear" else setlist_with(*songs))
    return score_events(events, Annotations(beats_s, downbeats_s)), {}


_BENCHES: dict[str, tuple[Callable[..., Result], str]] = {
    "odd": (odd, "ear,chart,rehearsed,corrected,recorded,analyze,book,wrong"),
    "charts": (charts, "ear,right,longer,wrong"),
    "records": (records, "room-ear,room,room-alone,half-ear,half,half-alone"),
}


def _tracks(bench: str, kind: str, folder: Path) -> list[Path]:
    if bench != "charts":
        name = "show" if bench == "odd" else "changes" if kind.startswith("room") else "drummed"
        return sorted((folder / name).glob("*.opus"))
    tracks = (path for name in ("band", "edits") for path in sorted((folder / name).glob("*.opus")))
    return [track for track in tracks if all(row["bpm"] for row in _rows(track))]


def _line(results: list[Result]) -> str:
    figures = pool_scores(score for score, _ in results)
    figures = {key: figures[key] for key in _SHOWN if key in figures}
    for key in results[0][1]:
        if values := [value for _, more in results for value in more[key]]:
            figures[key] = np.mean(values)
    return "  ".join(f"{key} {value:.3f}" for key, value in figures.items())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("bench", choices=_BENCHES)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--kinds", help="some of the bench's, with commas between")
    parser.add_argument("--tracks", action="store_true", help="also print a row for each")
    parser.add_argument("--jobs", type=whole_number(1, 256), default=os.cpu_count())
    add_config_arguments(parser)
    args = parser.parse_args()
    (score, kinds), config = _BENCHES[args.bench], config_from(args)
    warnings.filterwarnings("ignore", module="mir_eval")
    with ProcessPoolExecutor(args.jobs) as pool:
        for kind in (args.kinds or kinds).split(","):
            if not (tracks := _tracks(args.bench, kind, args.folder)):
                parser.error(f"{args.folder} has none of the tracks of {args.bench}")
            results = list(pool.map(partial(score, tracks, kind, config), range(len(tracks))))
            for track, result in zip(tracks, results, strict=True) if args.tracks else ():
                print(f"  {track.stem[:30]:32}{_line([result])}")
            print(f"{kind:12}{_line(results)}", flush=True)


if __name__ == "__main__":
    main()

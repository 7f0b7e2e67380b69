"""Annotated tracks, heard once, and then followed again under any settings."""

import argparse
import hashlib
import json
import pickle
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rtmeter.cli.batch import find_audio
from rtmeter.configuration import Config
from rtmeter.configuration.loader import FITTED
from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.material import open_track
from rtmeter.evaluation.scores import EventDict, TrackScore, pool_scores, score_events
from rtmeter.offline.analysis import interpret
from rtmeter.offline.input import Listening
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.metergram import channels_of
from rtmeter.tracking.follower import Follower
from rtmeter.tracking.networks.weights import FOLDER
from rtmeter.tracking.observations import Observations, hear_through
from rtmeter.tracking.observer import Reading

FOLDS = 5
Table = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Track:
    group: str
    name: str
    heard: Observations
    truth: Annotations


def fold_of(track: Track) -> int:
    """An edit shares the fold of the record that it is named after."""
    source = re.search(r"[a-z]+_\d{5}", track.name)
    return zlib.crc32((source[0] if source else track.name).encode()) % FOLDS


def corpus_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "corpus", type=Path, help="a folder with one of annotated audio for each set"
    )
    parser.add_argument("--cache", type=Path, default=Path("build/heard"))
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    parser.add_argument(
        "--speeds",
        type=lambda text: [float(speed) for speed in text.split(",")],
        default=[1.0],
        metavar="A,B,C",
        help="play each track at each of these speeds, which evens out luck",
    )
    return parser


def _sped_up(truth: Annotations, speed: float) -> Annotations:
    def sooner(times_s):
        return times_s and tuple(time_s / speed for time_s in times_s)

    sections = tuple(
        replace(s, start_s=s.start_s / speed, end_s=s.end_s / speed, bpm=s.bpm and s.bpm * speed)
        for s in truth.sections
    )
    levels = tuple(tuple(bpm * speed for bpm in rates) for rates in truth.levels_bpm)
    return Annotations(sooner(truth.beats_s), sooner(truth.downbeats_s), sections, levels)


def hear_tracks(folder: Path, speed: float) -> Iterator[Track]:
    for path, _ in find_audio([folder])[0]:
        with open_track(path) as recording:
            heard = hear_through(recording.chunks, round(speed * recording.samplerate))
            truth = recording.annotations(speed * len(heard.power) / FRAME_HZ)
        yield Track(path.parent.name, path.stem, heard, _sped_up(truth, speed))


def cached(args: argparse.Namespace, name: str, hear: Callable[[], Iterable[Track]]) -> list[Track]:
    """Tracks from the cache, if the networks that hear have not changed since."""
    key = hashlib.sha256(bytes(args.corpus.resolve()))
    for network in ("accents", "kit_accents", "kit_gate", "metre"):
        key.update((FOLDER / f"{network}.npz").read_bytes())
    args.cache.mkdir(parents=True, exist_ok=True)
    path = args.cache / f"heard-{key.hexdigest()[:12]}-{name}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(list(hear())))
    return pickle.loads(path.read_bytes())


def load_tracks(args: argparse.Namespace) -> list[Track]:
    """The corpus at each speed."""
    each = (cached(args, str(x), partial(hear_tracks, args.corpus, x)) for x in args.speeds)
    return [track for tracks in each for track in tracks]


def follow(heard: Observations, follower: Follower) -> list[EventDict]:
    """The events that the tracker gives for the audio behind ``heard``."""
    events, channels = [], channels_of(heard.flux, heard.accents)
    for index, (frame, power) in enumerate(zip(heard.frames, heard.power.tolist(), strict=True)):
        step, place = divmod(index, STEP_FRAMES)
        reading = None
        if place == STEP_FRAMES - 1:
            reading = Reading(channels[:, index - place : index + 1], heard.metre.at(step))
        events += follower.push((index + 1) / FRAME_HZ, frame, power, reading)
    return [event.to_dict() for event in events]


def score_tracks(tracks: Sequence[Track], config: Config) -> list[TrackScore]:
    return [score_events(follow(track.heard, Follower(config)), track.truth) for track in tracks]


def by_group(tracks: Sequence[Track], scores: Sequence[TrackScore]) -> Table:
    groups = defaultdict(list)
    for track, score in zip(tracks, scores, strict=True):
        groups[track.group].append(score)
    return {group: pool_scores(members) for group, members in sorted(groups.items())}


def score_offline(tracks: Sequence[Track], config: Config) -> list[TrackScore]:
    analyses = (interpret(Listening(48_000, track.heard), "default", config) for track in tracks)
    return [
        score_events([event.to_dict() for event in analysis.events], track.truth, offline=True)
        for track, analysis in zip(tracks, analyses, strict=True)
    ]


def markdown(title: str, rows: Table, columns: Sequence[str], decimals: int = 2) -> str:
    lines = [[title, *columns], ["---"] * (1 + len(columns))]
    for name, row in rows.items():
        lines.append([name, *(f"{row[key]:.{decimals}f}" if key in row else "" for key in columns)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def write_fitted(section: str, values: dict[str, object]) -> None:
    """Put values into ``config/fitted.toml``, each in place of its old line."""
    path = Path(__file__).parents[2] / "config" / FITTED
    head, title, text = path.read_text(encoding="utf-8").partition(f"[{section}]\n")
    for key, value in values.items():
        line = f"{key} = {json.dumps(value)}"
        text = re.sub(rf"^{key} = .*$", line, text, count=1, flags=re.MULTILINE)
        print(line)
    path.write_text(head + title + text, encoding="utf-8")

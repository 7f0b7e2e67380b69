"""Runs the tracker or the analysis over a track, and gathers many such runs into one result."""

import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

from rtmeter import __version__
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError, within
from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.cost import Cost, pool_costs, time_blocks, time_whole
from rtmeter.evaluation.material import Track, open_track
from rtmeter.evaluation.scores import EventDict, TrackScore, confusion, pool_scores
from rtmeter.evaluation.steadiness import clock_samples
from rtmeter.outputs.midi_dump import dump_midi
from rtmeter.sources.ring import Frames
from rtmeter.tracking.samples import LOWEST_RATE_HZ, warm_up_clicks
from rtmeter.tracking.tracker import Tracker, warm_up

RESULT_FORMAT = 1


@dataclass(frozen=True, slots=True)
class Run:
    track: Track
    events: Sequence[EventDict]
    annotations: Annotations
    cost: Cost
    clock: Mapping[str, list[float]] = field(default_factory=dict)
    """What its MIDI dump adds to the measures of the clock."""

    @property
    def first_lock_s(self) -> float | None:
        locks = (e["t"] for e in self.events if e["event"] == "state" and e["state"] == "locked")
        return next(locks, None)


Scored = tuple[Run, TrackScore]


def tracker_for(track: Track, samplerate: int, config: Config) -> Tracker:
    with within(track):
        return Tracker(samplerate, config)


def run_track(
    track: Track, *, config: Config, block_frames: int, folder: Path | None = None
) -> Run:
    """Raises RtmeterError if the audio or its annotations are bad."""
    warm_up()  # a worker may have started cold
    with open_track(track, folder) as recording:
        events, cost = time_blocks(
            tracker_for(track, recording.samplerate, config).process,
            recording.chunks,
            samplerate=recording.samplerate,
            block_frames=block_frames,
        )
        annotations = recording.annotations(cost.audio_s)
    clock = clock_samples(dump_midi(events, config, cost.audio_s), annotations.beats_s)
    return Run(track, [event.to_dict() for event in events], annotations, cost, clock)


def run_offline(track: Track, *, config: Config, method: str, folder: Path | None = None) -> Run:
    """As ``run_track``, with the events that ``analyze`` gives."""
    from rtmeter.offline import analysis
    from rtmeter.offline.input import listen_to_chunks

    background_s = analysis.background_for(method, config)

    def analyse(chunks: Iterator[Frames]) -> list[EventDict]:
        listening = listen_to_chunks(str(track), chunks, recording.samplerate, background_s, None)
        if listening.problem:
            raise RtmeterError(listening.problem)
        return [event.to_dict() for event in analysis.interpret(listening, method, config).events]

    _warm_offline(method)
    with open_track(track, folder) as recording:
        events, cost = time_whole(analyse, recording.chunks, samplerate=recording.samplerate)
        return Run(track, events, recording.annotations(cost.audio_s), cost)


@cache
def _warm_offline(method: str) -> None:
    """Loads the method's kernels and libraries, so that the first track does not pay for them."""
    from rtmeter.offline.analysis import analyze

    analyze(warm_up_clicks(), LOWEST_RATE_HZ, method=method)


def preamble(block_frames: int) -> dict[str, Any]:
    """What every result says about how it was made."""
    return {
        "format": RESULT_FORMAT,
        "version": __version__,
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}",
        "block_frames": block_frames,
    }


def gather(scored: Sequence[Scored]) -> dict[str, Any]:
    """Figures for each folder, for all together, and for each track."""
    names = set_names([run.track for run, _ in scored])
    return {
        "sets": {
            name: _figures([one for one, its in zip(scored, names, strict=True) if its == name])
            for name in dict.fromkeys(names)
        },
        "all": _figures(scored),
        "confusion": confusion(score for _, score in scored),
        "tracks": [
            {
                "path": str(run.track),
                "set": name,
                "annotations": list(map(str, run.annotations.files)),
                **_figures([(run, score)]),
            }
            for (run, score), name in zip(scored, names, strict=True)
        ],
    }


def remarks(annotated: Sequence[tuple[Track, Annotations]]) -> list[str]:
    """What a user should know about the annotations that were found, and those that were not."""
    users: dict[Path, Path] = {}
    notes: list[str] = []
    for track, annotations in annotated:
        notes += annotations.notes
        for path in annotations.files:
            first = users.setdefault(path.resolve(), Path(track))
            if first.parent != Path(track).parent:
                notes.append(
                    f"{path} was used for both {first} and {track}: "
                    "if they differ, mirror their folders among the annotations"
                )
    bare = [track for track, annotations in annotated if annotations == Annotations()]
    if bare:
        notes.append(
            f"{len(bare)} of {len(annotated)} tracks had no annotations, such as {bare[0]}: "
            f"for accuracy, put {Path(bare[0]).stem}.beats beside it, or give --annotations DIR"
        )
    return list(dict.fromkeys(notes))


def set_names(tracks: Sequence[Track]) -> list[str]:
    """Each track's folder, without the part that all of them share."""
    if not all(isinstance(track, Path) for track in tracks):
        return ["built-in"] * len(tracks)
    folders = [Path(track).parent.resolve().parts for track in tracks]
    differs = [len(set(parts)) > 1 for parts in zip(*folders, strict=False)]
    shared = [*differs[:-1], True].index(True)
    return [Path(*folder[shared:]).as_posix() for folder in folders]


def _figures(scored: Sequence[Scored]) -> dict[str, float]:
    figures = {
        "tracks": len(scored),
        "unannotated": sum(run.annotations == Annotations() for run, _ in scored),
        **pool_costs([run.cost for run, _ in scored]),
    }
    if not any(score.offline for _, score in scored):
        locks_s = [run.first_lock_s for run, _ in scored if run.first_lock_s is not None]
        if locks_s:
            figures["first_lock_s"] = median(locks_s)
        figures["never_locked"] = len(scored) - len(locks_s)
    figures |= pool_scores(score for _, score in scored)
    figures |= pool_scores(TrackScore(dict(run.clock)) for run, _ in scored)
    return {name: round(value, 4) for name, value in figures.items()}

"""Runs a tracker or the analysis over a track, or reads what one said of it."""

import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rtmeter import __version__
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError, within
from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.cost import Cost, time_blocks, time_whole
from rtmeter.evaluation.gigs import score_gig
from rtmeter.evaluation.logs import find_log, read_dump, read_events
from rtmeter.evaluation.material import Track, open_track
from rtmeter.evaluation.plugins import run_tracker
from rtmeter.evaluation.receiver import play_back
from rtmeter.evaluation.scores import EventDict, TrackScore
from rtmeter.evaluation.steadiness import clock_samples
from rtmeter.evaluation.tightness import quarter_samples
from rtmeter.outputs.midi_dump import DUMP_SUFFIX, Sent, dump_midi
from rtmeter.sources.ring import Frames
from rtmeter.tracking.samples import LOWEST_RATE_HZ, warm_up_clicks
from rtmeter.tracking.tracker import Tracker, warm_up

RESULT_FORMAT = 1


@dataclass(frozen=True, slots=True)
class Run:
    track: Track
    events: Sequence[EventDict]
    annotations: Annotations
    audio_s: float
    cost: Cost | None
    """None for a log."""
    gear: TrackScore
    """What it adds to the measures of the clock and of a gig."""
    first_lock_s: float | None


Scored = tuple[Run, TrackScore]


def _run_of(
    track: Track,
    events: Sequence[EventDict],
    annotations: Annotations,
    audio_s: float,
    cost: Cost | None,
    sent: Sequence[Sent] | None = None,
) -> Run:
    playback = None if sent is None else play_back(sent)
    beats_s = np.array([event["at"] for event in events if event["event"] == "beat"])
    gear = score_gig(annotations, beats_s, playback)
    if sent is not None and playback is not None:
        clock = clock_samples(sent, annotations.beats_s)
        clock |= quarter_samples(playback, annotations.beats_s)
        gear = replace(gear, samples={**gear.samples, **clock})
    locks_s = (e["t"] for e in events if e["event"] == "state" and e.get("state") == "locked")
    return Run(track, events, annotations, audio_s, cost, gear, next(locks_s, None))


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
    said, sent = [event.to_dict() for event in events], dump_midi(events, config, cost.audio_s)
    return _run_of(track, said, annotations, cost.audio_s, cost, sent)


def run_plugin(track: Track, *, name: str, block_frames: int, folder: Path | None = None) -> Run:
    """As ``run_track``, with the tracker that ``name`` stands for."""
    with open_track(track, folder) as recording:
        events, cost = run_tracker(name, recording, block_frames, str(track))
        return _run_of(track, events, recording.annotations(cost.audio_s), cost.audio_s, cost)


def run_logged(
    track: Track, *, stems: Mapping[Track, Sequence[Path]], folder: Path | None = None
) -> Run:
    """As ``run_track``, with the events of a log. ``stems`` are where each track's may be."""
    stem, log = find_log(stems[track])
    events, dump = read_events(log), Path(f"{stem}{DUMP_SUFFIX}")
    with open_track(track, folder) as recording:
        audio_s = sum(map(len, recording.chunks)) / recording.samplerate
        annotations = recording.annotations(audio_s)
    if any(log.samefile(path) for path in annotations.files):
        note = f"{log.parent} holds the annotations, so they are scored against themselves"
        annotations = replace(annotations, notes=(*annotations.notes, f"{note}: check --events"))
    sent = read_dump(dump) if dump.is_file() else None
    return _run_of(track, events, annotations, audio_s, None, sent)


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
        return _run_of(track, events, recording.annotations(cost.audio_s), cost.audio_s, cost)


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

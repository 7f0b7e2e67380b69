"""Runs the live tracker over a track, and gathers many such runs into one result."""

import os
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from rtmeter import __version__
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError
from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.cost import Cost, pool_costs, time_blocks
from rtmeter.evaluation.material import Track, open_track
from rtmeter.evaluation.scores import EventDict, TrackScore, confusion, pool_scores
from rtmeter.tracking.tracker import Tracker, warm_up

RESULT_FORMAT = 1


@dataclass(frozen=True, slots=True)
class Run:
    track: Track
    events: Sequence[EventDict]
    annotations: Annotations
    cost: Cost

    @property
    def first_lock_s(self) -> float | None:
        locks = (e["t"] for e in self.events if e["event"] == "state" and e["state"] == "locked")
        return next(locks, None)


Scored = tuple[Run, TrackScore]


def tracker_for(track: Track, samplerate: int, config: Config) -> Tracker:
    try:
        return Tracker(samplerate, config)
    except RtmeterError as error:
        raise RtmeterError(f"{track}: {error}") from None


def run_track(track: Track, *, config: Config, block_frames: int) -> Run:
    """Raises RtmeterError if the audio or its annotations are bad."""
    warm_up()  # a worker may have started cold
    with open_track(track) as recording:
        events, cost = time_blocks(
            tracker_for(track, recording.samplerate, config).process,
            recording.chunks,
            samplerate=recording.samplerate,
            block_frames=block_frames,
        )
        annotations = recording.annotations(cost.audio_s)
    return Run(track, [event.to_dict() for event in events], annotations, cost)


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
            {"path": str(run.track), "set": name, **_figures([(run, score)])}
            for (run, score), name in zip(scored, names, strict=True)
        ],
    }


def set_names(tracks: Sequence[Track]) -> list[str]:
    """Each track's folder, without the part that all of them share."""
    if not all(isinstance(track, Path) for track in tracks):
        return ["built-in"] * len(tracks)
    folders = [Path(track).parent.resolve().parts for track in tracks]
    differs = [len(set(parts)) > 1 for parts in zip(*folders, strict=False)]
    shared = [*differs[:-1], True].index(True)
    return [Path(*folder[shared:]).as_posix() for folder in folders]


def _figures(scored: Sequence[Scored]) -> dict[str, float]:
    figures = {"tracks": len(scored), **pool_costs([run.cost for run, _ in scored])}
    locks_s = [run.first_lock_s for run, _ in scored if run.first_lock_s is not None]
    if locks_s:
        figures["first_lock_s"] = median(locks_s)
    figures["never_locked"] = len(scored) - len(locks_s)
    figures |= pool_scores(score for _, score in scored)
    return {name: round(value, 4) for name, value in figures.items()}

"""Scores one tracker's runs, and gathers them into the figures of each set and each track."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.cost import pool_costs
from rtmeter.evaluation.foreign import unspoken_measures
from rtmeter.evaluation.intervals import bootstrap
from rtmeter.evaluation.runs import Run, Scored, set_names
from rtmeter.evaluation.scores import confusion, pool_scores, score_events
from rtmeter.evaluation.tightness import beat_samples

_DECIMALS = 4


def score_runs(runs: Sequence[Run], *, offline: bool) -> list[Scored]:
    """Events are scored as live only if all of them say when they were decided."""
    dated = (e for run in runs for e in run.events if e["event"] in ("beat", "modulation"))
    offline = offline or not all("t" in event for event in dated)
    scored = []
    for run in runs:
        score = score_events(run.events, run.annotations, offline=offline)
        beats = [event for event in run.events if event["event"] == "beat"]
        tightness = beat_samples(beats, run.annotations.beats_s, offline=offline)
        samples = {**score.samples, **tightness, **run.gear.samples}
        arrays = {name: np.array(values, float) for name, values in samples.items()}
        scored.append((run, replace(score, samples=arrays, ratios=run.gear.ratios)))
    return scored


def gather(scored: Sequence[Scored], *, is_own: bool, is_alone: bool) -> dict[str, Any]:
    """Figures for each folder, for all together, and for each track.

    Another's tracker is not scored on what it never speaks of. Trackers that shared a process have
    no figure for memory.
    """
    events = (event for run, _ in scored for event in run.events)
    absent = set(() if is_own else unspoken_measures(events))
    absent |= set(() if is_alone else ["peak_memory_mb"])
    names = set_names([run.track for run, _ in scored])
    sets = {
        name: [one for one, its in zip(scored, names, strict=True) if its == name]
        for name in dict.fromkeys(names)
    }

    def figures(some: Sequence[Scored]) -> dict[str, float]:
        found = _facts(some) | _scores(some)
        return {name: round(x, _DECIMALS) for name, x in found.items() if name not in absent}

    def intervals(some: Sequence[Scored]) -> dict[str, list[float]]:
        found = bootstrap(some, _scores).items()
        return {name: [round(x, _DECIMALS) for x in xs] for name, xs in found if name not in absent}

    by_set = {name: intervals(some) for name, some in sets.items()}
    return {
        "sets": {name: figures(some) for name, some in sets.items()},
        "all": figures(scored),
        "intervals": {
            "sets": by_set,
            "all": intervals(scored) if len(sets) > 1 else by_set[names[0]],
        },
        "confusion": {} if "confusion" in absent else confusion(score for _, score in scored),
        "tracks": [
            {
                "path": str(run.track),
                "set": name,
                "annotations": list(map(str, run.annotations.files)),
                **figures([(run, score)]),
            }
            for (run, score), name in zip(scored, names, strict=True)
        ],
    }


def _facts(scored: Sequence[Scored]) -> dict[str, float]:
    """What has no interval."""
    facts: dict[str, float] = {
        "tracks": len(scored),
        "unannotated": sum(run.annotations == Annotations() for run, _ in scored),
        "audio_s": sum(run.audio_s for run, _ in scored),
    }
    if costs := [run.cost for run, _ in scored if run.cost]:
        facts |= pool_costs(costs)
    if not any(score.offline for _, score in scored):
        facts["never_locked"] = sum(run.first_lock_s is None for run, _ in scored)
    return facts


def _scores(scored: Sequence[Scored]) -> dict[str, float]:
    scores = pool_scores(score for _, score in scored)
    if costs := [run.cost for run, _ in scored if run.cost]:
        scores["cpu_ms_per_s"] = 1000 * sum(c.cpu_s for c in costs) / sum(c.audio_s for c in costs)
    locks_s = [run.first_lock_s for run, score in scored if not score.offline]
    if known_s := [lock_s for lock_s in locks_s if lock_s is not None]:
        scores["first_lock_s"] = median(known_s)
    return scores

"""How well a stream of events fits the annotations. ``docs/bench.md`` defines each measure."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtmeter.evaluation.annotations import Annotations, Section
from rtmeter.evaluation.labels import LATEST_S

EventDict = Mapping[str, Any]
Times = NDArray[np.float64]

BEAT_WINDOW_S = 0.07
_CHANGE_WINDOW_S = 3.0
_CLOSE_WINDOW_S = 0.5
_DEADLINE_S = 8.0
_FRAME_S = 0.25
_LEVEL_RANGE_BPM = (30.0, 800.0)
_LEVEL_TOLERANCE = 0.15
_NEW_TEMPO = 0.04
_RELOCK_BEATS = 4
# The measures that are not means.
_PERCENTILES = {
    **dict.fromkeys(("true_to_guess_s", "guess_to_true_s", "delay_s", "delay_back_s"), 50),
    **dict.fromkeys(("relock_s", "gig_join_s", "gig_join_counted_s", "gig_overrun_s"), 50),
    **dict.fromkeys(("beat_lead_ms", "beat_p50_ms", "clock_p50_ms", "clock_wobble_percent"), 50),
    **dict.fromkeys(("beat_p90_ms", "clock_p90_ms", "clock_wobble_p90_percent"), 90),
}
# A class outside these is a family of its own.
_FAMILIES = ({"T1", "T1H", "T2", "IM"}, {"C1.1", "C1.2", "C2.1", "C2.2", "IC"})


@dataclass(frozen=True, slots=True)
class Change:
    """A true change, and the modulation that answered it if one did."""

    at_s: float
    true_type: str
    heard_type: str | None = None
    error_s: float | None = None
    delay_s: float | None = None
    """None offline."""
    is_return: bool = False


@dataclass(frozen=True, slots=True)
class TrackScore:
    samples: Mapping[str, Sequence[float] | Times] = field(default_factory=dict)
    """What the track adds to each measure that is a mean or a percentile."""
    changes: tuple[Change, ...] = ()
    announced: int = 0
    annotated_s: float = 0.0
    """How long the sections last; 0 if there are none."""
    offline: bool = False
    ratios: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """What it adds above and below the line of each measure that is a ratio of sums."""


def score_events(
    events: Iterable[EventDict], annotations: Annotations, *, offline: bool = False
) -> TrackScore:
    """Score one track's events, as ``to_dict`` or a log gives them.

    Live, a beat that is announced late counts when it was announced. ``offline`` ignores ``t``.
    """
    by_kind: defaultdict[str, list[EventDict]] = defaultdict(list)
    for event in events:
        by_kind[event["event"]].append(event)
    modulations, meters, sections = by_kind["modulation"], by_kind["meter"], annotations.sections
    beats = [
        (beat["at"] if offline else max(beat["at"], beat["t"]), beat.get("beat") == 1)
        for beat in by_kind["beat"]
    ]
    beats_s = np.sort([at_s for at_s, _ in beats])
    downbeats_s = np.sort([at_s for at_s, is_first in beats if is_first])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # mir_eval's, about a tracker that said nothing
        samples = _beat_samples(annotations, beats_s, downbeats_s)
        if len(sections) > 1:
            samples |= _section_samples(sections, modulations)
    if annotations.levels_bpm:
        heard_bpm = meters[-1].get("levels", []) if meters else []
        each = [_levels_f(true_bpm, heard_bpm) for true_bpm in annotations.levels_bpm]
        samples["levels_f"] = [float(np.mean(each))]
    if annotations.beats_s is not None and not offline:
        samples["relock_s"] = [
            _relock_s(np.array(annotations.beats_s), beats_s, after)
            for before, after in pairwise(sections)
            if before.bpm and after.bpm and abs(after.bpm / before.bpm - 1) > _NEW_TEMPO
        ]
    return TrackScore(
        samples,
        _pair_changes(sections, modulations, offline),
        announced=len(modulations) if sections else 0,
        annotated_s=sections[-1].end_s if sections else 0.0,
        offline=offline,
    )


def pool_scores(tracks: Iterable[TrackScore]) -> dict[str, float]:
    """The figures of a set of tracks, or of one. Any that the annotations cannot give is absent."""
    tracks = list(tracks)
    parts: defaultdict[str, list[Sequence[float] | Times]] = defaultdict(list)
    for track in tracks:
        for name, values in track.samples.items():
            parts[name].append(values)
    samples: dict[str, Any] = {name: np.concatenate(some) for name, some in parts.items()}
    changes = [change for track in tracks for change in track.changes]
    hits = [change for change in changes if change.heard_type is not None]
    classed = [{hit.true_type, hit.heard_type} for hit in hits if hit.true_type]
    samples["type"] = [len(pair) == 1 for pair in classed]
    samples["family"] = [len(pair) == 1 or any(pair <= f for f in _FAMILIES) for pair in classed]
    samples["delay_s"] = [hit.delay_s for hit in hits if hit.delay_s is not None]
    samples["delay_back_s"] = [h.delay_s for h in hits if h.is_return and h.delay_s is not None]
    figures = {
        name: float(np.percentile(x, _PERCENTILES[name]) if name in _PERCENTILES else np.mean(x))
        for name, x in samples.items()
        if len(x)
    }
    for name in dict.fromkeys(name for track in tracks for name in track.ratios):
        above, below = np.sum([t.ratios[name] for t in tracks if name in t.ratios], 0).tolist()
        figures |= {name: above / below} if below else {}
    if changes:
        announced = sum(track.announced for track in tracks)
        per_hit = 2 / (announced + len(changes))
        figures["change_f3"] = per_hit * len(hits)
        figures["change_precision"] = len(hits) / max(announced, 1)
        figures["change_recall"] = len(hits) / len(changes)
        figures["change_f05"] = per_hit * sum(abs(h.error_s or 0) <= _CLOSE_WINDOW_S for h in hits)
        if not any(track.offline for track in tracks):
            figures["live_f"] = per_hit * sum(delay <= _DEADLINE_S for delay in samples["delay_s"])
    if steady := [track for track in tracks if track.annotated_s and not track.changes]:
        minutes = sum(track.annotated_s for track in steady) / 60
        figures["false_per_min"] = sum(track.announced for track in steady) / minutes
    return figures


def confusion(tracks: Iterable[TrackScore]) -> dict[str, dict[str, int]]:
    """For each true class, how often it was heard as each class, or ``missed``."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for change in (change for track in tracks for change in track.changes if change.true_type):
        counts[change.true_type][change.heard_type or "missed"] += 1
    return {name: dict(counts[name]) for name in sorted(counts)}


def _beat_samples(
    annotations: Annotations, beats_s: Times, downbeats_s: Times
) -> dict[str, list[float]]:
    if annotations.beats_s is None:
        return {}
    from mir_eval import beat

    def trimmed(times_s: Sequence[float] | Times) -> Any:
        array_s = np.asarray(times_s, float)
        return beat.trim_beats(array_s[array_s <= LATEST_S])

    true_s, heard_s = trimmed(annotations.beats_s), trimmed(beats_s)
    samples = {
        "beat_f": [beat.f_measure(true_s, heard_s, BEAT_WINDOW_S)],
        "beat_amlt": [beat.continuity(true_s, heard_s)[3]],
    }
    if annotations.downbeats_s is not None:
        true_s = trimmed(annotations.downbeats_s)
        samples["downbeat_f"] = [beat.f_measure(true_s, trimmed(downbeats_s), BEAT_WINDOW_S)]
    return samples


def _levels_f(true_bpm: Sequence[float], heard_bpm: Sequence[float]) -> float:
    lowest, highest = _LEVEL_RANGE_BPM
    true, heard = (
        np.array([r for r in s if lowest <= r <= highest]) for s in (true_bpm, heard_bpm)
    )
    if not len(true) + len(heard):
        return 1.0
    is_near = np.abs(heard - true[:, None]) < _LEVEL_TOLERANCE * true[:, None]
    return 2 * min(int(is_near.any(axis=1).sum()), len(heard)) / (len(true) + len(heard))


def _relock_s(true_s: Times, heard_s: Times, section: Section) -> float:
    # A beat on the boundary may have been rounded to just before it.
    true_s = true_s[(true_s >= section.start_s - 0.01) & (true_s < section.end_s)]
    locked_s = first_lock_s(true_s, heard_s)
    return max((section.end_s if locked_s is None else locked_s) - section.start_s, 0.0)


def first_lock_s(true_s: Times, heard_s: Times) -> float | None:
    """The first of four true beats in a row that are all heard, with no other among them."""
    for first in range(len(true_s) - _RELOCK_BEATS + 1):
        run_s = true_s[first : first + _RELOCK_BEATS]
        low = np.searchsorted(heard_s, run_s[0] - BEAT_WINDOW_S, "left")
        high = np.searchsorted(heard_s, run_s[-1] + BEAT_WINDOW_S, "right")
        if high - low == _RELOCK_BEATS and np.abs(heard_s[low:high] - run_s).max() <= BEAT_WINDOW_S:
            return float(run_s[0])
    return None


def distances_s(times_s: Times, others_s: Times) -> Times:
    """From each time to the nearest of the others, which are in order. Infinite with no others."""
    fenced_s = np.concatenate([[-np.inf], others_s, [np.inf]])
    after = np.searchsorted(fenced_s, times_s)
    return np.asarray(np.minimum(fenced_s[after] - times_s, times_s - fenced_s[after - 1]))


def _pair_changes(
    sections: Sequence[Section], modulations: Sequence[EventDict], offline: bool
) -> tuple[Change, ...]:
    """Each change takes the first modulation announced for it that no earlier one has taken."""
    free = dict(enumerate(modulations))
    changes = []
    for count, section in enumerate(sections[1:], 1):
        at_s = section.start_s
        near = [key for key, event in free.items() if abs(event["at"] - at_s) <= _CHANGE_WINDOW_S]
        if not near:
            changes.append(Change(at_s, section.modulation))
            continue
        event = free.pop(near[0])
        delay_s = None if offline else event["t"] - at_s
        is_return = any(earlier.label == section.label for earlier in sections[:count])
        found = event.get("type", ""), event["at"] - at_s, delay_s, is_return
        changes.append(Change(at_s, section.modulation, *found))
    return tuple(changes)


def _section_samples(
    sections: Sequence[Section], modulations: Sequence[EventDict]
) -> dict[str, list[float]]:
    from mir_eval import segment

    dated = sorted(modulations, key=lambda event: event["at"])
    true_s = np.array([section.start_s for section in sections[1:]])
    heard_s = np.array([event["at"] for event in dated])
    sides = [*(e.get("from", {}) for e in dated[:1] or [{}]), *(e.get("to", {}) for e in dated)]
    heard_labels = [side.get("label", "") for side in sides]
    frames_s = np.arange(0, sections[-1].end_s, _FRAME_S)
    true, heard = (
        np.unique([str(label) for label in labels], return_inverse=True)[1][
            np.searchsorted(changes_s, frames_s, "right")
        ]
        for changes_s, labels in ((true_s, [s.label for s in sections]), (heard_s, heard_labels))
    )
    # mir_eval's pairwise measures build a table of all pairs of frames, too large for a whole set.
    in_true, in_heard = _pairs(true), _pairs(heard)
    in_both = _pairs(true * len(heard_labels) + heard)
    spans_s = np.column_stack([frames_s, frames_s + _FRAME_S])
    over, under, both = segment.nce(spans_s, list(true), spans_s, list(heard), frame_size=_FRAME_S)
    samples = {
        "pfm": [2 * in_both / max(in_true + in_heard, 1)],
        "pairwise_precision": [in_both / max(in_heard, 1)],
        "pairwise_recall": [in_both / max(in_true, 1)],
        "entropy_over": [over],
        "entropy_under": [under],
        "entropy_f": [both],
    }
    if dated:
        samples["true_to_guess_s"] = distances_s(true_s, heard_s).tolist()
        samples["guess_to_true_s"] = distances_s(heard_s, true_s).tolist()
    return samples


def _pairs(labels: NDArray[np.intp]) -> int:
    """How many pairs of frames share a label."""
    counts = np.bincount(labels)
    return int(counts @ (counts - 1)) // 2

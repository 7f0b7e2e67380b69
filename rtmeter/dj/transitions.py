"""The ways from one track into another, over a pulse that they share."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.dj.pulses import Table, are_simple, is_mixable, meter_at, pair_scores
from rtmeter.dj.settings import DjSettings
from rtmeter.events import Meter
from rtmeter.outputs.wording import note_at
from rtmeter.tracking.classify import classify

_MOST = 12
_UNSTEADY_COST = 10.0  # in confidence, for each second that beats stray from a straight line
_EDGE_COST = 0.1  # in confidence, for the far end of a section against the near one


@dataclass(frozen=True, slots=True)
class Transition:
    """When A reaches ``out_at``, start B from ``in_at``. Each is in seconds of its own track."""

    type: str
    pivot: float
    ratio: Fraction
    pitch_percent: float
    out_at: float
    in_at: float
    overlap_s: float
    score: float
    words: str
    is_played: bool  # whether both tracks sound the pivot, and do not only imply it
    before: Meter
    after: Meter

    def to_dict(self) -> dict[str, Any]:
        sides = (
            {k: v for k, v in m.to_dict().items() if k != "label"}
            for m in (self.before, self.after)
        )
        return {
            "type": self.type,
            "pivot": round(self.pivot, 2),
            "ratio": f"{self.ratio.numerator}/{self.ratio.denominator}",
            "pitch_percent": round(self.pitch_percent, 2),
            "out_at": round(self.out_at, 3),
            "in_at": round(self.in_at, 3),
            "overlap_s": round(self.overlap_s, 2),
            "score": round(self.score, 3),
            "note_values": self.words,
            "played": self.is_played,
            **dict(zip(("from", "to"), sides, strict=True)),
        }


@dataclass(frozen=True, slots=True)
class Side:
    """A track's pulses and beats, as in its Profile."""

    pulses: Table
    beats: F64


def find_transitions(a: Side, b: Side, settings: DjSettings) -> list[Transition]:
    """The best for each ratio between each two metres, best first.

    If none is within the pitch range, it is the one that needs least pitch. With no metre, none.
    """
    ours, theirs = (side.pulses[is_mixable(side.pulses, settings)] for side in (a, b))
    scores, pitches = pair_scores(ours, theirs, settings)
    is_simple, limit = are_simple(ours[:, None], theirs), settings.max_pitch_percent
    order = np.lexsort((-scores.ravel(), np.maximum(np.abs(pitches) - limit - 1, 0).ravel()))
    found: dict[object, Transition] = {}
    for i, j in zip(*np.unravel_index(order, scores.shape), strict=True):
        old, new = ours[i], theirs[j]
        ratio = _per_beat(old) / _per_beat(new)
        key = ratio, _metre_of(old), _metre_of(new)
        if len(found) == _MOST or (found and abs(pitches[i, j]) > limit + 1):
            break
        if key in found or not is_simple[i, j]:
            continue
        if transition := _lay(a, b, old, new, float(scores[i, j]), settings):
            found[key] = transition
    within = [way for way in found.values() if abs(way.pitch_percent) <= limit]
    return within or sorted(found.values(), key=lambda way: abs(way.pitch_percent))[:1]


def _per_beat(pulse: np.void) -> Fraction:
    return Fraction(int(pulse["over"]), int(pulse["under"]))


def _metre_of(pulse: np.void) -> tuple[int, ...]:
    return round(20 * math.log(pulse["bpm"])), int(pulse["per_bar"]), int(pulse["split"])


def _lay(
    a: Side, b: Side, old: np.void, new: np.void, score: float, settings: DjSettings
) -> Transition | None:
    """Cue late in A's section and early in B's. The pitch is from the tempi under the overlap."""
    ratio = _per_beat(old) / _per_beat(new)
    beats_a, beats_b = (
        side.beats[slice(*np.searchsorted(side.beats[:, 0], [p["start_s"] - 0.01, p["end_s"]]))]
        for side, p in ((a, old), (b, new))
    )
    per_bar = int(old["per_bar"])
    for bars in range(max(round(settings.overlap_s * old["bpm"] / 60 / per_bar), 1), 0, -1):
        leaving = _cue(beats_a, bars * per_bar, is_late=True)
        entering = _cue(beats_b, math.ceil(bars * per_bar * ratio), is_late=False)
        if leaving and entering:
            break
    else:
        return None
    (out_at, bpm_a), (in_at, bpm_b) = leaving, entering
    before, after = meter_at(old, bpm_a), meter_at(new, bpm_a * ratio)
    change = classify(before, after)
    pivot = change.pivot or bpm_a * _per_beat(old)
    names = [note_at(pivot, meter) or f"pulse at {pivot:.0f}" for meter in (before, after)]
    return Transition(
        type=change.type,
        pivot=pivot,
        ratio=ratio,
        pitch_percent=100 * (bpm_a * ratio / bpm_b - 1),
        out_at=out_at,
        in_at=in_at,
        overlap_s=bars * per_bar * 60 / bpm_a,
        score=score,
        words=f"A's {names[0]} = B's {names[1]}",
        is_played=change.pivot is not None,
        before=before,
        after=meter_at(new, bpm_b),
    )


def _cue(beats: F64, count: int, *, is_late: bool) -> tuple[float, float] | None:
    """The downbeat that opens the surest, steadiest run of ``count`` beats, and the run's tempo."""
    firsts = np.flatnonzero(beats[: max(len(beats) - count, 0), 1] == 1)
    if not firsts.size:
        return None
    runs = beats[firsts[:, None] + np.arange(count + 1)]
    places = np.arange(count + 1) - count / 2
    times_s = runs[..., 0] - runs[..., 0].mean(1, keepdims=True)
    periods_s = times_s @ places / (places @ places)
    strays_s = np.abs(times_s - periods_s[:, None] * places).max(1)
    lateness = firsts / len(beats)
    merits = runs[..., 2].mean(1) - _UNSTEADY_COST * strays_s
    best = np.argmax(merits + _EDGE_COST * (lateness if is_late else -lateness))
    return float(runs[best, 0, 0]), float(60 / periods_s[best])

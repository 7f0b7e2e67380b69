"""The ways from one track into another, over a pulse that they share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.cues import WHOLE_BARS, Phrase, merit
from rtmeter.dj.entry import Entry
from rtmeter.dj.keys import NO_KEY, agreement, key_fields, key_shares, keys_agree
from rtmeter.dj.pulses import (
    PULSE,
    Table,
    is_plain_note,
    may_pair,
    meter_at,
    offered,
    pitch_falls,
    worths,
)
from rtmeter.events import Meter
from rtmeter.tracking.metre.classes import classify
from rtmeter.wording import note_at, signature

_MOST = 12
_UNSTEADY_COST = 10.0  # in confidence, for each second that beats stray from a straight line
_ON_BEAT_S = 0.07
_WIDEST_DRIFT = 1.2


@dataclass(frozen=True, slots=True)
class Transition:
    """When A reaches ``out_at``, start B from ``in_at``. Each is in seconds of its own track.

    ``outs_s`` and ``ins_s`` are all the places that will serve, best first.
    """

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
    outs_s: tuple[float, ...]
    ins_s: tuple[float, ...]
    keys: tuple[int, int]
    keys_agree: bool | None

    @property
    def pivot_words(self) -> str:
        is_alike = self.ratio == 1 and signature(self.before) == signature(self.after)
        words = "beat match" if is_alike else self.words
        return words if self.is_played else f"{words} (implied)"

    def to_dict(self) -> dict[str, Any]:
        sides = (
            {k: v for k, v in meter.to_dict().items() if k != "label"} | key_fields(key)
            for meter, key in zip((self.before, self.after), self.keys, strict=True)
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
            "keys_agree": self.keys_agree,
            **dict(zip(("from", "to"), sides, strict=True)),
            "out_points": [round(at_s, 3) for at_s in self.outs_s],
            "in_points": [round(at_s, 3) for at_s in self.ins_s],
        }


@dataclass(frozen=True, slots=True)
class Side:
    """A track's pulses, beats, phrases and key, as in its Profile."""

    pulses: Table
    beats: F64
    phrases: Sequence[Phrase] = ()
    key: int = NO_KEY

    @classmethod
    def from_cache(cls, pulses: bytes, beats: bytes, entry: str) -> Self:
        known, rows = Entry.from_json(entry), np.frombuffer(beats, "<f8").reshape(-1, 3)
        return cls(np.frombuffer(pulses, PULSE), rows, known.phrases, known.tags.key)


class _Cue(NamedTuple):
    at_s: float
    bpm: float
    merit: float


def find_transitions(a: Side, b: Side, settings: DjSettings) -> list[Transition]:
    """The best for each ratio between each two metres, best first.

    If none is within the pitch range, it is the one that needs least pitch. With no metre, none.
    """
    ours, theirs = (side.pulses[offered(side.pulses, settings)] for side in (a, b))
    scores, pitches = pitch_falls(ours, theirs, settings)
    scores *= worths(ours, settings, is_late=True)[:, None] * worths(
        theirs, settings, is_late=False
    )
    expected = scores * key_shares(agreement(a.key, b.key, pitches, settings), settings)
    is_allowed, limit = may_pair(ours[:, None], theirs, settings), settings.max_pitch_percent
    order = np.lexsort((-expected.ravel(), np.maximum(np.abs(pitches) - limit - 1, 0).ravel()))
    found: dict[object, Transition] = {}
    for i, j in zip(*np.unravel_index(order, scores.shape), strict=True):
        old, new = ours[i], theirs[j]
        ratio = _per_beat(old) / _per_beat(new)
        key = ratio, _metre_of(old), _metre_of(new)
        if len(found) == _MOST or (found and abs(pitches[i, j]) > limit + 1):
            break
        if key in found or not is_allowed[i, j]:
            continue
        way = _lay(a, b, old, new, float(scores[i, j]), settings)
        if way and (way.keys_agree or not settings.only_in_key):
            found[key] = way
    within = [way for way in found.values() if abs(way.pitch_percent) <= limit]
    within.sort(key=lambda way: -way.score)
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
    most = max(round(settings.overlap_s * old["bpm"] / 60 / per_bar), 1)

    def layouts(counts: range, *, any_bar: bool) -> Iterator[tuple[int, list[_Cue], list[_Cue]]]:
        for bars in counts:
            count_a, count_b = bars * per_bar, math.ceil(bars * per_bar * ratio)
            leaving = _cues(beats_a, a, count_a, settings, is_late=True, any_bar=any_bar)
            entering = _cues(beats_b, b, count_b, settings, is_late=False, any_bar=any_bar)
            leaving, entering = _near(leaving, old), _near(entering, new)
            if leaving and entering:
                yield bars, leaving, entering

    # Up to half the overlap is given up for better cues on phrases. Only then do other bars serve.
    layout = max(
        layouts(range(most, (most - 1) // 2, -1), any_bar=False),
        key=lambda each: each[0] / most + each[1][0].merit + each[2][0].merit,
        default=None,
    ) or next(layouts(range(most, 0, -1), any_bar=True), None)
    if layout is None:
        return None
    bars, leaving, entering = layout
    (out_at, bpm_a, _), (in_at, bpm_b, _) = leaving[0], entering[0]
    before, after = meter_at(old, bpm_a), meter_at(new, bpm_a * ratio)
    change = classify(before, after)
    pivot = change.pivot or bpm_a * _per_beat(old)
    is_played = change.pivot is not None
    is_named = is_plain_note(pivot, before) and is_plain_note(pivot, after)
    if settings.only_playable and not (is_named and pivot <= settings.fastest_pivot_bpm):
        pivot, is_played = bpm_a * _per_beat(old), bool(min(old["weight"], new["weight"]) >= 0)
    names = [note_at(pivot, meter) or f"pulse at {pivot:.0f}" for meter in (before, after)]
    pitch_percent = 100 * (bpm_a * ratio / bpm_b - 1)
    return Transition(
        type=change.type,
        pivot=pivot,
        ratio=ratio,
        pitch_percent=pitch_percent,
        out_at=out_at,
        in_at=in_at,
        overlap_s=bars * per_bar * 60 / bpm_a,
        score=score * float(key_shares(agreement(a.key, b.key, pitch_percent, settings), settings)),
        words=f"A's {names[0]} = B's {names[1]}",
        is_played=is_played,
        before=before,
        after=meter_at(new, bpm_b),
        outs_s=tuple(cue.at_s for cue in leaving[: settings.cues]),
        ins_s=tuple(cue.at_s for cue in entering[: settings.cues]),
        keys=(a.key, b.key),
        keys_agree=keys_agree(a.key, b.key, pitch_percent, settings),
    )


def _near(cues: list[_Cue], pulse: np.void) -> list[_Cue]:
    """Without those whose beats were counted at another level than that of the pulse's section."""
    return [cue for cue in cues if 1 / _WIDEST_DRIFT < cue.bpm / pulse["bpm"] < _WIDEST_DRIFT]


def _cues(
    beats: F64, side: Side, count: int, settings: DjSettings, *, is_late: bool, any_bar: bool
) -> list[_Cue]:
    """Where a sure, steady run of ``count`` beats starts, and its tempo; best first.

    Each starts a phrase, or eight bars of one. With ``any_bar``, other bars serve if none of those
    leaves room for the run.
    """
    times_s = beats[: max(len(beats) - count, 0), 0]
    if not times_s.size:
        return []
    nearest = ((int(np.abs(times_s - phrase.at_s).argmin()), phrase) for phrase in side.phrases)
    starts = {i: phrase for i, phrase in nearest if abs(times_s[i] - phrase.at_s) < _ON_BEAT_S}
    downbeats = np.flatnonzero(beats[: len(times_s), 1] == 1)
    lines = downbeats.tolist() if any_bar and not starts else []
    for first, phrase in starts.items():  # a long phrase may be left or entered part way
        lines += downbeats[downbeats >= first][WHOLE_BARS : phrase.bars : WHOLE_BARS].tolist()
    starts = {i: Phrase(times_s.item(i), 1, 0.0) for i in lines} | starts
    if not starts:
        return []
    firsts = np.array(list(starts))
    runs = beats[firsts[:, None] + np.arange(count + 1)]
    places = np.arange(count + 1) - count / 2
    offsets_s = runs[..., 0] - runs[..., 0].mean(1, keepdims=True)
    periods_s = offsets_s @ places / (places @ places)
    strays_s = np.abs(offsets_s - periods_s[:, None] * places).max(1)
    merits = runs[..., 2].mean(1) - _UNSTEADY_COST * strays_s
    passed = times_s[firsts] / side.beats[-1, 0]
    skipped = (1 - passed if is_late else passed).tolist()
    merits += [merit(*each, settings) for each in zip(starts.values(), skipped, strict=True)]
    cues = zip(starts.values(), periods_s.tolist(), merits.tolist(), strict=True)
    found = [_Cue(max(phrase.at_s, 0.0), 60 / period_s, worth) for phrase, period_s, worth in cues]
    return [found[i] for i in np.argsort(-merits, kind="stable")]

"""Decide whether a new belief about the metre is a modulation, a revision, or neither."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.network import softmax
from rtmeter.events import Event, Meter, MeterEvent, ModulationEvent
from rtmeter.tracking.classify import classify, meter_of, same_rate
from rtmeter.tracking.grid import Trace
from rtmeter.tracking.memory import Memory
from rtmeter.tracking.metre import AGE_STEP_S, AGES, BAR, FREE, KINDS, REGROUP, TEMPO, TOP
from rtmeter.tracking.periodicity import STEP_S
from rtmeter.tracking.settings import TrackerSettings
from rtmeter.tracking.templates import Templates
from rtmeter.tracking.tuning import P

_AGES_S = AGE_STEP_S * np.arange(AGES)
_PAST_S = 14.0
_SHORTEST_SECTION_S = 4.0
_REVISE_STEPS = 4
_REPORT_SHARE = 0.01


@dataclass(frozen=True, slots=True)
class Belief:
    """A metre as it is heard now. ``Belief()`` is none."""

    bpm: float | None = None
    beats_per_bar: int = 0
    divisions: tuple[int, ...] = ()

    def meter(self, label: str) -> Meter:
        if self.bpm is None:
            return Meter(label)
        return meter_of(label, self.bpm, self.beats_per_bar, self.divisions)

    def changes_to(self, other: "Belief") -> list[int]:
        """Which of KINDS lie between the two."""
        if self.bpm is None or other.bpm is None:
            return [] if self.bpm == other.bpm else [FREE]
        kinds = [] if same_rate(self.bpm, other.bpm) else [TEMPO]
        if self.beats_per_bar != other.beats_per_bar:
            kinds.append(BAR)
        if self.divisions != other.divisions:
            nested = all(a == b for a, b in zip(self.divisions, other.divisions, strict=False))
            kinds.append(TOP if nested else REGROUP)
        return kinds


class Sections:
    """Holds the present section's metre, and announces each change to it."""

    def __init__(self, templates: Templates, downbeats: Trace, settings: TrackerSettings) -> None:
        self._caution = settings.caution
        self._templates, self._downbeats = templates, downbeats
        self._memory = Memory()
        self._past: deque[tuple[float, Belief, F32]] = deque(maxlen=round(_PAST_S / STEP_S))
        self._bar_lines: deque[tuple[float, float]] = deque(maxlen=32)
        self.since_s = 0.0
        self._doubts = 0
        self._reported_bpm = 0.0
        self._label = ""
        self.present: Belief | None = None
        self.unsettled = False

    def open(self, now_s: float, belief: Belief, confidence: float) -> Event:
        """Begin with no modulation, as after a silence."""
        self._label = self._memory.label(belief.meter(""), -1, None).label
        self.since_s = now_s
        self._past.clear()
        return self.revise(now_s, belief, confidence)

    def revise(self, now_s: float, belief: Belief, confidence: float) -> Event:
        self.present, self._doubts, self._reported_bpm = belief, 0, belief.bpm or 0.0
        return MeterEvent(now_s, belief.meter(self._label), confidence)

    def correct(self, now_s: float, belief: Belief, confidence: float) -> Event:
        """Take a performer's word. Nothing before it can count as the start of a modulation."""
        if self.present is None:
            return self.open(now_s, belief, confidence)
        self.since_s = max(self.since_s, now_s - _SHORTEST_SECTION_S)
        self._past.clear()
        return self.revise(now_s, belief, confidence)

    def hears_new_tempo(self, now_s: float, whole: F32) -> bool:
        age_s = _AGES_S[whole[1 + len(KINDS) :].argmax()]
        is_new = now_s - age_s > self.since_s + _SHORTEST_SECTION_S
        return bool(is_new and whole[1 + TEMPO] > 2 + self._caution)

    def note_bar(self, at_s: float, length_s: float) -> None:
        self._bar_lines.append((at_s, length_s))

    def step(
        self, now_s: float, belief: Belief, sure: float, confidence: float, whole: F32
    ) -> list[Event]:
        """``sure`` is how far the belief's bar length and divisions can be trusted."""
        assert self.present is not None
        logits = whole[1 : 1 + len(KINDS)].tolist()
        self.unsettled = False
        if max(logits) > P.hold and self._past:
            ages = softmax(whole[1 + len(KINDS) :])
            age_s = float(_AGES_S[ages.argmax()])
            self.unsettled = now_s - age_s > self.since_s + _SHORTEST_SECTION_S and age_s < 7
            if self.unsettled:
                _, before, shape = self._at(now_s - age_s - 1)
                margin = self._margin(before, belief, logits, shape)
                if margin > self._caution and age_s >= P.min_age and (sure > P.sure or age_s > 4):
                    at_s = self._date(now_s, ages, before)
                    return self._modulate(now_s, at_s, before, belief, margin, confidence)
        events = self._follow(now_s, belief, confidence)
        templates = self._templates
        if templates.names:
            self._past.append((now_s, self.present, templates.belief @ templates.shapes))
        if not self.unsettled:
            self._memory.note(self.present.meter(self._label), templates.sounding, templates.names)
        return events

    def _at(self, time_s: float) -> tuple[float, Belief, F32]:
        return next((entry for entry in reversed(self._past) if entry[0] <= time_s), self._past[0])

    def _margin(self, before: Belief, after: Belief, logits: list[float], shape: F32) -> float:
        """By how much the evidence passes its threshold, as a logit."""
        kinds = before.changes_to(after)
        if not kinds or (logits[TEMPO] > 0) != (TEMPO in kinds) and FREE not in kinds:
            return -math.inf
        now = self._templates.belief @ self._templates.shapes
        novelty = 1 - float(np.sqrt(now * shape).sum())
        self.debug = (kinds, novelty)
        return max(logits[kind] - P.th[kind] for kind in kinds) + P.nmf * (min(novelty, 0.4) - 0.15)

    def _date(self, now_s: float, ages: F32, before: Belief) -> float:
        """The likeliest moment: near the network's guess, on an accent and on an old bar line."""
        times_s = now_s - np.arange(0.3, _AGES_S[-1], 0.04)
        score = np.interp(now_s - times_s, _AGES_S, ages) + 0.002
        heard_s, heights = self._downbeats.near(times_s, 0.02)
        score *= np.maximum(heights, 0) + 0.1
        earlier = [
            line for line in self._bar_lines if line[0] < now_s - _AGES_S[ages.argmax()] - 0.5
        ]
        if earlier and before.bpm is not None:
            at_s, bar_s = earlier[-1]
            off_s = np.abs((times_s - at_s + bar_s / 2) % bar_s - bar_s / 2)
            score *= 0.1 + np.exp(-0.5 * (off_s / 0.06) ** 2)
        best = score.argmax()
        return max(float(heard_s[best] if heights[best] > 0.3 else times_s[best]), self.since_s)

    def _modulate(
        self, now_s: float, at_s: float, old: Belief, new: Belief, margin: float, confidence: float
    ) -> list[Event]:
        before = old.meter(self._label)
        self._memory.note(before, -1, self._templates.names)
        after = self._memory.label(new.meter(""), self._templates.sounding, self._label)
        change = classify(before, after)
        self._label, self.since_s, self.unsettled = after.label, at_s, False
        self._past.clear()
        sureness = 1 / (1 + math.exp(-1 - margin))
        return [
            ModulationEvent(
                now_s,
                at_s,
                change.type,
                change.family,
                change.pivot,
                change.ratio,
                sureness,
                before,
                after,
            ),
            self.revise(now_s, new, confidence),
        ]

    def _follow(self, now_s: float, belief: Belief, confidence: float) -> list[Event]:
        """Drift with the tempo, and take up any other belief that lasts while nothing changes."""
        assert self.present is not None
        if belief.bpm is None or self.unsettled:
            self._doubts = 0
            return []
        kinds = self.present.changes_to(belief)
        self._doubts = self._doubts + 1 if kinds else 0
        if self._doubts >= _REVISE_STEPS:
            return [self.revise(now_s, belief, confidence)]
        if TEMPO not in kinds and FREE not in kinds:
            self.present = replace(self.present, bpm=belief.bpm)
            if abs(belief.bpm / self._reported_bpm - 1) > _REPORT_SHARE:
                return [self.revise(now_s, self.present, confidence)]
        return []

"""Decide whether a new belief about the metre is a modulation, a revision, or neither."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from rtmeter.events import Event, MeterEvent, ModulationEvent
from rtmeter.tracking.belief import Belief, Evidence
from rtmeter.tracking.classify import classify
from rtmeter.tracking.dating import Dating
from rtmeter.tracking.memory import Memory
from rtmeter.tracking.metre import BAR, FREE, TEMPO
from rtmeter.tracking.periodicity import STEP_S
from rtmeter.tracking.settings import ChangeSettings

_PAST_S = 14.0
_BEFORE_S = 4.0
_SHORTEST_SECTION_S = 4.0
_REPORT_SHARE = 0.01
_FLOOR = 0.01
_OLDEST_S = 7.0
_GAP_S = 0.6
_PASSES = 2
_MOST_LOGIT = 4.0
_REVISE_STEPS = 6


class Sections:
    """Holds the present section's metre, and announces each change to it."""

    def __init__(self, dating: Dating, settings: ChangeSettings, caution: float) -> None:
        self._dating = dating
        self._settings, self._caution = settings, caution
        self._memory = Memory(settings)
        self._past: deque[tuple[Evidence, Belief]] = deque(maxlen=round(_PAST_S / STEP_S))
        self._earliest_s = 0.0  # no modulation is dated before this
        self._doubts = 0
        self._passes = 0
        self._reported_bpm = 0.0
        self.label = ""
        self.present: Belief | None = None
        self.unsettled = False

    def open(self, now: Evidence) -> Event:
        """Begin with no modulation, as after a silence."""
        recalled = self._memory.recall(now, "")
        self.label = recalled[0] if recalled else self._memory.add(now.belief, "")
        self._earliest_s = now.t + _SHORTEST_SECTION_S
        self._past.clear()
        return self._revise(now, now.belief)

    def correct(self, now: Evidence) -> Event:
        """Take a performer's word. Nothing before it can count as the start of a modulation."""
        if self.present is None:
            return self.open(now)
        self._earliest_s = now.t
        self._past.clear()
        return self._revise(now, now.belief)

    def hears_new_tempo(self, now: Evidence) -> bool:
        is_new = now.t - now.age_s > self._earliest_s
        return bool(is_new and now.changes[TEMPO] > 2 + self._caution)

    def step(self, now: Evidence) -> list[Event]:
        assert self.present is not None
        settings, age_s = self._settings, now.age_s
        is_new = now.t - age_s > self._earliest_s and age_s < _OLDEST_S and bool(self._past)
        self.unsettled = is_new and max(now.changes) > settings.unsettled_logit
        passes, self._passes = self._passes, 0
        if self.unsettled:
            end_s = max(now.t - age_s - _GAP_S, self._past[0][0].t)
            before = [entry for entry in self._past if end_s - _BEFORE_S <= entry[0].t <= end_s]
            old = before[-1][1]
            margin = self._margin([entry[0] for entry in before[::-3]], old, now) - self._caution
            if margin > 0:
                self._passes = passes + 1
                counted = (
                    now.share(now.belief, BAR) > settings.counted_share
                    or age_s > settings.patience_s
                )
                if self._passes >= _PASSES and age_s >= settings.least_age_s and counted:
                    return self._modulate(now, old, margin)
        events = self._follow(now)
        self._past.append((now, self.present))
        if not self.unsettled:
            self._memory.note(self.label, self.present, now.template)
        return events

    def _margin(self, before: list[Evidence], old: Belief, now: Evidence) -> float:
        """By how much the evidence for a change passes its threshold, as a logit.

        Three things add up: the network's sense of a change; how clearly the old metre beat the
        new one before, and loses to it now; and how unlike the two sides' templates are.
        """
        settings, new = self._settings, now.belief
        kinds = old.changes_to(new)
        if (
            TEMPO not in kinds
            and FREE not in kinds
            and now.changes[TEMPO] > settings.new_tempo_logit
        ):
            return -math.inf  # the beat has yet to catch up
        best = -math.inf
        for kind in kinds[:1] if TEMPO in kinds else kinds:
            was = sum(_odds(past, old, new, kind) for past in before) / len(before)
            contrast = min(was, _odds(now, new, old, kind))
            best = max(
                best,
                min(now.changes[kind], _MOST_LOGIT)
                + settings.contrast_weights[kind] * (contrast - 3)
                - settings.thresholds[kind],
            )
        novelty = 1 - float(np.sqrt(now.shape * before[0].shape).sum())
        steadiness = sum(past.confidence for past in before) / len(before) if old.bpm else 0.8
        clarity = now.confidence if new.bpm else 0.8
        return (
            best
            + settings.novelty_weight * (min(novelty, 0.5) - 0.2)
            + settings.steadiness_weight * (steadiness - 0.8)
            + settings.clarity_weight * (clarity - 0.8)
        )

    def _modulate(self, now: Evidence, old: Belief, margin: float) -> list[Event]:
        recalled = self._memory.recall(now, self.label)
        if not recalled or not old.changes_to(recalled[1]):
            recalled = self._memory.add(now.belief, self.label), now.belief
        self._memory.note(self.label, old, -1)
        before, after = old.meter(self.label), recalled[1].meter(recalled[0])
        change = classify(before, after)
        at_s = self._dating.date(now, had_metre=old.bpm is not None)
        self._earliest_s = max(at_s + _SHORTEST_SECTION_S, now.t)
        self.label, self.unsettled, self._passes = after.label, False, 0
        self._past.clear()
        modulation = ModulationEvent(
            t=now.t,
            at=at_s,
            type=change.type,
            family=change.family,
            pivot=change.pivot,
            ratio=change.ratio,
            confidence=1 / (1 + math.exp(-margin - self._caution)),
            before=before,
            after=after,
        )
        return [modulation, self._revise(now, recalled[1])]

    def _revise(self, now: Evidence, belief: Belief) -> Event:
        self.present, self._doubts, self._reported_bpm = belief, 0, belief.bpm or 0.0
        return MeterEvent(now.t, belief.meter(self.label), now.confidence)

    def _follow(self, now: Evidence) -> list[Event]:
        """Drift with the tempo, and take up any other belief that lasts while nothing changes."""
        assert self.present is not None
        belief = now.belief
        if belief.bpm is None or (
            self.unsettled and max(now.changes) > self._settings.frozen_logit
        ):
            self._doubts = 0
            return []
        kinds = self.present.changes_to(belief)
        self._doubts = self._doubts + 1 if kinds else 0
        if self._doubts >= _REVISE_STEPS:
            return [self._revise(now, belief)]
        if TEMPO not in kinds and FREE not in kinds:
            self.present = replace(self.present, bpm=belief.bpm)
            if abs(belief.bpm / self._reported_bpm - 1) > _REPORT_SHARE:
                return [self._revise(now, self.present)]
        return []


def _odds(evidence: Evidence, a: Belief, b: Belief, kind: int) -> float:
    return math.log((evidence.share(a, kind) + _FLOOR) / (evidence.share(b, kind) + _FLOOR))

"""Decode the HMM as the music goes by: announce each new section, and revise the present one."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.configuration import Config
from rtmeter.events import Event, MeterEvent
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.networks.metre import FREE, REGROUP, TEMPO, TOP
from rtmeter.tracking.sections import hmm
from rtmeter.tracking.sections.belief import STEP, Belief, Evidence
from rtmeter.tracking.sections.classes import modulation_between, same_rate, section_label
from rtmeter.tracking.sections.dating import Dating
from rtmeter.tracking.sections.hmm import WINDOW_STEPS, Rival, Section

MOST_LABELS = 64
REPORT_SHARE, _LEAST_SHARE = 0.01, 0.12
_DRIFT_SHARE = 0.02 * STEP_S  # a metre's tempo follows the beat at 2 % a second
_VOTE_KEEP, _PROFILE_STEPS = 1 - STEP_S / 12, 100
_EARLY_LOGIT = -2.5  # the sense of a change at which a rival is weighed before the beat shows it
_PLAUSIBLE = -3.0  # within this of the caution a modulation may be coming, so nothing is revised


def _may_be(known: Belief, belief: Belief, now: Evidence) -> bool:
    """Its tempo and its split of the beat are heard at once. Its bar may not have been counted."""
    kinds = known.changes_to(belief)
    heard = [TEMPO, REGROUP] if REGROUP in kinds and TEMPO not in kinds else [TEMPO]
    return all(known.shares(now, kind) > _LEAST_SHARE for kind in heard)


class Decoder:
    """``present`` is the metre last reported, or None outside a song.

    The present section's own metre is the one that the tracker has believed most while in it.
    """

    def __init__(self, dating: Dating, config: Config) -> None:
        self._dating, self._settings = dating, config.changes
        self._weights, self._caution = hmm.weights_of(config.hmm), config.tracker.caution
        self._ring = np.zeros(2 * WINDOW_STEPS, STEP)  # twice over, so that any window is a slice
        self._steps = self._entered = self._labels = self._doubts = 0
        self._known: dict[str, Section] = {}
        self._as_entered = Section(Belief())  # the present section, with no label if it was new
        self._votes: dict[Belief, float] = {Belief(): 0.0}
        self._left = Belief()  # the metre before the last modulation
        self.label = ""
        self.present: Belief | None = None
        self.prior: Callable[[Belief], float] = lambda _: 0.0  # a setlist's log odds of a metre

    @property
    def window(self) -> Evidence:
        return self._ring[self._steps % WINDOW_STEPS :][:WINDOW_STEPS]

    @property
    def metre(self) -> Belief:
        return max(self._votes, key=self._votes.__getitem__)

    def observe(self, step: tuple[object, ...]) -> None:
        """Take a row of STEP."""
        self._ring[self._steps % WINDOW_STEPS :: WINDOW_STEPS] = step
        self._steps += 1

    def close(self) -> None:
        """The song is over, and the next inherits nothing."""
        self.present, self.label, self._left = None, "", Belief()
        self._known.clear()

    def settle(self, now_s: float, belief: Belief) -> Event:
        """Take up a metre with no modulation: at the start of a song, or on a performer's word."""
        self._enter(self._known.get(self.label) or Section(belief), belief, 0.0)
        return self.report(now_s, belief)

    def drift(self, bpm: float) -> None:
        """The present section has come to this tempo, with no change of metre."""
        scale = bpm / (self.metre.bpm or bpm)
        self._votes = {
            replace(old, bpm=old.bpm and old.bpm * scale): weight
            for old, weight in self._votes.items()
        }

    def hears_new_tempo(self) -> bool:
        now = self.window[-1]
        is_recent = hmm.AGES_S[now["ages"].argmax()] < (self._steps - self._entered) * STEP_S
        return bool(is_recent and now["changes"][TEMPO] > 2 + self._caution)

    def is_regrouped(self, bpm: float) -> bool:
        """Whether a beat is three eighths of this section or the last, and not a known 12/8."""
        twelve_eight = (s.belief for s in self._known.values() if s.belief.beats_per_bar == 4)
        return any(
            old.divisions[:1] == (2,) and same_rate(old.bpm or 0, 1.5 * bpm)
            for old in (self.metre, self._left)
        ) and not any(old.is_compound and same_rate(old.bpm or 0, bpm) for old in twelve_eight)

    def decode(self, now_s: float, belief: Belief) -> list[Event]:
        """The events that follow from the last row, and from what the tracker now believes."""
        if self._learn(belief):
            return [self.report(now_s, belief)]
        log_odds, ages, rival = self.likeliest(self._rivals(belief))
        if rival and log_odds > self._caution:
            at_s = self._dating.date(now_s, ages, had_metre=self.metre.bpm is not None)
            return self._modulate(now_s, at_s, rival.section, 1 / (1 + math.exp(-log_odds)))
        return [] if log_odds > self._caution + _PLAUSIBLE else self._revise(now_s, belief)

    def take(self, now_s: float, at_s: float, metre: Belief, confidence: float) -> list[Event]:
        """Modulate on a chart's word, to a known section if one is written so."""
        if not self.metre.changes_to(metre):
            return []
        known = (
            replace(known, belief=replace(metre, divisions=known.belief.divisions))
            for known in reversed(self._known.values())
            if known.label != self.label and set(known.belief.changes_to(metre)) <= {TOP}
        )
        return self._modulate(now_s, at_s, next(known, Section(metre)), confidence)

    def likeliest(self, rivals: list[Rival]) -> tuple[float, F64, Rival | None]:
        """The log odds of the best rival, in all and at each age."""
        by_age = [
            hmm.log_odds(rival, self._weights) + self.prior(rival.section.belief)
            for rival in rivals
        ]
        ranked = zip(map(np.logaddexp.reduce, by_age), by_age, rivals, strict=True)
        return max(ranked, key=lambda each: each[0], default=(-math.inf, hmm.AGES_S, None))

    def _learn(self, belief: Belief) -> bool:
        """Returns whether the present section has proved to be another, and taken its label."""
        votes = {old: weight * _VOTE_KEEP for old, weight in self._votes.items() if weight > 0.1}
        if belief.bpm:
            same = next((old for old in votes if not old.changes_to(belief)), belief)
            bpm = same.bpm or belief.bpm
            bpm *= min(max(belief.bpm / bpm, 1 - _DRIFT_SHARE), 1 + _DRIFT_SHARE)
            weight = votes.pop(same, 0) + 1
            votes[replace(belief, bpm=bpm)] = weight
            self._votes = votes
        section, metre = self._known[self.label], self.metre
        if (profile := section.profile) is None or metre.changes_to(belief):
            return False
        if section.belief.changes_to(metre) and (other := self._known_as(metre)):
            del self._known[self.label]
            if self._as_entered.label:
                self._known[self.label] = self._as_entered
            self._name(other, metre)
            return True
        rate = 1 / min(self._steps - self._entered + 1, _PROFILE_STEPS)
        profile += rate * (self.window["activations"][-1] - profile)
        self._known[self.label] = Section(metre, profile, self.label)
        return False

    def _known_as(self, metre: Belief) -> Section | None:
        """The latest other section in this metre."""
        others = (known for known in reversed(self._known.values()) if known.label != self.label)
        return next((known for known in others if not known.belief.changes_to(metre)), None)

    def _rivals(self, belief: Belief) -> list[Rival]:
        """The latest sections whose tempo may be sounding; and, if new, the belief and no metre."""
        window, old = self.window, self.metre
        least = self._settings.unsettled_logit if old.changes_to(belief) else _EARLY_LOGIT
        if max(window["changes"][-1].tolist()) < least:
            return []
        sections = [
            replace(known, belief=replace(known.belief, bpm=belief.bpm))
            if same_rate(known.belief.bpm or 0, belief.bpm or 1)
            else known
            for known in islice(reversed(self._known.values()), 1, 1 + self._settings.most_recalled)
            if _may_be(known.belief, belief, window[-1:])
        ]
        for new in (belief, Belief()) if window["changes"][-1, FREE] > _EARLY_LOGIT else (belief,):
            if all(other.belief.changes_to(new) for other in sections):
                sections.append(Section(new))
        rivals = (hmm.rival_of(window, old, self._steps - self._entered, s) for s in sections)
        return [rival for rival in rivals if rival]

    def _modulate(
        self, now_s: float, at_s: float, section: Section, confidence: float
    ) -> list[Event]:
        old, new = self.metre, section.belief
        rates = self.window["bpm"][: WINDOW_STEPS - round((now_s - at_s) / STEP_S)][-15:]
        rates = rates[np.abs(rates - (old.bpm or 0)) < 0.08 * rates]
        if rates.size and not same_rate(bpm := float(np.median(rates)), new.bpm or 0):
            old = replace(old, bpm=bpm)  # it will have drifted a little toward the new tempo
        self._known[self.label] = replace(self._known[self.label], belief=old)
        self._left, before = old, old.meter(self.label)
        self._enter(section if section.label else self._known_as(new) or section, new, now_s - at_s)
        after = new.meter(self.label)
        modulation = modulation_between(before, after, t=now_s, at=at_s, confidence=confidence)
        return [modulation, self.report(now_s, new)]

    def _enter(self, section: Section, belief: Belief, age_s: float) -> None:
        """A known or free section's metre is trusted for a while."""
        self._votes = {belief: 40.0 if belief.bpm is None else 12.0 if section.label else 1.0}
        self._entered = self._steps - round(age_s / STEP_S)
        self._name(section, belief)

    def _name(self, section: Section, belief: Belief) -> None:
        """Make it the present section, which is the last that is known. The oldest is forgotten."""
        self._as_entered = replace(section, belief=belief, profile=copy(section.profile))
        if not section.label:
            profile = self.window["activations"][-1].copy()
            section, self._labels = (
                Section(belief, profile, section_label(self._labels)),
                self._labels + 1,
            )
        self._known.pop(section.label, None)
        self.label, self._known[section.label] = section.label, replace(section, belief=belief)
        if len(self._known) > MOST_LABELS:
            del self._known[next(iter(self._known))]

    def report(self, now_s: float, belief: Belief) -> Event:
        self.present, self._doubts = belief, 0
        return MeterEvent(now_s, belief.meter(self.label), self.window["confidence"].item(-1))

    def _revise(self, now_s: float, belief: Belief) -> list[Event]:
        """Drift with the tempo, and report any other belief that lasts."""
        present = self.present
        assert present is not None
        kinds = present.changes_to(belief)
        is_other = belief.bpm and (kinds or present.beats_per_bar != belief.beats_per_bar)
        self._doubts = self._doubts + 1 if is_other else 0
        if self._doubts * STEP_S >= self._settings.revise_s:
            return [self.report(now_s, belief)]
        if not (belief.bpm and present.bpm) or TEMPO in kinds or FREE in kinds:
            return []
        has_drifted = abs(belief.bpm / present.bpm - 1) >= REPORT_SHARE
        return [self.report(now_s, replace(present, bpm=belief.bpm))] if has_drifted else []

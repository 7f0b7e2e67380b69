"""Decide whether a new belief about the metre is a modulation, a revision, or neither."""

import math
from dataclasses import replace

from rtmeter.events import Event, MeterEvent
from rtmeter.tracking.belief import Belief, Evidence
from rtmeter.tracking.classify import modulation_between, same_rate
from rtmeter.tracking.contest import Case, Contest
from rtmeter.tracking.dating import Dating
from rtmeter.tracking.memory import Memory
from rtmeter.tracking.metre import BAR, FREE, TEMPO, TOP
from rtmeter.tracking.periodicity import STEP_S
from rtmeter.tracking.settings import ChangeSettings

_REPORT_SHARE = 0.01
_TRUSTED_STEPS = 12  # how long a metre that was recalled, or set by hand, counts as having held
_PLAUSIBLE = -3.0  # above this margin a modulation may be coming, so the metre is not revised


class Sections:
    """Holds the present section's metre, and announces each change to it."""

    def __init__(self, dating: Dating, settings: ChangeSettings, caution: float) -> None:
        self._dating, self._settings, self._caution = dating, settings, caution
        self._memory = Memory(settings)
        self._contest = Contest(Belief())
        self._left = Belief()  # the metre before the last modulation
        self._earliest_s = 0.0  # no modulation is dated before this
        self._doubts = 0
        self._reported_bpm = 0.0
        self.label = ""
        self.present: Belief | None = None

    def open(self, now: Evidence) -> Event:
        """Begin with no modulation, as after a silence."""
        recalled, self._left = self._memory.recall(now, ""), Belief()
        self.label = recalled[0] if recalled else self._memory.add(now.belief, "")
        self._earliest_s, self._contest = now.t + self._settings.shortest_s, Contest(now.belief)
        return self._revise(now, now.belief)

    def correct(self, now: Evidence) -> Event:
        """Take a performer's word. Nothing before it can count as the start of a modulation."""
        if self.present is None:
            return self.open(now)
        self._earliest_s, self._contest = now.t, Contest(now.belief, _TRUSTED_STEPS)
        return self._revise(now, now.belief)

    def hears_new_tempo(self, now: Evidence) -> bool:
        return now.t - now.age_s > self._earliest_s and now.changes[TEMPO] > 2 + self._caution

    def is_regrouped(self, bpm: float) -> bool:
        """Whether a beat is three eighths of this section or the last, and not a known 12/8."""
        return any(
            old.divisions[:1] == (2,) and same_rate(old.bpm or 0, 1.5 * bpm)
            for old in (self._contest.established, self._left)
        ) and not self._memory.has_twelve_eight(bpm)

    def step(self, now: Evidence) -> list[Event]:
        contest = self._contest
        contest.push(now)
        if not contest.lead:
            self._memory.note(self.label, contest.established, now.template)
        if max(now.changes) < self._settings.unsettled_logit:
            return self._follow(now)
        cases = [case for case in contest.cases() if now.t - case.age_s > self._earliest_s]
        if not cases:
            return self._follow(now)
        recalled = self._memory.recall(now, self.label)
        if recalled and not contest.established.changes_to(recalled[1]):
            recalled = None
        for case in cases:
            case.signs["known"] = float(recalled is not None)
        log_odds, case = self.judge(now, cases)
        if log_odds > self._caution and self._is_ripe(now, case, recalled is not None):
            return self._modulate(now, case, log_odds, recalled)
        is_frozen = max(now.changes) > self._settings.frozen_logit
        return [] if is_frozen or log_odds > self._caution + _PLAUSIBLE else self._follow(now)

    def judge(self, now: Evidence, cases: list[Case]) -> tuple[float, Case]:
        """The strongest case, after its log odds of being a modulation."""
        return max(((self._log_odds(case), case) for case in cases), key=lambda pair: pair[0])

    def _log_odds(self, case: Case) -> float:
        settings, kind = self._settings, case.kind
        total = -settings.thresholds[kind]
        for name, value in case.signs.items():
            by_kind = getattr(settings, f"{name}_weights", None)
            total += value * (by_kind[kind] if by_kind else getattr(settings, f"{name}_weight"))
        return total

    def _is_ripe(self, now: Evidence, case: Case, is_known: bool) -> bool:
        """Whether the new metre has been heard for long enough to be named."""
        settings = self._settings
        if case.age_s >= settings.patience_s:
            return True
        if case.kind not in (TEMPO, FREE) and now.changes[TEMPO] > settings.new_tempo_logit:
            return False  # the beat has yet to catch up
        is_counted = is_known or now.share(now.belief, BAR) > settings.counted_share
        return is_counted and case.age_s >= settings.least_age_s

    def _modulate(
        self, now: Evidence, case: Case, log_odds: float, recalled: tuple[str, Belief] | None
    ) -> list[Event]:
        self._left = old = case.old
        label, new = recalled or (self._memory.add(now.belief, self.label), now.belief)
        before, after = old.meter(self.label), new.meter(label)
        at_s = self._dating.date(now.t, case.ages, had_metre=old.bpm is not None)
        self._earliest_s = max(at_s + self._settings.shortest_s, now.t)
        self.label, self._contest = label, Contest(new, _TRUSTED_STEPS if recalled else 0)
        confidence = 1 / (1 + math.exp(-log_odds))
        modulation = modulation_between(before, after, t=now.t, at=at_s, confidence=confidence)
        return [modulation, self._revise(now, new)]

    def _revise(self, now: Evidence, belief: Belief) -> Event:
        self.present, self._doubts, self._reported_bpm = belief, 0, belief.bpm or 0.0
        return MeterEvent(now.t, belief.meter(self.label), now.confidence)

    def _follow(self, now: Evidence) -> list[Event]:
        """Drift with the tempo, and report any other belief that lasts."""
        assert self.present is not None
        belief = now.belief
        if belief.bpm is None:
            self._doubts = 0
            return []
        kinds = self.present.changes_to(belief)
        is_flicker = kinds == [TOP] and self._contest.lead > 0
        self._doubts = self._doubts + 1 if kinds and not is_flicker else 0
        if self._doubts >= round(self._settings.revise_s / STEP_S):
            return [self._revise(now, belief)]
        if TEMPO in kinds or FREE in kinds:
            return []
        if abs(belief.bpm / self._reported_bpm - 1) < _REPORT_SHARE:
            return []
        return [self._revise(now, replace(self.present, bpm=belief.bpm))]

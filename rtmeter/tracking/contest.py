"""The established metre against any other belief, and the case that the music has changed."""

import math
from collections import Counter, deque
from dataclasses import dataclass, replace
from statistics import fmean, median

import numpy as np

from rtmeter.tracking.belief import Belief, Evidence, likeliest_age_s
from rtmeter.tracking.classify import same_rate
from rtmeter.tracking.metre import AGE_STEP_S, FREE, TEMPO
from rtmeter.tracking.periodicity import STEP_S

_PAST_STEPS = round(18 / STEP_S)
_LEAST_LEAD, _MOST_LEAD = 3, round(6.5 / STEP_S)
_DRIFT_SHARE = 0.02 * STEP_S  # the established tempo follows at 2 % a second
_DRIFTED_SHARE = 0.08
_BEFORE_S, _LEAST_BEFORE_S = 8.0, 2.5
_USUAL_LAG_S, _LAG_SPREAD_S = 1.6, 1.3  # from a change to the first belief in it
_FLOOR = 0.01


@dataclass(frozen=True, slots=True)
class Case:
    """The signs of one kind of change, each near 0 if unclear. See ``docs/tracker.md``."""

    kind: int
    old: Belief  # the established metre, at its tempo before the change
    ages: list[float]  # logits over how long ago it was
    signs: dict[str, float]

    @property
    def age_s(self) -> float:
        return likeliest_age_s(self.ages)


class Contest:
    """``lead`` counts the steps that disagree with ``established``, less those that agree.

    A rival that leads for long enough without a modulation is established as a revision.
    """

    def __init__(self, belief: Belief, held_steps: int = 0) -> None:
        self.established = belief
        self.lead = 0
        self._held_steps = held_steps
        self._agreed_s = 0.0
        self._past: deque[Evidence] = deque(maxlen=_PAST_STEPS)

    def push(self, now: Evidence) -> None:
        old, new = self.established, now.belief
        self._past.append(now)
        if old.bpm and new.bpm and same_rate(old.bpm, new.bpm):
            step_bpm = _DRIFT_SHARE * old.bpm
            bpm = min(max(new.bpm, old.bpm - step_bpm), old.bpm + step_bpm)
            # 6/8 and 12/8 are two ways to write one music.
            is_compound = old.divisions[:1] == new.divisions[:1] == (3,)
            is_rewritten = is_compound and {old.beats_per_bar, new.beats_per_bar} == {2, 4}
            per_bar = new.beats_per_bar if is_rewritten else old.beats_per_bar
            self.established = old = Belief(bpm, per_bar, old.divisions)
        if not old.changes_to(new):
            self.lead, self._held_steps = max(self.lead - 2, 0), self._held_steps + 1
        elif self.lead < min(max(self._held_steps, _LEAST_LEAD), _MOST_LEAD):
            self.lead += 1
        elif new.bpm and old.bpm:
            self.established, self.lead, self._held_steps = new, 0, self._lasted_steps()
        if not self.lead:
            self._agreed_s = now.t

    def cases(self) -> list[Case]:
        """A case for each way in which the latest belief differs. A new tempo stands for all."""
        now, old = self._past[-1], self.established
        kinds = old.changes_to(now.belief) if self.lead else []
        if not kinds:
            return []
        ages = self._ages(now, kinds)
        end_s = now.t - likeliest_age_s(ages)
        before = [past for past in self._past if end_s - _BEFORE_S <= past.t <= end_s][::-2]
        if len(before) * 2 * STEP_S < _LEAST_BEFORE_S:
            return []
        if old.bpm and TEMPO in kinds:  # it will have drifted a little toward the new tempo
            rates = [
                p.belief.bpm
                for p in before[:8]
                if abs((p.belief.bpm or 0) / old.bpm - 1) < _DRIFTED_SHARE
            ]
            old = replace(old, bpm=median(filter(None, rates)) if rates else old.bpm)
            if TEMPO not in old.changes_to(now.belief):
                return []
        shared = self._shared_signs(before, now)
        return [
            Case(kind, old, ages, shared | self._own_signs(before, old, kind))
            for kind in (kinds[:1] if TEMPO in kinds else kinds)
        ]

    def _ages(self, now: Evidence, kinds: list[int]) -> list[float]:
        """The network's guess, as far as it senses a change, and the usual lag of the belief."""
        trust = 1 / (1 + math.exp(-2 - max(now.changes[kind] for kind in kinds)))
        usual_s = min(now.t - self._agreed_s, 7.0) + _USUAL_LAG_S
        doubt = 0.5 * (1.05 - trust) / _LAG_SPREAD_S**2
        return [
            trust * logit - doubt * (i * AGE_STEP_S - usual_s) ** 2
            for i, logit in enumerate(now.ages)
        ]

    def _lasted_steps(self) -> int:
        """For how long the latest belief has been held."""
        latest = self._past[-1].belief
        held = (not latest.changes_to(past.belief) for past in reversed(self._past))
        return next((i for i, is_held in enumerate(held) if not is_held), len(self._past))

    def _shared_signs(self, before: list[Evidence], now: Evidence) -> dict[str, float]:
        old, new = self.established, now.belief
        usual_template = Counter(past.template for past in before).most_common(1)[0][0]
        return {
            "any_change": min(max(now.changes), 4.0),
            "novelty": 0.8 - float(np.sqrt(now.shape * before[0].shape).sum()),
            "new_template": float(now.template != usual_template),
            "steadiness": fmean(past.confidence for past in before) - 0.8 if old.bpm else 0.1,
            "clarity": now.confidence - 0.8 if new.bpm else 0.1 - now.confidence,
            "lasted": min(self._lasted_steps() * STEP_S, 4.0) - 1,
            "octave": float(old.is_octave_of(new)),
        }

    def _own_signs(self, before: list[Evidence], old: Belief, kind: int) -> dict[str, float]:
        now = self._past[-1]
        was = fmean(_log_odds(past, old, now.belief, kind) for past in before)
        agreed = (_agree(old, past.belief, kind) for past in before)
        return {
            "change": min(max(now.changes[kind], -5.0), 4.0),
            "contrast": min(was, _log_odds(now, now.belief, old, kind)) - 3,
            "agreement": sum(agreed) * 2 * STEP_S / _BEFORE_S - 0.8,
        }


def _agree(a: Belief, b: Belief, kind: int) -> bool:
    return not {kind, TEMPO, FREE}.intersection(a.changes_to(b))


def _log_odds(evidence: Evidence, a: Belief, b: Belief, kind: int) -> float:
    return math.log((evidence.share(a, kind) + _FLOOR) / (evidence.share(b, kind) + _FLOOR))

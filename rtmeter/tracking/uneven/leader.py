"""Whether an uneven cycle leads, and the beats that it gives."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsp_kernels.beat import forecast_beat
from dsp_kernels.cycles import in_beats
from dsp_kernels.jit import F32, F64
from rtmeter.configuration import Config
from rtmeter.events import BeatEvent
from rtmeter.tracking.networks.metre import BAR_LENGTHS
from rtmeter.tracking.uneven.cycles import (
    CYCLE_OF,
    CYCLES,
    EITHER,
    FIRST_UNEVEN,
    LENGTH_OF,
    PLACE_OF,
    POSITION_OF,
    TABLES,
)
from rtmeter.tracking.uneven.hmm import CycleHmm
from rtmeter.tracking.uneven.signatures import Bar, bars_of, contrast_of, folded, is_expected

_COUNTABLE = (*BAR_LENGTHS.tolist(), 10, 14)  # the last are two bars of five or seven
_ON_TATUM, _WHOLE_SHARE = 0.3, 0.04
_LATE_S, _SUREST, _SAME_S = 0.04, 0.95, 0.12
_FEWEST, _FORECAST_TATUMS = 8, 64
_DISCORD, _DISCORD_STEPS = 0.25, 40  # the share of about so many steps in which the ear differs


class Ear(NamedTuple):
    """The bar that is counted on the pulse filter's beat."""

    line_s: float
    bar_s: float
    period_s: float
    is_sure: bool


@dataclass(frozen=True, slots=True)
class Count:
    """A cycle, the number of a tatum that starts it, and its bars as they are written."""

    cycle: int
    origin: int
    bars: tuple[Bar, ...]

    @property
    def total(self) -> int:
        return sum(CYCLES[self.cycle].lengths)

    def state_at(self, tatum: int) -> int:
        return int(np.searchsorted(CYCLE_OF, self.cycle)) + (tatum - self.origin) % self.total

    def beat_from(self, tatum: int) -> tuple[int, int, Bar]:
        """The first beat on that tatum or after it, with its place from 0 and its bar."""
        line = tatum - (tatum - self.origin) % self.total
        for bar in self.bars:
            if (place := max(math.ceil((tatum - line) / bar.stride), 0)) < bar.signature.beats:
                return line + place * bar.stride, place, bar
            line += bar.stride * bar.signature.beats
        return line, 0, self.bars[0]


def _stride(beat_s: float, tatum_s: float) -> int:
    """The tatums in a beat, or 0 if they are not whole."""
    stride = max(round(beat_s / tatum_s), 1)
    return stride if abs(beat_s / tatum_s / stride - 1) < _WHOLE_SHARE else 0


class CycleLeader:
    """``heard`` is the likeliest uneven count while there may be one, and ``count`` the one that
    leads. Tatums last ``period_s``.
    """

    def __init__(self, ring: F32, config: Config) -> None:
        self._settings, self._hints = config.uneven, config.tracker
        self._players = config.pulse.players
        self.hmm = CycleHmm(ring)
        self._anchor, self._anchor_s, self.period_s = 0, 0.0, 0.25  # a line through the tatums
        self._unsaid = self._shift = 0  # the next tatum to be given, and a performer's correction
        self._due_s, self._heard_since = math.inf, 0
        self.is_held = False  # by a performer: the tempo and the lead stay as they are
        self._ear: Ear | None = None
        self._discord = 0.0
        self.heard: Count | None = None
        self.count: Count | None = None

    @property
    def confidence(self) -> float:
        return min(self.hmm.uneven, _SUREST)

    @property
    def sureness(self) -> float:
        """The belief in the likeliest place of a bar of that length, in whatever cycle."""
        state = self._state
        is_same = (PLACE_OF[state] == PLACE_OF) & (LENGTH_OF[state] == LENGTH_OF)
        return min(float(self.hmm.belief[is_same].sum()), 1.0)

    @property
    def is_sure(self) -> bool:
        return self.sureness > self._settings.sure_share

    @property
    def line(self) -> tuple[float, float]:
        """When the likeliest bar began, and its seconds."""
        self._fit()
        state, last = self._state, self.hmm.count - 1
        return self._time_of(last - PLACE_OF.item(state)), LENGTH_OF.item(state) * self.period_s

    @property
    def agrees(self) -> bool:
        """Whether the ear has the likeliest bar."""
        (line_s, bar_s), ear = self.line, self._ear
        off_s = ear and (math.remainder(ear.line_s - line_s, bar_s), ear.bar_s - bar_s)
        return bool(off_s and max(map(abs, off_s)) < _SAME_S)

    @property
    def disputes(self) -> bool:
        """Whether bars are heard that the ear cannot count in its own beats, or keeps losing."""
        if not (self.heard and self._ear):
            return bool(self.heard)
        first, *others = self.heard.bars
        if not (stride := _stride(self._ear.period_s, self.period_s)):
            return not self._ear.is_sure  # or else it is the tatums that are wrong
        is_countable = self.heard.total / stride in _COUNTABLE and not first.signature.is_short
        return self._has_come_round if others else not is_countable or self._discord > _DISCORD

    @property
    def _has_come_round(self) -> bool:
        """Until a cycle has, its odd bar may be only one odd bar."""
        return bool(self.heard and self.hmm.count - self._heard_since >= self.heard.total)

    def opinion(self, beat_s: float, period_s: float) -> F64 | None:
        """Its belief over (BAR_LENGTHS, place) for a beat, if that is on the tatums."""
        if self.is_held or not (pace := self.hmm.pace(_FEWEST)):
            return None
        at, stride = (beat_s - pace[0]) / pace[1], _stride(period_s, pace[1])
        if not stride or abs(math.remainder(at, 1)) > _ON_TATUM:
            return None
        out = np.zeros((BAR_LENGTHS.size, BAR_LENGTHS[-1]))
        in_beats(TABLES.bars, self.hmm.belief, round(at), stride, BAR_LENGTHS[0], out)
        return out

    @property
    def _state(self) -> int:
        last = self.hmm.count - 1
        return self.heard.state_at(last) if self.heard else int(self.hmm.belief.argmax())

    def forget(self) -> None:
        self.hmm.forget()
        self.heard = self.count = None

    def step(self, ear: Ear | None, *, may_lead: bool) -> None:
        """After the HMM's step, take or leave the lead."""
        hmm, settings, self._ear = self.hmm, self._settings, ear
        if self.is_held:
            return
        if hmm.uneven < settings.keep_share or not may_lead or len(hmm.times_s()) < _FEWEST:
            self.heard = self.count = None
            return
        self._fit()
        before, self.heard, self._due_s = self.heard, self._likeliest(), -math.inf
        if not (before and self.heard and self.heard.cycle == before.cycle):
            self._heard_since, self._shift, self._discord = hmm.count, 0, 0.0
        self._discord += ((not self.agrees) - self._discord) / _DISCORD_STEPS
        is_due = not (ear and ear.is_sure) or hmm.count - self._heard_since >= settings.wait_tatums
        if self.count:
            self.count = self.heard
        elif self.disputes and is_due and hmm.uneven > settings.take_share and self.is_sure:
            self.count, self._unsaid, self._shift = self.heard, hmm.count, 0

    def beat(self, now_s: float, lead_s: float, nudge_s: float) -> tuple[BeatEvent, Bar] | None:
        """The next beat and its bar, once it is ``lead_s`` off."""
        if not self.count or self._due_s + nudge_s - now_s > lead_s:
            return None
        count = replace(self.count, origin=self.count.origin + self._shift)
        coming = math.ceil((now_s - _LATE_S - nudge_s - self._anchor_s) / self.period_s)
        tatum, place, bar = count.beat_from(max(self._unsaid, self._anchor + coming))
        self._due_s = self._time_of(tatum)
        if self._due_s + nudge_s - now_s > lead_s:
            return None
        self._unsaid, signature = tatum + 1, bar.signature
        at_s, bpm = max(self._due_s + nudge_s, now_s), 60 / (bar.stride * self.period_s)
        counted = place + 1, signature.beats, self.confidence, 1.0 if self._shift else self.sureness
        sync_beats = signature.beat_quarters if signature.is_short else None
        return BeatEvent(now_s, at_s, bpm, *counted, signature, sync_beats), bar

    def set_downbeat(self, at_s: float) -> None:
        """Move the nearest bar line to the beat nearest to that time, until the cycle changes."""
        if self.count:
            stride = min(bar.stride for bar in self.count.bars)
            beats = (at_s - self._time_of(self.count.origin)) / (stride * self.period_s)
            state = self.count.state_at(self.count.origin + stride * round(beats))
            place, length = PLACE_OF.item(state), LENGTH_OF.item(state)
            self._shift, self._due_s = place - length * (2 * place > length), -math.inf

    def _time_of(self, tatum: int) -> float:
        return self._anchor_s + (tatum - self._anchor) * self.period_s

    def _fit(self) -> None:
        is_stale = self._anchor != self.hmm.count and not self.is_held
        if is_stale and len(times_s := self.hmm.times_s()) >= _FEWEST:
            times_s = times_s[-_FORECAST_TATUMS:]
            line = forecast_beat(times_s, np.ones(times_s.size), *self._players)
            self._anchor, (self._anchor_s, self.period_s, _) = self.hmm.count, line

    def _likeliest(self) -> Count | None:
        """The last count stands unless another is ``hold_odds`` times likelier."""
        belief, last, held = self.hmm.belief, self.hmm.count - 1, self.heard
        state = FIRST_UNEVEN + int(belief[FIRST_UNEVEN:].argmax())
        if held and belief[held.state_at(last)] * self._settings.hold_odds > belief[state]:
            if last - held.origin < held.total:
                return held  # its groups are weighed again once a cycle
            state = held.state_at(last)
        cycle, position = CYCLE_OF.item(state), POSITION_OF.item(state)
        lengths, rate_bpm = CYCLES[cycle].lengths, 60 / self.period_s
        starts = folded(self.hmm.groups(), sum(lengths), position)
        was = held.bars if held and held.cycle == cycle and self.count else ()
        bars = bars_of(lengths, rate_bpm, starts, self._settings, was)
        may_be_plain = len(lengths) == 1 and lengths[0] in EITHER and not self.count
        if may_be_plain and contrast_of(bars[0], starts) < self._settings.nine_contrast:
            return None
        count = Count(cycle, last - position, bars)
        return count if is_expected(bars, rate_bpm, self._hints) else None

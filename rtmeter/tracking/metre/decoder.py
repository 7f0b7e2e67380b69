"""Turns the metre HMM's belief into events: announce each new section, and revise the present."""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from dsp_kernels.metre import ENTERED, LAYERS, NO_MUSIC, PRESENT
from rtmeter.configuration import Config
from rtmeter.events import Event, MeterEvent
from rtmeter.tracking.metre.belief import EVIDENCE, Belief
from rtmeter.tracking.metre.classes import modulation_between, same_rate, section_label
from rtmeter.tracking.metre.dating import KEPT_STEPS, Dating
from rtmeter.tracking.metre.hmm import MetreHmm
from rtmeter.tracking.metre.transitions import HEARD_S, sensed
from rtmeter.tracking.networks.metre import TEMPO

REPORT_SHARE = 0.01


class Decoder:
    """``present`` is the metre last reported, or None outside a song. Callers fill ``heard``."""

    def __init__(self, dating: Dating, config: Config) -> None:
        self._dating, self._config, self.heard = dating, config, np.zeros(1, EVIDENCE)
        self._needed = 1 / (1 + math.exp(-config.tracker.caution))
        self._labels, self.entered_s = map(section_label, count()), 0.0
        self.close()

    def close(self) -> None:
        """The song is over, and the next inherits nothing."""
        self.hmm, self._place, self.label = MetreHmm(self._config, KEPT_STEPS, self.heard), 0, ""
        self._left = Belief()  # the metre before the last modulation
        self.present: Belief | None = None

    @property
    def metre(self) -> Belief:
        """That of the present section."""
        return self.hmm.states.metre(self._place)

    @property
    def is_over(self) -> bool:
        return bool(self.hmm.belief.item(NO_MUSIC) > 0.5)

    def begin(self) -> None:
        """Observe that a song starts."""
        self.hmm.belief[NO_MUSIC] = 0
        self.hmm.tell(self._place)

    def settle(self, now_s: float, metre: Belief) -> Event:
        """Take up a metre with no modulation: at the start of a song, or on a performer's word."""
        self._enter(metre, now_s)
        self.label = self.label or next(self._labels)
        return self.report(now_s, metre)

    def revise(self, now_s: float, metre: Belief) -> Event:
        """The present section has been in this metre all along."""
        self._enter(metre, self.entered_s)
        return self.report(now_s, metre)

    def drift(self, bpm: float) -> None:
        """The present section has come to this tempo, with no change of metre."""
        self.hmm.states.bpm[self._place] = bpm if self._place else 0

    def hears_new_tempo(self, now_s: float) -> bool:
        logit = sensed(self.heard, now_s - self.entered_s).item(TEMPO)
        return logit > 2 + self._config.tracker.caution

    def is_regrouped(self, bpm: float) -> bool:
        """Whether a beat is three eighths of this section or the last, and not a known 12/8."""
        states = self.hmm.states
        known = (states.metre(place) for place, label in enumerate(states.labels) if label)
        twelve_eight = (old for old in known if old.beats_per_bar == 4 and old.is_compound)
        return any(
            old.divisions[:1] == (2,) and same_rate(old.bpm or 0, 1.5 * bpm)
            for old in (self.metre, self._left)
        ) and not any(same_rate(old.bpm or 0, bpm) for old in twelve_eight)

    def decode(self, now_s: float, reading: Belief | None) -> list[Event]:
        """Advance the HMM by a step. ``reading`` is the beat's metre, or None if it has no say."""
        hmm, present = self.hmm, self.present
        hmm.advance(reading, self.heard, now_s - self.entered_s)
        if reading is None or present is None:
            return []
        if (place := self.chosen(now_s)) is not None:
            return self._announce(now_s, place, reading)
        if not reading.bpm or (hmm.read != self._place and hmm.layers[hmm.read, PRESENT] < 0.5):
            return []
        has_drifted = abs(reading.bpm / (present.bpm or 1) - 1) >= REPORT_SHARE
        is_recounted = present.beats_per_bar != reading.beats_per_bar
        if not (has_drifted or is_recounted or present.divisions != reading.divisions):
            return []
        self._place, self.label = hmm.read, hmm.states.labels[hmm.read] or self.label
        hmm.states.put(hmm.read, replace(reading, bpm=self.metre.bpm))
        return [self.report(now_s, reading)]

    def chosen(self, now_s: float) -> int | None:
        """The place of the metre that has been entered, once its posterior passes the caution."""
        entered = self.hmm.layers[:, ENTERED].tolist()
        return entered.index(max(entered)) if max(entered) > self._needed else None

    def modulate(
        self, now_s: float, at_s: float, after: Belief, confidence: float, old: int | None = None
    ) -> list[Event]:
        """From the present section, or that at ``old``. It is known from now on."""
        states, old = self.hmm.states, self._place if old is None else old
        self._left, label = states.metre(old), states.labels[old] or self.label
        states.put(old, self._left, label)
        self._enter(after, at_s)
        known = states.labels[self._place]
        self.label = known if known not in ("", label) else next(self._labels)
        sides = self._left.meter(label), after.meter(self.label)
        modulation = modulation_between(*sides, t=now_s, at=at_s, confidence=confidence)
        return [modulation, self.report(now_s, after)]

    def report(self, now_s: float, metre: Belief) -> Event:
        self.present = metre
        return MeterEvent(now_s, metre.meter(self.label), self.heard["confidence"].item())

    def _announce(self, now_s: float, new: int, reading: Belief) -> list[Event]:
        hmm, metre = self.hmm, self.hmm.states.metre
        past = hmm.backward(np.eye(hmm.belief.size)[1 + LAYERS * new + ENTERED])
        at_s, old = self._dating.date(now_s, [*past], self.heard[0])
        after = reading if new == hmm.read and metre(old).changes_to(reading) else metre(new)
        is_last_again = at_s < self.entered_s + HEARD_S and bool(old and new)
        if is_last_again or not metre(old).changes_to(after):  # two tempi can drift together
            return [self.settle(now_s, after)]
        return self.modulate(now_s, at_s, after, hmm.layers.item(new, ENTERED), old)

    def _enter(self, metre: Belief, at_s: float) -> None:
        self._place, self.entered_s = self.hmm.place_of(metre), at_s
        self.hmm.states.put(self._place, metre)
        self.hmm.tell(self._place)

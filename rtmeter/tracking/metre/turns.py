"""Turns the changes of a leading cycle into metres and modulations, through the ear's decoder."""

import math
from collections.abc import Callable

import numpy as np

from rtmeter.configuration.uneven import UnevenSettings
from rtmeter.events import Event
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.metre.decoder import REPORT_SHARE, Decoder
from rtmeter.tracking.networks.metre import BAR, TEMPO
from rtmeter.tracking.uneven.cycles import KIND_OF, PLACE_OF
from rtmeter.tracking.uneven.leader import CycleLeader
from rtmeter.tracking.uneven.signatures import Bar

_PATIENCE_S = 4.0  # for the ear to find plain bars again


def _are_confused(old: Belief, new: Belief) -> bool:
    """Whether they are one odd bar at two octaves, as 7/4 and 7/8 are."""
    return old.beats_per_bar == new.beats_per_bar > 4 and not old.is_unrelated_to(new)


class Turns:
    """A cycle's metre is that of its first bar, as a written section's is.

    ``divisions`` gives the split of a beat at any rate. While it ``is_led``, the ear has no say.
    """

    def __init__(
        self,
        leader: CycleLeader,
        decoder: Decoder,
        settings: UnevenSettings,
        divisions: Callable[[float], tuple[int, ...]],
    ) -> None:
        self._leader, self._decoder, self._settings = leader, decoder, settings
        self._divisions, self._led_s = divisions, -math.inf
        self.is_led = False

    def metre_of(self, bar: Bar) -> Belief:
        """The split of the present section is kept, if it has that beat."""
        bpm, known = 60 / (bar.stride * self._leader.period_s), self._decoder.metre
        is_kept = TEMPO not in known.changes_to(Belief(bpm)) and known.bpm
        divisions = known.divisions if is_kept else self._divisions(bpm)
        return Belief(bpm, bar.signature.beats, divisions, bar.signature)

    def report(self, now_s: float, bar: Bar) -> list[Event]:
        """A bar begins."""
        metre, present = self.metre_of(bar), self._decoder.present
        if not (present and self.is_led):
            return []
        has_drifted = abs((present.bpm or 0) / (metre.bpm or 1) - 1) >= REPORT_SHARE
        is_new = has_drifted or present.signature != bar.signature
        return [self._decoder.report(now_s, metre)] if is_new else []

    def step(self, now_s: float, ear: Belief) -> list[Event]:
        """Take a step of music with a beat. ``ear`` is its metre, if no cycle leads."""
        leader, decoder = self._leader, self._decoder
        if leader.count:
            metre, self._led_s = self.metre_of(leader.count.bars[0]), now_s
            if decoder.present and not self._differs(metre):
                decoder.drift(metre.bpm or 0)
                self.is_led = True
            elif not decoder.present or leader.is_sure:
                self.is_led = True
                return self._turn(now_s, metre)
        elif self.is_led and (leader.agrees or now_s - self._led_s > _PATIENCE_S):
            self.is_led = False
            return self._turn(now_s, ear)
        return []

    def _differs(self, metre: Belief) -> bool:
        old = self._decoder.metre
        return not old.bpm or bool({TEMPO, BAR} & {*old.changes_to(metre)})

    def _turn(self, now_s: float, metre: Belief) -> list[Event]:
        """With hindsight, if the old metre never held, the tracker has only changed its mind."""
        decoder, past = self._decoder, self._leader.hmm.hindsight()
        if not (decoder.present and self._differs(metre)):
            return [decoder.settle(now_s, metre)]
        others = np.flatnonzero(KIND_OF[past.states] != KIND_OF[past.states[-1]])
        first = others[-1] + 1 if others.size else 0
        lines = first + np.flatnonzero(PLACE_OF[past.states[first:]] == 0)
        at_s = past.times_s.item(lines[0] if lines.size else first)
        is_brief = not others.size or at_s - decoder.entered_s < self._settings.shortest_s
        if is_brief or _are_confused(decoder.metre, metre):
            return [decoder.revise(now_s, metre)]
        return decoder.modulate(now_s, at_s, metre, self._leader.sureness)

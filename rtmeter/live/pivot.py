"""How many MIDI clocks a felt beat gets, when their rate is to outlast a modulation."""

import math
from dataclasses import dataclass
from fractions import Fraction

from rtmeter.events import BeatEvent, ControlEvent, Event, ModulationEvent, SongEvent, StateEvent
from rtmeter.live.clock import PULSES_PER_BEAT, Gearing
from rtmeter.tracking.metre.classes import SAME_RATE, same_rate

_LARGEST_TERM = 7
_TERMS = range(1, _LARGEST_TERM + 1)
_RATIOS = sorted({Fraction(above, below) for above in _TERMS for below in _TERMS})
_FEWEST_PULSES, _MOST_PULSES = PULSES_PER_BEAT / 4, PULSES_PER_BEAT * 4


@dataclass(slots=True)
class _Section:
    bpm: float
    gearing: Gearing


class Pivots:
    """Follows events, and gives the gearing for each beat.

    The beat moves to a new tempo some time before the modulation is announced. So the clock's rate
    is kept from the jump on, and let go if no modulation with a pivot bears that out in time.
    """

    def __init__(self, wait_s: float) -> None:
        self._wait_s = wait_s
        self._section: _Section | None = None
        self._doubt_since_s: float | None = None
        self._obeys_next_beat = False
        self.gearing: Gearing | None = Gearing()
        """For the latest beat; None if that fits no rate kept, and the clock should ignore it."""

    def handle(self, event: Event) -> None:
        match event:
            case BeatEvent():
                self._follow(event)
            case ModulationEvent(after=after) if self._section and after.bpm and event.pivot:
                gearing = _regear(self._section, after.bpm)
                self._section, self._doubt_since_s = _Section(after.bpm, gearing or Gearing()), None
            case ControlEvent(control="half" | "double"):
                self._obeys_next_beat = True
            case (
                ModulationEvent()
                | SongEvent()
                | StateEvent(state="silent" | "searching")
                | ControlEvent(control="tap" | "bpm" | "reset")
            ):
                self._section = None

    def _follow(self, beat: BeatEvent) -> None:
        section = self._section = self._section or _Section(beat.bpm, Gearing())
        since_s = beat.t if self._doubt_since_s is None else self._doubt_since_s
        is_overdue = beat.t - since_s > self._wait_s
        if same_rate(beat.bpm, section.bpm) or self._obeys_next_beat or is_overdue:
            section.bpm, self.gearing = beat.bpm, section.gearing
            self._doubt_since_s, self._obeys_next_beat = None, False
        else:
            self._doubt_since_s, self.gearing = since_s, _regear(section, beat.bpm)


def _regear(section: _Section, bpm: float) -> Gearing | None:
    """The gearing that gives the section's rate of clocks at another tempo, if any does."""
    change = bpm / section.bpm
    ratio = min(_RATIOS, key=lambda ratio: abs(math.log(ratio / change)))
    per_beat = section.gearing.per_beat / ratio
    if abs(ratio / change - 1) > SAME_RATE or not _FEWEST_PULSES <= per_beat <= _MOST_PULSES:
        return None
    return section.gearing.to(per_beat)

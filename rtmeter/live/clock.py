"""When beats and MIDI clocks fall due. Nothing here waits or reads a clock: time is passed in."""

import math
from dataclasses import dataclass
from fractions import Fraction

from rtmeter.configuration.sections import ClockSettings
from rtmeter.live.timeline import Timeline

PULSES_PER_BEAT = 24
PULSES_PER_SIXTEENTH = PULSES_PER_BEAT // 4


class BeatClock:
    """Gives each beat once, whether its announcement comes before it is due, or after."""

    def __init__(self, settings: ClockSettings) -> None:
        self._same_beat_beats = settings.same_beat_beats
        self._last_s, self._last_period_s = -math.inf, math.inf

    def take(self, timeline: Timeline, now_s: float) -> int | None:
        """The place in its bar of the beat to send now, if there is one."""
        position = self._next_position(timeline, now_s)
        if position is None or timeline.time_at(position) > now_s:
            return None
        self._last_s, self._last_period_s = timeline.time_at(position), timeline.period_s
        return timeline.place_in_bar(position)

    def due_s(self, timeline: Timeline, now_s: float) -> float:
        """When ``take`` will next give a beat; infinite if never."""
        position = self._next_position(timeline, now_s)
        return math.inf if position is None else timeline.time_at(position)

    def _next_position(self, timeline: Timeline, now_s: float) -> int | None:
        margin_s = self._same_beat_beats * timeline.period_s
        after_s = self._last_s + self._same_beat_beats * min(timeline.period_s, self._last_period_s)
        position = timeline.next_position(
            max(after_s, now_s - margin_s, timeline.since_s - margin_s)
        )
        return position if timeline.is_heard or position <= 0 else None


@dataclass(frozen=True, slots=True)
class Pulse:
    """One MIDI clock."""

    precedes_downbeat: bool


@dataclass(frozen=True, slots=True)
class Gearing:
    """How MIDI clocks fit beats, in pulses. Every beat falls on a multiple of ``shared``."""

    per_beat: Fraction = Fraction(PULSES_PER_BEAT)
    shared: Fraction = Fraction(PULSES_PER_BEAT)

    def to(self, per_beat: Fraction) -> "Gearing":
        """For beats of another length, which go on from one of these."""
        scale = per_beat.denominator * self.shared.denominator
        shared = math.gcd(int(per_beat * scale), int(self.shared * scale))
        return Gearing(per_beat, Fraction(shared, scale))


class PulseClock:
    """Gives pulses on absolute deadlines: 24 a beat, unless it is geared otherwise.

    Receivers count pulses, so none is added or dropped while they play. To bring the count into
    phase with the timeline, intervals are bent.
    """

    def __init__(self, settings: ClockSettings) -> None:
        self.settings = settings
        self._last_s: float | None = None
        self._sent_s = -math.inf
        self.gearing = Gearing()
        self.count = 0
        """The number of the last pulse. It may be counted anew from any beat."""

    def take(self, timeline: Timeline, now_s: float) -> Pulse | None:
        """The pulse to send now, if there is one."""
        if self.due_s(timeline, now_s) > now_s:
            return None
        per_beat, due_s = float(self.gearing.per_beat), self._bent_s(timeline, now_s)
        # After a stall, go on from the present. Bending makes up the time with no burst.
        self._last_s = due_s if now_s - due_s < timeline.period_s / per_beat else now_s
        self._sent_s, self.count = now_s, self.count + 1
        if abs(math.remainder(self.count + 1, self.gearing.shared)) > 0.5 or not timeline.is_heard:
            return Pulse(precedes_downbeat=False)
        position = timeline.position_at(self._bent_s(timeline, now_s))
        is_on_beat = abs(position - round(position)) < 1 / per_beat
        return Pulse(precedes_downbeat=is_on_beat and timeline.place_in_bar(round(position)) == 1)

    def jump_to(self, timeline: Timeline) -> None:
        """Take up the timeline's phase at once, which only a stopped receiver can bear."""
        if self._last_s is not None:
            per_beat = float(self.gearing.per_beat)
            self.count = round(timeline.position_at(self._last_s) * per_beat)
            self._last_s = timeline.time_at(self.count / per_beat)

    def rewind_to(self, timeline: Timeline, now_s: float) -> None:
        """Make the next pulse that of the timeline's origin, though that has just gone by."""
        self.count, self._last_s = -1, now_s - self.interval_s(timeline)

    def interval_s(self, timeline: Timeline) -> float:
        return timeline.period_s / float(self.gearing.per_beat)

    def due_s(self, timeline: Timeline, now_s: float) -> float:
        """When ``take`` will next give a pulse. A receiver would take two at once for one."""
        return max(self._bent_s(timeline, now_s), self._sent_s + self.interval_s(timeline) / 2)

    def _bent_s(self, timeline: Timeline, now_s: float) -> float:
        per_beat = float(self.gearing.per_beat)
        if self._last_s is None:
            self.count = math.floor(timeline.position_at(now_s) * per_beat)
            self._last_s = timeline.time_at(self.count / per_beat)
        behind_pulses = math.remainder(
            timeline.position_at(self._last_s) * per_beat - self.count, self.gearing.shared
        )
        limit = self.settings.max_bend
        bend = min(max(behind_pulses / per_beat / self.settings.catch_up_beats, -limit), limit)
        return self._last_s + (1 - bend) * timeline.period_s / per_beat

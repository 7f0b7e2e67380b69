"""When beats and MIDI clocks fall due. Nothing here waits or reads a clock: time is passed in."""

import math
from dataclasses import dataclass

from rtmeter.configuration.sections import ClockSettings
from rtmeter.live.timeline import Timeline

PULSES_PER_BEAT = 24


class BeatClock:
    """Gives each beat once, whether its announcement comes before it is due, or after."""

    def __init__(self, settings: ClockSettings) -> None:
        self._same_beat_beats = settings.same_beat_beats
        self._last_s = -math.inf

    def take(self, timeline: Timeline, now_s: float) -> int | None:
        """The place in its bar of the beat to send now, if there is one."""
        position = self._next_position(timeline, now_s)
        if position is None or timeline.time_at(position) > now_s:
            return None
        self._last_s = timeline.time_at(position)
        return timeline.place_in_bar(position)

    def due_s(self, timeline: Timeline, now_s: float) -> float:
        """When ``take`` will next give a beat; infinite if never."""
        position = self._next_position(timeline, now_s)
        return math.inf if position is None else timeline.time_at(position)

    def _next_position(self, timeline: Timeline, now_s: float) -> int | None:
        margin_s = self._same_beat_beats * timeline.period_s
        position = timeline.next_position(
            max(self._last_s + margin_s, now_s - margin_s, timeline.since_s - margin_s)
        )
        return position if timeline.is_heard or position <= 0 else None


@dataclass(frozen=True, slots=True)
class Pulse:
    """One MIDI clock."""

    precedes_downbeat: bool


class PulseClock:
    """Gives 24 pulses a beat, on absolute deadlines.

    Receivers count pulses, so none is ever added or dropped. To bring the count into phase with
    the nearest beat of the timeline, intervals are bent.
    """

    def __init__(self, settings: ClockSettings) -> None:
        self._settings = settings
        self._last: tuple[int, float] | None = None
        """The last pulse's place within its beat, and its time."""

    def take(self, timeline: Timeline, now_s: float) -> Pulse | None:
        """The pulse to send now, if there is one."""
        place, due_s = self._next(timeline, now_s)
        if due_s > now_s:
            return None
        interval_s = timeline.period_s / PULSES_PER_BEAT
        # After a stall, go on from the present. Bending makes up the time with no burst.
        self._last = (place, due_s if now_s - due_s < interval_s else now_s)
        if place != PULSES_PER_BEAT - 1 or not timeline.is_heard:
            return Pulse(precedes_downbeat=False)
        position = timeline.position_at(self._next(timeline, now_s)[1])
        is_on_beat = abs(position - round(position)) < 1 / PULSES_PER_BEAT
        return Pulse(precedes_downbeat=is_on_beat and timeline.place_in_bar(round(position)) == 1)

    def due_s(self, timeline: Timeline, now_s: float) -> float:
        """When ``take`` will next give a pulse."""
        return self._next(timeline, now_s)[1]

    def _next(self, timeline: Timeline, now_s: float) -> tuple[int, float]:
        if self._last is None:
            passed = math.floor(timeline.position_at(now_s) * PULSES_PER_BEAT)
            self._last = (passed % PULSES_PER_BEAT, timeline.time_at(passed / PULSES_PER_BEAT))
        place, last_s = self._last
        behind_beats = math.remainder(timeline.position_at(last_s) - place / PULSES_PER_BEAT, 1.0)
        limit = self._settings.max_bend
        bend = min(max(behind_beats / self._settings.catch_up_beats, -limit), limit)
        interval_s = (1 - bend) * timeline.period_s / PULSES_PER_BEAT
        return (place + 1) % PULSES_PER_BEAT, last_s + interval_s

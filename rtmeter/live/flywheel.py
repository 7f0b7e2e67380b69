"""Steadies the beat for MIDI clock, whose receivers hear each correction as a new tempo."""

from dataclasses import replace

from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import BeatEvent, ChartEvent, Event, ForecastEvent, MeterEvent
from rtmeter.live.timeline import Timeline

_SAME_TEMPO = 0.03


class Flywheel:
    """Goes part of the way to a beat that is near its own, and all the way to any other.

    But each sure beat gives it the momentum to ride past one that is unsure, and far. A forecast
    comes only from a band that drifts, and is followed in full unless its beat was ridden past.
    """

    def __init__(self, settings: ClockSettings) -> None:
        self._settings = settings
        self._given: Timeline | None = None
        self._own: Timeline | None = None
        self._momentum_beats = 0
        self._obeys = self._is_riding = False

    def handle(self, event: Event) -> None:
        """After a control, a modulation, or a new song or state, the beat is followed in full."""
        self._obeys |= not isinstance(event, BeatEvent | ForecastEvent | MeterEvent | ChartEvent)

    def steady(self, given: Timeline) -> Timeline:
        """The timeline to keep to. While it rides past beats, that is the same object."""
        if self._own is None or given is not self._given:
            self._given, self._own = given, self._toward(given)
            self._obeys &= given.is_forecast
        return self._own

    def _toward(self, given: Timeline) -> Timeline:
        own, settings = self._own, self._settings
        is_sure = given.confidence >= settings.ride_below
        if own and given.is_forecast:
            return own if self._is_riding else given
        self._is_riding = False
        if own and own.is_heard and not self._obeys:
            at_s = own.time_at(round(own.position_at(given.origin_s)))
            off_s, change = given.origin_s - at_s, given.bpm / own.bpm - 1
            if abs(off_s) < settings.smooth_ms / 1000 and abs(change) < _SAME_TEMPO:
                self._momentum_beats = min(self._momentum_beats + is_sure, settings.ride_beats)
                return replace(given, origin_s=at_s + off_s / settings.smooth_beats)
            if self._momentum_beats and not is_sure:
                self._momentum_beats, self._is_riding = self._momentum_beats - 1, True
                return own
        self._momentum_beats = 0
        return given

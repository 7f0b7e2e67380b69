"""Ableton Link: when the band leads the session, and what it may do to the peers."""

import math
from dataclasses import replace

from rtmeter.configuration.gear import LinkSettings
from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import (
    BeatEvent,
    ControlEvent,
    Event,
    GearEvent,
    PresetEvent,
    Scheduled,
    SongEvent,
)
from rtmeter.live.clock import PULSES_PER_BEAT, Gearing
from rtmeter.live.flywheel import Flywheel
from rtmeter.live.gears import Gears
from rtmeter.live.output import Output
from rtmeter.live.rests import Rests
from rtmeter.live.timeline import Timeline
from rtmeter.live.transport import Transport
from rtmeter.outputs.link_session import LinkSession
from rtmeter.outputs.link_steering import Aim, Release, Stop

_STEER_S = 0.1
# Peers must have a stop before the bar line, or they play its first note.
_STOP_MARGIN_S = 0.06
# A downbeat that has just gone by can still be the start: peers then join it a little way in.
_LATE_BEATS = 0.1


class LinkOutput(Output):
    """Leads while a song has a beat. At any other time the session is the peers' own."""

    name = "Link"

    def __init__(self, session: LinkSession, clock: ClockSettings, settings: LinkSettings) -> None:
        self.early_s = settings.latency_ms / 1000
        self._session, self._clock, self._settings = session, clock, settings
        self._flywheel = Flywheel(clock)
        self._gears = Gears(settings.mode, settings.pivot_wait_s)
        self._transport = Transport(clock, mode=settings.transport)
        self._rests = Rests(self._transport)
        self._stops = session.stops
        self._is_asked_again = False  # for the sake of a peer that has joined late
        self._grid: tuple[Timeline, Gearing] | None = None
        self._led_bpm: float | None = None
        self._is_between_songs = True
        self._owes_bar_one = self._has_started = False
        self._was_corrected = self._obeys = False

    @property
    def note(self) -> str:
        return describe_peers(self._session.peers)

    def handle(self, event: Event) -> None:
        if isinstance(event, Scheduled | PresetEvent):
            return
        self._heed_peers()
        self._rests.handle(event)
        self._gears.handle(event)
        self._flywheel.handle(event)
        self._transport.handle(event)
        match event:
            case SongEvent():
                self._owes_bar_one = event.action == "start"
                self._is_between_songs = event.action == "end"
            case ControlEvent(control="downbeat" | "tap" | "half" | "double" | "bpm"):
                self._was_corrected = True
            case ControlEvent(control="start"):
                self._is_between_songs, self._is_asked_again = False, self._transport.is_running
            case BeatEvent():
                self._obeys, self._was_corrected = self._was_corrected, False

    def schedule(self, event: Scheduled, due_s: float) -> None:
        if isinstance(event, GearEvent):
            self._rests.schedule(event, due_s - _STOP_MARGIN_S)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        self._heed_peers()
        rest_s = self._rests.advance(now_s)
        try:
            if self._transport.owes_stop:
                self._session.send(Stop())
                self._transport.owes_stop = self._has_started = False
            if timeline and timeline.is_heard and not self._is_between_songs:
                self._lead(self._flywheel.steady(timeline), now_s)
            else:
                self._let_go()
        except OSError:
            self._transport.lose()
            raise
        return min(now_s + _STEER_S, rest_s)

    def check(self) -> None:
        self._session.check()

    def close(self) -> None:
        try:
            self._let_go()
            if self._has_started:
                self._session.send(Stop())
        finally:
            self._session.close()

    def _heed_peers(self) -> None:
        """Any peer may stop the session. That holds until ``start``, or the next song."""
        if self._stops != (stops := self._session.stops):
            self._stops, self._has_started = stops, False
            self._transport.halt()
            self._transport.owes_stop = False

    def _lead(self, latest: Timeline, now_s: float) -> None:
        fitting = self._gears.gearing
        if fitting and not (self._grid and self._grid[0] is latest):
            self._grid = latest, fitting
        if self._grid is None:
            return
        timeline, gearing = self._grid
        per_bar, rate = timeline.beats_per_bar, gearing.per_beat / PULSES_PER_BEAT
        ahead_beats = (_LATE_BEATS - timeline.beats_into_bar(now_s)) % per_bar - _LATE_BEATS
        aim = Aim(
            bpm=timeline.bpm * float(rate),
            downbeat_s=now_s + ahead_beats * timeline.period_s,
            step_beats=float(gearing.shared / PULSES_PER_BEAT),
            bar_beats=int(per_bar * rate) if (per_bar * rate).denominator == 1 else None,
        )
        if fitting:
            aim = self._permitting(aim, is_downbeat_next=ahead_beats < 1 - _LATE_BEATS)
        self._session.send(aim)
        self._led_bpm = aim.bpm

    def _permitting(self, aim: Aim, *, is_downbeat_next: bool) -> Aim:
        """Adds what the count is sure enough for."""
        transport = self._transport
        sure_beats = math.inf if self._obeys else transport.sure_beats
        if is_downbeat_next:
            starts = transport.is_waiting and transport.downbeat(PULSES_PER_BEAT) == "start"
            if starts or (self._owes_bar_one and sure_beats >= self._clock.start_beats):
                self._owes_bar_one, self._has_started = False, self._has_started or starts
                return replace(aim, is_bar_one=True, starts=starts)
            if self._is_asked_again:
                self._is_asked_again = False
                return replace(aim, starts=transport.is_running)
        if self._owes_bar_one:
            return aim
        return replace(
            aim,
            may_jump=sure_beats >= self._settings.jump_beats,
            may_move=sure_beats >= self._clock.move_beats,
        )

    def _let_go(self) -> None:
        bpm, self._led_bpm, self._grid = self._led_bpm, None, None
        if bpm:
            self._session.send(Release(bpm))


def describe_peers(count: int) -> str:
    return f"{count or 'no'} peer{'' if count == 1 else 's'}"

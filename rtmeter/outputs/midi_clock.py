"""MIDI clock and transport."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from rtmeter.configuration import load_config
from rtmeter.configuration.gear import MidiSettings
from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import CueEvent, Event, GearEvent, ModulationEvent, PresetEvent, Scheduled
from rtmeter.live.clock import PULSES_PER_BEAT, PULSES_PER_SIXTEENTH, Gearing, PulseClock
from rtmeter.live.flywheel import Flywheel
from rtmeter.live.gears import Gears
from rtmeter.live.output import Outlet, Output
from rtmeter.live.rests import Rests
from rtmeter.live.score import ScoreTransport
from rtmeter.live.timeline import Timeline
from rtmeter.live.transport import SONG_PULSES, Transport
from rtmeter.outputs.midi_cues import MidiCues
from rtmeter.outputs.midi_messages import CLOCK, CONTINUE, SONG_POSITION, START, STOP
from rtmeter.outputs.midi_notes import MidiNotes
from rtmeter.outputs.midi_ports import MidiPort

__all__ = ["CLOCK", "CONTINUE", "SONG_POSITION", "START", "STOP", "MidiClockOutput"]


class MidiClockOutput(Output):
    """Sends clock from the first beat heard until the end, through any gap in the music.

    Start and Continue only arm a receiver, which then takes the next clock as its downbeat. So
    they are sent just after the last clock of a bar, and so is the Stop of a written ending.
    """

    def __init__(
        self, port: MidiPort, settings: ClockSettings, midi: MidiSettings | None = None
    ) -> None:
        self._midi = midi = midi or load_config().midi
        self.name = f"MIDI {port.name}"
        self.outlet = Outlet("MIDI", midi.name, port.name)
        self.early_s = midi.latency_ms / 1000
        self._port, self._usual = port, settings
        self._pulses = PulseClock(settings)
        self._flywheel = Flywheel(settings)
        self._notes = MidiNotes(port, settings, midi)
        self._gears = Gears(midi.mode, midi.pivot_wait_s)
        self._timeline: Timeline | None = None
        self._gearing = Gearing()
        self._is_turning = False  # a written change has been announced, and is still to come
        self._is_returning = False  # the receiver has rested, and the band's downbeat may be late
        self._score = ScoreTransport(settings, midi) if midi.mode == "score" else None
        self.transport: Transport = self._score or Transport(
            settings,
            mode=midi.transport,
            realign=midi.realign,
            pattern_pulses=midi.pattern_sixteenths * PULSES_PER_SIXTEENTH,
        )
        self._rests = Rests(self.transport)
        self._cues = MidiCues(port, self._notes, midi, self.transport.change_pattern)

    def handle(self, event: Event) -> None:
        if isinstance(event, PresetEvent):
            settings = replace(self._usual, **dict(event.clock))
            self._pulses.settings = self.transport.settings = settings
            self._flywheel = Flywheel(settings)
        elif not isinstance(event, Scheduled):
            self._gears.handle(event)
            self._is_turning |= isinstance(event, ModulationEvent) and event.at > event.t
            self._flywheel.handle(event)
            self._rests.handle(event)
            self.transport.handle(event)
            self._notes.handle(event)

    def schedule(self, event: Scheduled, due_s: float) -> None:
        if isinstance(event, CueEvent):
            self._cues.schedule(event, due_s)
        elif isinstance(event, GearEvent):
            self._rests.schedule(event, due_s)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        transport = self.transport
        try:
            self._rest_if_due(now_s)
            cues_s = self._cues.advance(now_s)
            clock_s = self._send_clock(timeline, now_s)
            return min(cues_s, clock_s, self._notes.advance(timeline, now_s))
        except OSError:
            # Some receivers ignore Start while they run, so it must be stopped first.
            transport.owes_stop |= transport.is_running
            transport.lose()
            raise

    def check(self) -> None:
        self._port.check()

    def close(self) -> None:
        try:
            self._port.send(STOP)
            with suppress(OSError):
                self._notes.release(math.inf)
        finally:
            self._port.close()

    def _rest_if_due(self, now_s: float) -> None:
        timeline, due_s, transport = self._timeline, self._rests.due_s, self.transport
        if timeline and due_s < math.inf and self._is_next_on_line(timeline, due_s, now_s):
            self._rests.advance(math.inf)
        self._is_returning = transport.is_resting or (self._is_returning and transport.is_waiting)
        if transport.owes_stop:
            self._port.send(STOP)
            transport.owes_stop = False

    def _is_next_on_line(self, timeline: Timeline, line_s: float, now_s: float) -> bool:
        """Whether the next clock is that of a bar line at about that time, or is past it."""
        played = self._pulses.count + 1
        ahead = (line_s - self._pulses.due_s(timeline, now_s)) / self._pulses.interval_s(timeline)
        return ahead - math.remainder(played + ahead, self._gearing.shared) < 0.5

    def _send_clock(self, timeline: Timeline | None, now_s: float) -> float:
        gearing = self._gears.gearing
        timeline = timeline and self._flywheel.steady(timeline)
        is_new = gearing is not None and timeline is not self._timeline
        if gearing is not None and timeline and is_new and not self._ends_bar(timeline, now_s):
            self._take_up(timeline, gearing, now_s)
        self._steer_daw(now_s)
        if self._timeline is None:
            return math.inf
        if pulse := self._pulses.take(self._timeline, now_s):
            if self.transport.is_running or self._midi.idle_clock:
                self._port.send(CLOCK)
            self.transport.play(1)
            self._rest_if_due(now_s)
            if pulse.precedes_downbeat and gearing is not None:
                self._mark_downbeat(self._timeline)
            self._steer_daw(now_s)
            if self._is_turning:
                return now_s
        return self._pulses.due_s(self._timeline, now_s)

    def _take_up(self, timeline: Timeline, gearing: Gearing, now_s: float) -> None:
        """A band that comes out of a fermata gives no warning, so that downbeat can be late."""
        pulses = self._pulses
        self._timeline, self._gearing, pulses.gearing = timeline, gearing, gearing
        if not self.transport.is_waiting:
            return
        pulses.jump_to(timeline)
        late_pulses = timeline.position_at(now_s) * float(gearing.per_beat)
        is_late = pulses.count >= -1 and late_pulses < PULSES_PER_SIXTEENTH
        if self._is_returning and timeline.is_heard and timeline.beat == 1 and is_late:
            pulses.rewind_to(timeline, max(now_s, timeline.origin_s))
            self._mark_downbeat(timeline)

    def _ends_bar(self, coming: Timeline, now_s: float) -> bool:
        """The clocks up to a written change's downbeat keep the old pace, and that one too."""
        if self._is_turning and self._timeline:
            due_s = self._pulses.due_s(self._timeline, now_s)
            margin_s = self._timeline.period_s / (2 * PULSES_PER_BEAT)
            self._is_turning = due_s < coming.origin_s + margin_s and not self.transport.is_waiting
        return self._is_turning and self._timeline is not None

    def _mark_downbeat(self, timeline: Timeline) -> None:
        cue = self.transport.downbeat(float(self._gearing.per_beat * timeline.beats_per_bar))
        if cue == "move":
            self._port.send(STOP)
        if cue == "move" and self._midi.song_position:
            self._send_position()
            self._port.send(CONTINUE)
        elif cue:
            self._port.send(START)
        if cue:
            self._pulses.count = -1

    def _steer_daw(self, now_s: float) -> None:
        """While the DAW is near the band, the clock makes for its very place, and not any beat."""
        if not (score := self._score):
            return
        timeline, pulses, band, pulse_s = self._timeline, self._pulses, None, 0.0
        if timeline and timeline.is_heard and timeline.song_quarters is not None:
            origin, pulse_s = (
                round(timeline.song_quarters * PULSES_PER_BEAT),
                pulses.interval_s(timeline),
            )
            band = origin + (pulses.due_s(timeline, now_s) - timeline.origin_s) / pulse_s
        while order := score.steer(now_s, band, pulse_s):
            if order == "locate":
                self._send_position()
            else:
                self._port.send(STOP if order == "stop" else CONTINUE)
        pulses.gearing = self._gearing
        if score.off_pulses(band) is not None:
            pulses.count = round(score.pulses) - 1 - origin
            pulses.gearing = replace(self._gearing, shared=Fraction(2 * SONG_PULSES))

    def _send_position(self) -> None:
        position = round(self.transport.pulses / PULSES_PER_SIXTEENTH)
        self._port.send(SONG_POSITION, position & 0x7F, position >> 7)

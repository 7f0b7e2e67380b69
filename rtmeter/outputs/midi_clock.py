"""MIDI clock and transport."""

import math
from contextlib import suppress

from rtmeter.configuration import load_config
from rtmeter.configuration.gear import MidiSettings
from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import Event, ModulationEvent
from rtmeter.live.clock import PULSES_PER_BEAT, PulseClock
from rtmeter.live.flywheel import Flywheel
from rtmeter.live.gears import Gears
from rtmeter.live.output import Output
from rtmeter.live.timeline import Timeline
from rtmeter.live.transport import Transport
from rtmeter.outputs.midi_notes import MidiNotes
from rtmeter.outputs.midi_ports import MidiPort

SONG_POSITION = 0xF2
CLOCK = 0xF8
START = 0xFA
CONTINUE = 0xFB
STOP = 0xFC
_PULSES_PER_SIXTEENTH = PULSES_PER_BEAT // 4


class MidiClockOutput(Output):
    """Sends clock from the first beat heard until the end, through any gap in the music.

    Start and Continue only arm a receiver, which then takes the next clock as its downbeat. So
    they are sent just after the last clock of a bar.
    """

    def __init__(
        self, port: MidiPort, settings: ClockSettings, midi: MidiSettings | None = None
    ) -> None:
        self._midi = midi = midi or load_config().midi
        self.name = f"MIDI {port.name}"
        self.early_s = midi.latency_ms / 1000
        self._port = port
        self._pulses = PulseClock(settings)
        self._flywheel = Flywheel(settings)
        self._notes = MidiNotes(port, settings, midi)
        self._gears = Gears(midi.mode, midi.pivot_wait_s)
        self._timeline: Timeline | None = None
        self._is_turning = False  # a written change has been announced, and is still to come
        self.transport: Transport = Transport(
            settings,
            mode=midi.transport,
            realign=midi.realign,
            pattern_pulses=midi.pattern_sixteenths * _PULSES_PER_SIXTEENTH,
        )

    def handle(self, event: Event) -> None:
        self._gears.handle(event)
        self._is_turning |= isinstance(event, ModulationEvent) and event.at > event.t
        self._flywheel.handle(event)
        self.transport.handle(event)
        self._notes.handle(event)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        try:
            if self.transport.owes_stop:
                self._port.send(STOP)
                self.transport.owes_stop = False
            return min(self._send_clock(timeline, now_s), self._notes.advance(timeline, now_s))
        except OSError:
            self.transport.lose()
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

    def _send_clock(self, timeline: Timeline | None, now_s: float) -> float:
        gearing = self._gears.gearing
        timeline = timeline and self._flywheel.steady(timeline)
        is_new = gearing is not None and timeline is not self._timeline
        if gearing is not None and timeline and is_new and not self._ends_bar(timeline, now_s):
            self._timeline, self._pulses.gearing = timeline, gearing
            if self.transport.is_waiting:
                self._pulses.jump_to(timeline)
        if self._timeline is None:
            return math.inf
        if pulse := self._pulses.take(self._timeline, now_s):
            self._port.send(CLOCK)
            self.transport.play(1)
            if pulse.precedes_downbeat and gearing is not None:
                self._mark_downbeat(float(gearing.per_beat * self._timeline.beats_per_bar))
            if self._is_turning:
                return now_s
        return self._pulses.due_s(self._timeline, now_s)

    def _ends_bar(self, coming: Timeline, now_s: float) -> bool:
        """The clocks up to a written change's downbeat keep the old pace, and that one too."""
        if self._is_turning and self._timeline:
            due_s = self._pulses.due_s(self._timeline, now_s)
            self._is_turning = due_s < coming.origin_s + self._timeline.period_s / (
                2 * PULSES_PER_BEAT
            )
        return self._is_turning and self._timeline is not None

    def _mark_downbeat(self, bar_pulses: float) -> None:
        cue = self.transport.downbeat(bar_pulses)
        if cue == "start":
            self._port.send(START)
        elif cue == "move":
            position = round(self.transport.pulses / _PULSES_PER_SIXTEENTH)
            self._port.send(STOP)
            self._port.send(SONG_POSITION, position & 0x7F, position >> 7)
            self._port.send(CONTINUE)
        if cue:
            self._pulses.count = -1

"""MIDI clock and transport."""

import math
from contextlib import suppress

from rtmeter.configuration import load_config
from rtmeter.configuration.gear import MidiSettings
from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import BeatEvent, ControlEvent, Event
from rtmeter.live.clock import PULSES_PER_BEAT, Gearing, PulseClock
from rtmeter.live.output import Output
from rtmeter.live.pivot import Pivots
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.midi_notes import MidiNotes
from rtmeter.outputs.midi_ports import MidiPort

SONG_POSITION = 0xF2
CLOCK = 0xF8
START = 0xFA
CONTINUE = 0xFB
STOP = 0xFC
_PULSES_PER_SIXTEENTH = PULSES_PER_BEAT // 4
_SONG_SIXTEENTHS = 1 << 14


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
        self._notes = MidiNotes(port, settings, midi)
        self._pivots = Pivots(midi.pivot_wait_s) if midi.mode == "pivot" else None
        self._timeline: Timeline | None = None
        self._bar_pulses: float | None = None
        """The length of the bar that the receiver last began on; None until it is started."""
        self._song_sixteenths = 0
        self._was_told_downbeat = self._owes_downbeat = False

    def handle(self, event: Event) -> None:
        if self._pivots:
            self._pivots.handle(event)
        if isinstance(event, ControlEvent) and event.control == "downbeat":
            self._was_told_downbeat = True
        elif isinstance(event, BeatEvent) and self._was_told_downbeat:
            self._was_told_downbeat, self._owes_downbeat = False, True
        self._notes.handle(event)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        try:
            return min(self._send_clock(timeline, now_s), self._notes.advance(timeline, now_s))
        except OSError:
            self._bar_pulses = None  # the receiver has lost count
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
        gearing = self._pivots.gearing if self._pivots else Gearing()
        if gearing is not None:
            self._timeline, self._pulses.gearing = timeline, gearing
        if self._timeline is None:
            return math.inf
        if pulse := self._pulses.take(self._timeline, now_s):
            self._port.send(CLOCK)
            if pulse.precedes_downbeat and gearing is not None:
                self._mark_downbeat(float(gearing.per_beat * self._timeline.beats_per_bar))
        return self._pulses.due_s(self._timeline, now_s)

    def _mark_downbeat(self, bar_pulses: float) -> None:
        played_pulses = self._pulses.count + 1
        has_moved = (
            bar_pulses != self._bar_pulses or abs(math.remainder(played_pulses, bar_pulses)) > 1
        )
        if self._bar_pulses is None:
            self._port.send(START)
            self._song_sixteenths = 0
        elif self._owes_downbeat or (has_moved and self._midi.realign):
            self._realign(played_pulses)
        else:
            return
        self._bar_pulses, self._owes_downbeat = bar_pulses, False
        self._pulses.count = -1

    def _realign(self, played_pulses: int) -> None:
        pattern = self._midi.pattern_sixteenths
        reached = self._song_sixteenths + played_pulses / _PULSES_PER_SIXTEENTH
        position = math.ceil(reached / pattern) * pattern
        self._song_sixteenths = position = position if position < _SONG_SIXTEENTHS else 0
        self._port.send(STOP)
        self._port.send(SONG_POSITION, position & 0x7F, position >> 7)
        self._port.send(CONTINUE)

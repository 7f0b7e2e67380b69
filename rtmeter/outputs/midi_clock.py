"""MIDI clock, Start and Stop."""

import math

from rtmeter.configuration.sections import ClockSettings
from rtmeter.live.clock import PulseClock
from rtmeter.live.output import Output
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.midi_ports import MidiPort

CLOCK = 0xF8
START = 0xFA
STOP = 0xFC


class MidiClockOutput(Output):
    """Sends clock from the first beat heard until the end, through any gap in the music.

    Start only arms a receiver, which then takes the next clock as its downbeat. So it is sent
    just after the last clock of a bar.
    """

    def __init__(self, port: MidiPort, settings: ClockSettings) -> None:
        self.name = f"MIDI {port.name}"
        self._port = port
        self._pulses = PulseClock(settings)
        self._has_started = False

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        if timeline is None:
            return math.inf
        if pulse := self._pulses.take(timeline, now_s):
            self._port.send(CLOCK)
            if pulse.precedes_downbeat and not self._has_started:
                self._port.send(START)
                self._has_started = True
        return self._pulses.due_s(timeline, now_s)

    def close(self) -> None:
        try:
            self._port.send(STOP)
        finally:
            self._port.close()

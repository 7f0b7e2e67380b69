"""A setlist's program changes, controllers and notes."""

from collections.abc import Callable

from rtmeter.configuration.gear import MidiSettings
from rtmeter.cue import Cue
from rtmeter.events import CueEvent
from rtmeter.live.agenda import Agenda
from rtmeter.outputs.midi_messages import CONTROLLER, PROGRAM
from rtmeter.outputs.midi_notes import MidiNotes
from rtmeter.outputs.midi_ports import MidiPort


class MidiCues:
    """Shares a port, and a thread, with its clock. ``on_pattern`` is told of a new one's bars.

    When the port works again after a fault, it gets the latest program and controller values that
    it missed. A note would be in the wrong place by then, and is left out.
    """

    def __init__(
        self,
        port: MidiPort,
        notes: MidiNotes,
        settings: MidiSettings,
        on_pattern: Callable[[tuple[float, ...]], None],
    ) -> None:
        self._port, self._notes, self._settings = port, notes, settings
        self._on_pattern = on_pattern
        self._agenda: Agenda[CueEvent] = Agenda()
        self._owed: dict[tuple[int, int | None], CueEvent] = {}

    def schedule(self, event: CueEvent, due_s: float) -> None:
        if event.cue.osc is None and event.cue.is_for(self._settings.name, self._port.name):
            self._agenda.add(event, due_s)

    def advance(self, now_s: float) -> float:
        due = list(self._agenda.take(now_s))
        for index, event in enumerate(due):
            try:
                self._send(event, now_s)
            except OSError:
                for lost in due[index:]:
                    self._owe(lost)
                raise
        self._settle(now_s)
        return self._agenda.due_s

    def _owe(self, event: CueEvent) -> None:
        if event.cue.note is None:
            key = _key(event.cue)
            self._owed.pop(key, None)
            self._owed[key] = event

    def _settle(self, now_s: float) -> None:
        for key, event in list(self._owed.items()):
            self._write(event, now_s)
            del self._owed[key]

    def _send(self, event: CueEvent, now_s: float) -> None:
        self._settle(now_s)
        self._write(event, now_s)

    def _write(self, event: CueEvent, now_s: float) -> None:
        cue, channel = event.cue, event.cue.midi_channel
        if cue.note is not None:
            self._notes.play(channel, cue.note, cue.velocity or self._settings.note_velocity, now_s)
        elif cue.cc is not None:
            self._port.send(CONTROLLER + channel - 1, cue.cc, cue.value or 0)
        elif cue.program is not None:
            self._port.send(PROGRAM + channel - 1, cue.program)
            if event.bars_quarters and self._settings.pattern_channel in (0, channel):
                self._on_pattern(event.bars_quarters)


def _key(cue: Cue) -> tuple[int, int | None]:
    return cue.midi_channel, cue.cc

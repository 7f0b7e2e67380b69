"""MIDI notes for beats, downbeats, modulations and cues."""

import math

from rtmeter.configuration.gear import MidiSettings
from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import Event, ModulationEvent
from rtmeter.live.clock import BeatClock
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.midi_messages import NOTE_OFF, NOTE_ON
from rtmeter.outputs.midi_ports import MidiPort


class MidiNotes:
    """Shares a port, and a thread, with its clock."""

    def __init__(self, port: MidiPort, clock: ClockSettings, settings: MidiSettings) -> None:
        self._port, self._settings = port, settings
        self._beats = BeatClock(clock)
        self._marks_beats = max(settings.beat_note, settings.downbeat_note) >= 0
        self._has_modulated = False
        self._ends_s: dict[tuple[int, int], float] = {}  # by channel and note

    def handle(self, event: Event) -> None:
        self._has_modulated |= isinstance(event, ModulationEvent)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        settings, due_s = self._settings, math.inf
        self.release(now_s)
        if self._has_modulated:
            self._has_modulated = False
            self._play(settings.modulation_note, now_s)
        if timeline and self._marks_beats:
            if place := self._beats.take(timeline, now_s):
                is_marked = place == 1 and settings.downbeat_note >= 0
                self._play(settings.downbeat_note if is_marked else settings.beat_note, now_s)
            due_s = self._beats.due_s(timeline, now_s)
        return min([due_s, *self._ends_s.values()])

    def release(self, now_s: float) -> None:
        """End the notes whose time is up."""
        for key in [key for key, end_s in self._ends_s.items() if end_s <= now_s]:
            self._end(*key)

    def play(self, channel: int, note: int, velocity: int, now_s: float) -> None:
        if (channel, note) in self._ends_s:
            self._end(channel, note)
        self._port.send(NOTE_ON + channel - 1, note, velocity)
        self._ends_s[channel, note] = now_s + self._settings.note_ms / 1000

    def _play(self, note: int, now_s: float) -> None:
        if note >= 0:
            self.play(self._settings.note_channel, note, self._settings.note_velocity, now_s)

    def _end(self, channel: int, note: int) -> None:
        self._port.send(NOTE_OFF + channel - 1, note, 0)
        del self._ends_s[channel, note]

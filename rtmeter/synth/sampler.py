"""Sounds MIDI messages as a stream, each at its own sample."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtmeter.configuration.notes import NoteSettings
from rtmeter.synth.kit import folded
from rtmeter.synth.voices import RELEASE_S, drum_sound, tone_sound

SAMPLERATE = 48_000
"""At which notes are sounded when no audio sets the rate."""
SYSTEM_RESET = 0xFF
_NOTE_OFF, _NOTE_ON, _CONTROLLER = 0x80, 0x90, 0xB0
_PEDAL, _PEDAL_DOWN, _ALL_OFF = 64, 64, (120, 123)
_LOWEST_CHORD_KEY = 48
_TONE_S = 4.0
# A tone is worked out this much at a time, so that a first chord does not hold up the analysis.
_TONE_STEP_S = 0.1
_MOST_VOICES = 48
_MOST_WAITING = 10_000

_Wave = NDArray[np.float32]


def is_strike(message: Sequence[int]) -> bool:
    return len(message) == 3 and message[0] & 0xF0 == _NOTE_ON and message[2] > 0


@dataclass(slots=True, eq=False)
class _Voice:
    channel: int
    key: int
    is_drum: bool
    gain: float
    start_frame: int
    end_frame: int
    is_down: bool = True


class Sampler:
    """The sound depends only on the messages and their frames, and not on how it is cut."""

    def __init__(self, samplerate: int, settings: NoteSettings) -> None:
        self._samplerate, self._settings = samplerate, settings
        self._release_frames = int(RELEASE_S * samplerate)
        self._waiting: deque[tuple[int, Sequence[int]]] = deque(maxlen=_MOST_WAITING)
        self._voices: deque[_Voice] = deque(maxlen=_MOST_VOICES)
        self._pedalled: set[int] = set()
        self._drums: dict[int, _Wave] = {}
        self._tones: dict[int, _Wave] = {}
        self.frames = 0
        """How many have been rendered."""

    def take(self, message: Sequence[int], frame: int) -> None:
        """Give messages in order. One whose frame has been rendered sounds as soon as it can."""
        self._waiting.append((frame, message))

    def render(self, frames: int) -> _Wave:
        sound, first = np.zeros(frames, np.float32), self.frames
        while self._waiting and self._waiting[0][0] < first + frames:
            frame, message = self._waiting.popleft()
            self._add_voices(sound[self.frames - first : max(frame, self.frames) - first])
            self._obey(message)
        self._add_voices(sound[self.frames - first :])
        return sound

    def _obey(self, message: Sequence[int]) -> None:
        if tuple(message) == (SYSTEM_RESET,):
            self._pedalled.clear()
            self._lift(None, None)
        if len(message) != 3 or max(message[1:]) > 127:
            return
        kind, channel, (number, amount) = message[0] & 0xF0, (message[0] & 0x0F) + 1, message[1:]
        if kind in (_NOTE_ON, _NOTE_OFF):
            self._lift(channel, number)
            if is_strike(message):
                self._strike(channel, number, amount)
        elif kind == _CONTROLLER and number == _PEDAL:
            (self._pedalled.add if amount >= _PEDAL_DOWN else self._pedalled.discard)(channel)
            self._damp()
        elif kind == _CONTROLLER and number in _ALL_OFF:
            self._lift(channel, None)

    def _strike(self, channel: int, key: int, velocity: int) -> None:
        settings = self._settings
        if not settings.hears(channel, key):
            return
        drum = settings.drum_of(channel, key)
        if drum is None:
            frames = int(_TONE_S * self._samplerate)
        else:
            key = folded(drum)
            if key not in self._drums:
                self._drums[key] = drum_sound(key, self._samplerate, 1.0).astype(np.float32)
            frames = len(self._drums[key])
        gain = 10 ** (settings.level_db / 20) * (velocity / 127) ** 1.5
        now = self.frames
        self._voices.append(_Voice(channel, key, drum is not None, gain, now, now + frames))

    def _lift(self, channel: int | None, key: int | None) -> None:
        """None stands for all. A drum rings on."""
        for voice in self._voices:
            if not voice.is_drum and channel in (None, voice.channel) and key in (None, voice.key):
                voice.is_down = False
        self._damp()

    def _damp(self) -> None:
        for voice in self._voices:
            if not voice.is_down and voice.channel not in self._pedalled:
                voice.end_frame = min(voice.end_frame, self.frames + self._release_frames)

    def _add_voices(self, sound: _Wave) -> None:
        first, self.frames = self.frames, self.frames + len(sound)
        if not len(sound):
            return
        for voice in list(self._voices):
            end = min(voice.end_frame, self.frames)
            into, until = first - voice.start_frame, end - voice.start_frame
            wave = self._drums[voice.key] if voice.is_drum else self._tone(voice.key, until)
            part = voice.gain * wave[into:until]
            if end > voice.end_frame - self._release_frames:
                left = (voice.end_frame - np.arange(first, end)) / self._release_frames
                part *= np.minimum(left, 1)
            sound[: len(part)] += part
            if end == voice.end_frame:
                self._voices.remove(voice)

    def _tone(self, key: int, frames: int) -> _Wave:
        """At least that much of it."""
        wave, rate = self._tones.get(key, np.zeros(0, np.float32)), self._samplerate
        while len(wave) < frames:
            times_s = (len(wave) + np.arange(int(_TONE_STEP_S * rate))) / rate
            part = "bass" if key < _LOWEST_CHORD_KEY else "chords"
            more = tone_sound(part, key, times_s, rate, 1.0)
            wave = self._tones[key] = np.concatenate([wave, more], dtype=np.float32)
        return wave

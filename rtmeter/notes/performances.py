"""A MIDI file as a performance. Its tempo only turns ticks into seconds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtmeter.configuration.notes import NoteSettings
from rtmeter.errors import RtmeterError
from rtmeter.sources.ring import Frames
from rtmeter.symbolic.midi_files import TEMPO, is_meta, read_midi
from rtmeter.synth.sampler import SAMPLERATE, Sampler, is_strike

_DEFAULT_QUARTER_S = 0.5
# A performance lasts as long as its file, but ends between these times after its last note.
_SHORTEST_TAIL_S, _LONGEST_TAIL_S = 0.1, 30.0
_BLOCK_FRAMES = 1 << 13


class Performance:
    """Is read as an ``AudioFile`` is. Raises RtmeterError unless the file has MIDI notes."""

    samplerate, channels = SAMPLERATE, 1

    def __init__(self, path: Path, settings: NoteSettings) -> None:
        self._settings = settings
        self._doubts: list[str] = []
        self._messages = list(_timed(read_midi(path, self._doubts.append)))
        strikes_s = [at_s for at_s, message in self._messages if is_strike(message)]
        if not strikes_s:
            raise RtmeterError(f"{path} holds no notes: record or export it again")
        tail_s = min(max(self._messages[-1][0] - strikes_s[-1], _SHORTEST_TAIL_S), _LONGEST_TAIL_S)
        self._frames = round((strikes_s[-1] + tail_s) * SAMPLERATE)

    def blocks(self) -> Iterator[Frames]:
        """Yield its sound; then raise RtmeterError if that may not have been the whole file."""
        sampler = Sampler(SAMPLERATE, self._settings)
        for at_s, message in [*self._messages, (self._frames / SAMPLERATE, ())]:
            frame = min(round(at_s * SAMPLERATE), self._frames)
            while frame - sampler.frames >= _BLOCK_FRAMES:
                yield sampler.render(_BLOCK_FRAMES)[:, None]
            sampler.take(message, frame)
        yield sampler.render(self._frames - sampler.frames)[:, None]
        if self._doubts:
            raise RtmeterError(self._doubts[0])


def _timed(midi: Any) -> Iterator[tuple[float, tuple[int, ...]]]:
    """The seconds and bytes of every track's messages, in order. A meta event has no bytes."""
    merged = []
    for track in midi.tracks:
        tick = 0
        for message in track:
            tick += message.time
            merged.append((tick, message))
    at_s, last_tick, quarter_s = 0.0, 0, _DEFAULT_QUARTER_S
    for tick, message in sorted(merged, key=lambda item: item[0]):
        at_s, last_tick = at_s + (tick - last_tick) * quarter_s / midi.ticks_per_beat, tick
        if is_meta(message, TEMPO) and any(message.data[:3]):
            quarter_s = int.from_bytes(message.data[:3]) / 1e6
        yield at_s, () if message.is_meta else tuple(message.bytes())

"""The notes of MIDI inputs in a show."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from itertools import repeat
from time import perf_counter

import numpy as np

from rtmeter.configuration import Config
from rtmeter.live.output import Output
from rtmeter.outputs.midi_process import KeptPort, PortRequest
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import BlockSource, Source
from rtmeter.synth.sampler import SYSTEM_RESET, Sampler, is_strike

_MOST_WAITING = 10_000
_MOST_SENT = 256
_FIRST_SYSTEM_MESSAGE = 0xF0

Message = tuple[int, ...]


class NoteInput(Output):
    """Keeps each message with its time of arrival, until the analysis asks for that time's sound.

    It is run as an output so that the loss of its port is shown, as that of any other is.
    """

    def __init__(self, request: PortRequest, samplerate: int, config: Config) -> None:
        self.settings, self._samplerate = config.notes, samplerate
        self._sampler = Sampler(samplerate, config.notes)
        self._arrivals: deque[tuple[Message, float]] = deque(maxlen=_MOST_WAITING)
        self._sent: deque[tuple[Message, float]] = deque(maxlen=_MOST_SENT)
        self._sending = threading.Lock()
        self._is_lost = False
        self.take_switch: Callable[[Message, float], bool] = lambda *_: False
        """Is offered each message first. One that it takes is a control, and makes no sound."""
        self.strikes: Counter[tuple[int, int]] = Counter()
        """How often each channel and note has been played."""
        self._port = KeptPort(request, config.faults, lambda arrival: self._receive(*arrival))
        self.port_name = self._port.name
        self.name = f"notes from {self._port.name}"

    def expect_echo(self, message: Message) -> None:
        """Note a message that rtmeter is about to send, so that it is not heard if it returns."""
        if message[0] < _FIRST_SYSTEM_MESSAGE:
            with self._sending:
                self._sent.append((message, perf_counter()))

    def sound(self, start_s: float, frames: int) -> Frames:
        """The next frames, the first of which is at ``start_s`` on the system's clock."""
        sampler, end_s = self._sampler, start_s + frames / self._samplerate
        while self._arrivals and self._arrivals[0][1] < end_s:
            message, wall_s = self._arrivals.popleft()
            # What was played before the show began is no part of it.
            if wall_s >= start_s or sampler.frames:
                sampler.take(message, sampler.frames + round((wall_s - start_s) * self._samplerate))
                if is_strike(message):
                    self.strikes[(message[0] & 0x0F) + 1, message[1]] += 1
        return sampler.render(frames)[:, None]

    def check(self) -> None:
        was_lost, self._is_lost = self._is_lost, False
        try:
            self._port.check()
        except OSError:
            self._is_lost = True
            if not was_lost:  # nothing else would lift its keys and its pedal
                self._arrivals.append(((SYSTEM_RESET,), perf_counter()))
            raise

    def close(self) -> None:
        self._port.close()

    def _receive(self, message: Message, wall_s: float) -> None:
        if not (self._is_echo(message, wall_s) or self.take_switch(message, wall_s)):
            self._arrivals.append((message, wall_s))

    def _is_echo(self, message: Message, wall_s: float) -> bool:
        """A message that was sent accounts for only one that comes, so a player's is heard."""
        with self._sending:
            for sent in self._sent:
                if sent[0] == message and 0 <= wall_s - sent[1] < self.settings.echo_ms / 1000:
                    self._sent.remove(sent)
                    return True
        return False


def sound_of(inputs: Sequence[NoteInput], start_s: float, frames: int) -> Frames:
    return np.asarray(sum(each.sound(start_s, frames) for each in inputs))


def bare_clock(name: str, samplerate: int, config: Config) -> Source:
    """Stands for a sound card where notes are the only input: it has frames, but no channels."""
    blocks = repeat(np.zeros((config.input.block_frames, 0), np.float32))
    source = BlockSource(
        name, blocks, samplerate=samplerate, channels=0, settings=config.input, paced=True
    )
    source.latency_s = config.notes.wait_ms / 1000
    return source

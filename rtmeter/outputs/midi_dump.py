"""What a MIDI port would be sent in a show, on the audio's time."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from rtmeter.configuration import Config
from rtmeter.events import CueEvent, Event, Scheduled
from rtmeter.live.dispatcher import Dispatcher
from rtmeter.live.output import Runner
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.midi_clock import MidiClockOutput
from rtmeter.outputs.midi_ports import MidiPort

DUMP_SUFFIX = ".midi.txt"

Sent = tuple[float, tuple[int, ...]]
"""A time in seconds, and the bytes of a message."""


def dump_midi(events: Iterable[Event], config: Config, end_s: float) -> list[Sent]:
    """Every message of a show that has these events, and ends at ``end_s``."""
    status, output = Status(latency_ms=config.clock.latency_ms), _NotedClock(config)
    dispatcher, runner = Dispatcher(status), Runner(output, status)
    dispatcher.runners = [runner]
    dispatcher.publish(events)
    dispatcher.pass_time(end_s)
    output.port.now_s = max(output.port.now_s, end_s)
    runner.stop()
    if status.has_failed:
        raise RuntimeError(status.notices[0])
    return output.port.sent


def dump_text(sent: Sequence[Sent]) -> str:
    return "".join(f"{time_s:.4f} {bytes(data).hex(' ').upper()}\n" for time_s, data in sent)


def is_dump(path: Path) -> bool:
    """Whether a file begins as a dump does."""
    with path.open("rb") as file:
        return bool(re.match(rb"\d+\.\d{4}( [0-9A-F]{2})+\r?\n", file.read(64)))


class _NotingPort(MidiPort):
    def __init__(self) -> None:
        super().__init__("", None)
        self.now_s = 0.0
        self.sent: list[Sent] = []

    def send(self, *message: int) -> None:
        self.sent.append((self.now_s, message))

    def close(self) -> None:
        """There is nothing to let go of."""


class _NotedClock(MidiClockOutput):
    def __init__(self, config: Config) -> None:
        self.port = _NotingPort()
        super().__init__(self.port, config.clock, config.midi)
        self.name, self._has_name = "MIDI dump", bool(config.midi.name)

    def schedule(self, event: Scheduled, due_s: float) -> None:
        """Unless it has been given a name, it stands for every port."""
        if isinstance(event, CueEvent) and not self._has_name:
            event = replace(event, cue=replace(event.cue, output=None))
        super().schedule(event, due_s)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        self.port.now_s = now_s
        return super().advance(timeline, now_s)

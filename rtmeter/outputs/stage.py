"""What is happening on stage, in the words that every view uses."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from rtmeter.events import (
    BeatEvent,
    ChartEvent,
    ControlEvent,
    Event,
    Meter,
    MeterEvent,
    ModulationEvent,
    SongEvent,
    State,
    StateEvent,
)
from rtmeter.live.clock import PULSES_PER_BEAT
from rtmeter.live.status import Status
from rtmeter.live.transport import Transport
from rtmeter.text import printable
from rtmeter.wording import describe_song, is_same_meter

Scene = Literal["between songs", "counting in", "playing", "stopped"]


@dataclass(frozen=True, slots=True)
class Receiver:
    """A MIDI receiver, in the quarter notes of its own bar or pattern."""

    name: str
    state: Literal["playing", "out of step", "waiting", "stopped"]
    beats_per_bar: int
    beats_into_bar: float | None


class Stage:
    def __init__(self, status: Status) -> None:
        self._status = status
        self._song: SongEvent | None = None
        self._modulation: ModulationEvent | None = None
        self._is_told_to_stop = False
        self.state: State = "silent"
        self.meter = Meter("")
        self._beat: BeatEvent | None = None
        self.chart: ChartEvent | None = None

    def handle(self, event: Event) -> None:
        match event:
            case StateEvent():
                self.state = event.state
            case ChartEvent():
                self.chart = event
                if self._song and event.state == "followed":
                    self._song = replace(self._song, name=event.name, song=event.song)
            case BeatEvent():
                self._beat = event
            case MeterEvent():
                self.meter = event.meter
            case ModulationEvent():
                self.meter, self._modulation = event.after, event
            case SongEvent():
                self._song = event if event.action == "start" else None
                self.meter = self.meter if self._song else Meter("")
                self._modulation, self._is_told_to_stop = None, False
            case ControlEvent(control="start" | "stop"):
                self._is_told_to_stop = event.control == "stop"

    def meter_in(self, beats_per_bar: int) -> Meter:
        """That of a row of so many beats. A performer's count can outlast a change of belief."""
        meter, beat = self.meter, self._beat
        if meter.beats_per_bar in (None, beats_per_bar):
            return meter
        written = beat.signature if beat and beat.beats_per_bar == beats_per_bar else None
        return replace(meter, beats_per_bar=beats_per_bar, signature=written)

    @property
    def has_beat(self) -> bool:
        return self.state in ("locked", "coasting")

    @property
    def scene(self) -> Scene:
        if self._song is None:
            return "between songs"
        wishes = [transport.is_wanted for transport in self._status.transports.copy().values()]
        if not any(wishes or [not self._is_told_to_stop]):
            return "stopped"
        return "counting in" if self._status.heard_s < self._song.at else "playing"

    @property
    def song(self) -> str:
        """With a setlist, its number there."""
        if self._song and self.chart and not self._song.song:
            return "song not recognised"
        return printable(describe_song(self._song)) if self._song else ""

    @property
    def modulation(self) -> ModulationEvent | None:
        """The latest of this song, for as long as it leads to what is now heard."""
        latest = self._modulation
        if latest and self.has_beat == bool(latest.after.bpm):
            return latest if is_same_meter(latest.after, self.meter) else None
        return None

    @property
    def receivers(self) -> list[Receiver]:
        """Those whose ports work: of the others, nothing is known."""
        status = self._status
        return [
            _receiver(printable(name), transport)
            for name, transport in status.transports.copy().items()
            if transport.is_running or not status.faults.get(name)
        ]


def _receiver(name: str, transport: Transport) -> Receiver:
    per_bar = math.ceil(transport.pattern_pulses / PULSES_PER_BEAT)
    pulses = transport.pulses
    if not (transport.is_running and pulses):
        return Receiver(name, "waiting" if transport.is_wanted else "stopped", per_bar, None)
    beats = (transport.into_pattern_pulses - 1) % transport.pattern_pulses / PULSES_PER_BEAT
    return Receiver(name, "playing" if transport.is_in_step else "out of step", per_bar, beats)

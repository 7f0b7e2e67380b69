"""Plain lines, for when there is no terminal to draw on; and notices, either way."""

from typing import TextIO

from rtmeter.events import (
    ChartEvent,
    ControlEvent,
    Event,
    MeterEvent,
    ModulationEvent,
    SongEvent,
    StateEvent,
)
from rtmeter.live.output import Output
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline
from rtmeter.text import printable, say
from rtmeter.wording import (
    clock_time,
    describe_countdown,
    describe_levels,
    describe_meter,
    describe_modulation,
    describe_place,
    describe_song,
)

_NOTICE_POLL_S = 0.2


class PlainView(Output):
    """A line for each change of state, metre or section, and each song, modulation or control."""

    name = "the view"
    is_listed = False

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._place: tuple[str, int, int] | None = None

    def handle(self, event: Event) -> None:
        match event:
            case StateEvent():
                words = str(event.state)
            case SongEvent(action="start"):
                scene = "counting in" if event.at > event.t else "playing"
                words = f"{scene} {printable(describe_song(event))}"
            case SongEvent():
                words = "between songs"
            case MeterEvent(meter=meter):
                words = f"metre {meter.label}: {describe_meter(meter)}"
                words += f", levels {describe_levels(meter)}"
            case ModulationEvent():
                words = f"modulation at {clock_time(event.at)}: {describe_modulation(event)}"
            case ChartEvent() if self._place != (event.state, event.song, event.section):
                self._place = event.state, event.song, event.section
                words = printable(
                    "; ".join(filter(None, [describe_place(event), describe_countdown(event)]))
                )
            case ControlEvent(control=name, value=value):
                words = f"control: {name}" + ("" if value is None else f" {value:g}")
            case _:
                return
        self._stream.write(f"{clock_time(event.t):>8}  {words}\n")
        self._stream.flush()


class NoticeOutput(Output):
    """Prints the show's notices on standard error, so that no other thread waits for it."""

    name = "standard error"
    is_listed = False

    def __init__(self, status: Status) -> None:
        self._notices = status.notices

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        self.flush()
        return now_s + _NOTICE_POLL_S

    def flush(self) -> None:
        while self._notices:
            say(self._notices.popleft())

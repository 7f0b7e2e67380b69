"""Holds the setlist's word to a transport until its moment."""

import math

from rtmeter.events import ControlEvent, Event, GearEvent, SongEvent
from rtmeter.live.transport import Transport


class Rests:
    """A later word replaces one that waits. Leave to play is given at once, to be ready for it."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._waiting: GearEvent | None = None
        self.due_s = math.inf

    def handle(self, event: Event) -> None:
        match event:
            case SongEvent() | ControlEvent(control="start"):
                self._waiting, self.due_s = None, math.inf

    def schedule(self, event: GearEvent, due_s: float) -> None:
        self._waiting, self.due_s = event, due_s
        if event.action == "play" or due_s == -math.inf or not self._transport.is_running:
            self.advance(math.inf)

    def advance(self, now_s: float) -> float:
        if self._waiting and self.due_s <= now_s:
            self._transport.obey(self._waiting)
            self._waiting, self.due_s = None, math.inf
        return self.due_s

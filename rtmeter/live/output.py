"""What an output is, and the two ways of running one so that it cannot harm the others."""

import math
import os
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from rtmeter.events import Event, Scheduled
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline
from rtmeter.live.transport import Transport
from rtmeter.sources.ring import Frames
from rtmeter.text import reason

_MAX_BACKLOG = 10_000
_RETRY_S = 0.02
_IDLE_S = 0.5
_HEALED_S = 3.0
# Windows ends a timed wait on a lock up to one scheduler tick late, but not a sleep.
_COARSE_WAIT_S = 0.016 if os.name == "nt" else 0.0


@dataclass(frozen=True, slots=True)
class Audio:
    """A block that the tracker has heard."""

    first_frame: int
    block: Frames


@dataclass(frozen=True, slots=True)
class Outlet:
    """Where cues can go: a port or target, and any ``name`` that it was given."""

    kind: Literal["MIDI", "OSC"]
    name: str
    address: str


@dataclass(frozen=True, slots=True)
class Due:
    """An event, and its moment on the outputs' clock. That is -inf if the moment has come."""

    event: Scheduled
    due_s: float


Message = Event | Timeline | Audio | Due


class Output:
    """Somewhere that events and time go. One thread makes every call; any call may raise."""

    name: str
    early_s = 0.0
    """Its timelines are moved this much earlier."""
    hears_audio = False
    is_listed = True
    """Whether views name it even while it works."""
    transport: Transport | None = None
    """That of its receiver, for views to show."""
    outlet: Outlet | None = None

    @property
    def note(self) -> str:
        """A few words on how it is doing, for views to show. Each change is announced."""
        return ""

    def hear(self, audio: Audio) -> None:
        """Take the input, if ``hears_audio``."""

    def handle(self, event: Event) -> None:
        """Take an event as soon as it is decided."""

    def schedule(self, event: Scheduled, due_s: float) -> None:
        """Take an event again, with the time at which to act on it."""

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        """Send what is due, and return when to be called next. A new message calls it sooner."""
        return math.inf

    def check(self) -> None:
        """Raise if it is not working now. Called after each ``advance``."""

    def close(self) -> None:
        """Send any last word, and let go."""


class Runner:
    """Runs an output on the caller's thread and the caller's time, which need not be real.

    A failure is reported once and goes no further; later calls are still made. When none has
    failed for a while, the output counts as working again.
    """

    def __init__(self, output: Output, status: Status) -> None:
        self._output = output
        self._status = status
        self._timeline: Timeline | None = None
        self._now_s = 0.0
        self._due_s = -math.inf
        self._failed_s: float | None = None
        self.hears_audio = output.hears_audio
        if not output.is_listed:
            status.unlisted.add(output.name)
        if output.transport:
            status.transports[output.name] = output.transport
        status.faults[output.name] = None

    def post(self, *messages: Message) -> None:
        """Hand over messages that belong together: nothing is sent between them."""
        for message in messages:
            self._deliver(message)

    def pass_time(self, until_s: float) -> None:
        """Visit each of the output's deadlines up to ``until_s``."""
        while (next_s := max(self._due_s, self._now_s)) <= until_s:
            self._advance(next_s)
        self._now_s = max(self._now_s, until_s)

    def stop(self) -> None:
        """Have the output closed, after all that was posted."""
        self._attempt(self._output.close)

    def wait(self, limit_s: float) -> bool:
        """Whether the output closed in time."""
        return True

    def _deliver(self, message: Message) -> None:
        if isinstance(message, Timeline):
            self._timeline = message.earlier(self._output.early_s)
        elif isinstance(message, Due):
            due_s = message.due_s - self._output.early_s
            self._attempt(lambda: self._output.schedule(message.event, due_s))
        elif isinstance(message, Audio):
            self._attempt(lambda: self._output.hear(message))
        else:
            self._attempt(lambda: self._output.handle(message))
        self._due_s = -math.inf

    def _advance(self, now_s: float) -> None:
        self._now_s, self._due_s = now_s, now_s + _RETRY_S
        try:
            self._due_s = self._output.advance(self._timeline, now_s)
            self._output.check()
            self._note(self._output.note)
        except Exception as error:
            self._fail(error)
        if self._failed_s is not None and now_s - self._failed_s > _HEALED_S:
            self._failed_s = self._status.faults[self._output.name] = None
            self._status.notices.append(f"{self._output.name} works again")

    def _note(self, note: str) -> None:
        name, notes = self._output.name, self._status.notes
        if note != notes.get(name, ""):
            notes[name] = note
            self._status.notices.append(f"{name}: {note}")

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        name, is_new, self._failed_s = self._output.name, self._failed_s is None, self._now_s
        # A receiver that is not running is worth showing, but is no failure of ours.
        if not isinstance(error, ConnectionRefusedError):
            self._status.has_failed = True
        if is_new:
            self._status.faults[name] = reason(error)
            self._status.notices.append(
                f"{name} failed ({reason(error)}): check it; it is retried, and the rest go on"
            )


class ThreadedRunner(Runner):
    """Runs an output on its own thread in real time, so that one that blocks delays only itself."""

    def __init__(self, output: Output, status: Status) -> None:
        super().__init__(output, status)
        self._now_s = time.perf_counter()
        self._inbox: queue.SimpleQueue[tuple[Message, ...] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=output.name, daemon=True)
        self._thread.start()

    def post(self, *messages: Message) -> None:
        """Never waits."""
        if self._inbox.qsize() < _MAX_BACKLOG:
            self._inbox.put(messages)
        else:
            self._fail(OSError("it is blocked, and events are being lost"))

    def pass_time(self, until_s: float) -> None:
        """Real time passes by itself."""

    def stop(self) -> None:
        self._inbox.put(None)

    def wait(self, limit_s: float) -> bool:
        self._thread.join(limit_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while True:
            wait_s = min(max(self._due_s - time.perf_counter(), 0.0), _IDLE_S)
            try:
                messages = self._inbox.get(timeout=max(wait_s - _COARSE_WAIT_S, 0.0))
            except queue.Empty:
                if 0 < wait_s <= _COARSE_WAIT_S:
                    time.sleep(wait_s)
                self._advance(time.perf_counter())
                continue
            if messages is None:
                break
            super().post(*messages)
        self._attempt(self._output.close)

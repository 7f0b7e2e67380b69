"""What an output is, and the two ways of running one so that it cannot harm the others."""

import math
import os
import queue
import threading
import time
from collections.abc import Callable

from rtmeter.events import Event
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline
from rtmeter.text import reason

Message = Event | Timeline

_MAX_BACKLOG = 10_000
_RETRY_S = 0.02
_IDLE_S = 1.0
# Windows ends a timed wait on a lock up to one scheduler tick late, but not a sleep.
_COARSE_WAIT_S = 0.016 if os.name == "nt" else 0.0


class Output:
    """Somewhere that events and time go. One thread makes every call; any call may raise."""

    name: str

    def handle(self, event: Event) -> None:
        """Take an event as soon as it is decided."""

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        """Send what is due, and return when to be called next. A new message calls it sooner."""
        return math.inf

    def close(self) -> None:
        """Send any last word, and let go."""


class Runner:
    """Runs an output on the caller's thread and the caller's time, which need not be real.

    A failure is reported once and goes no further; later calls are still made.
    """

    def __init__(self, output: Output, status: Status) -> None:
        self._output = output
        self._status = status
        self._timeline: Timeline | None = None
        self._now_s = 0.0
        self._due_s = -math.inf
        status.faults[output.name] = None

    def post(self, message: Message) -> None:
        self._deliver(message)

    def pass_time(self, until_s: float) -> None:
        """Visit each of the output's deadlines up to ``until_s``."""
        while (next_s := max(self._due_s, self._now_s)) <= until_s:
            self._advance(next_s)
        self._now_s = until_s

    def stop(self) -> None:
        """Have the output closed, after all that was posted."""
        self._attempt(self._output.close)

    def wait(self, limit_s: float) -> bool:
        """Whether the output closed in time."""
        return True

    def _deliver(self, message: Message) -> None:
        if isinstance(message, Timeline):
            self._timeline = message
        else:
            self._attempt(lambda: self._output.handle(message))
        self._due_s = -math.inf

    def _advance(self, now_s: float) -> None:
        self._now_s = now_s
        try:
            self._due_s = self._output.advance(self._timeline, now_s)
        except Exception as error:
            self._due_s = now_s + _RETRY_S
            self._fail(reason(error))

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self._fail(reason(error))

    def _fail(self, fault: str) -> None:
        name = self._output.name
        if self._status.faults[name] is None:
            self._status.faults[name] = fault
            self._status.notices.append(f"{name} failed ({fault}): check it; the rest go on")


class ThreadedRunner(Runner):
    """Runs an output on its own thread in real time, so that one that blocks delays only itself."""

    def __init__(self, output: Output, status: Status) -> None:
        super().__init__(output, status)
        self._inbox: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=output.name, daemon=True)
        self._thread.start()

    def post(self, message: Message) -> None:
        """Never waits."""
        if self._inbox.qsize() < _MAX_BACKLOG:
            self._inbox.put(message)
        else:
            self._fail("it is blocked, and events are being lost")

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
                message = self._inbox.get(timeout=max(wait_s - _COARSE_WAIT_S, 0.0))
            except queue.Empty:
                if 0 < wait_s <= _COARSE_WAIT_S:
                    time.sleep(wait_s)
                self._advance(time.perf_counter())
                continue
            if message is None:
                break
            self._deliver(message)
        self._attempt(self._output.close)

"""Keeps each audio, MIDI or Link driver in a process of its own.

When its server or device goes, a driver may hang while it holds the interpreter, crash, or refuse
ever to open again. A process can be killed and replaced. The two sides exchange pickles over the
child's standard streams: first a callable that opens the driver, then ``(kind, payload)`` pairs.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from rtmeter.configuration.sections import FaultSettings
from rtmeter.errors import RtmeterError
from rtmeter.native import apart_from_ctrl_c, finish_within
from rtmeter.text import reason

Report = Callable[[Any], object]

_CHECK_S = 0.25
_OPENING_S = 30.0
_CLOSING_S = 0.7
# Fewer messages than fill a pipe, so that a write to one never waits.
_MAX_UNANSWERED = 64
_ANSWER_EVERY = 16
_BUSY_S = 0.002
_BOOT = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]);"
    "from rtmeter.drivers import serve; serve()"
)


class Driver(Protocol):
    """The child's side. Any method may raise, which ends the process."""

    facts: Any
    """What the parent should know once it is open."""

    def take(self, payload: Any) -> None: ...

    def check(self) -> None: ...

    def close(self) -> None: ...


Opener = Callable[[Any, Report], Driver]
"""Is given the ``facts`` of the first opening, or None if this is it. It must be picklable."""


class Keeper:
    """The parent's side: opens the driver, or raises RtmeterError, and reopens it until closed.

    ``receive`` gets what the driver reports, on the keeper's thread.
    """

    def __init__(self, opener: Opener, receive: Report, settings: FaultSettings) -> None:
        self._opener, self._receive, self._settings = opener, receive, settings
        self._writing = threading.Lock()
        self._closing = threading.Event()
        self._quiet_checks = self._sent = self._taken = 0
        self._is_open = False
        self.fault: str | None = None
        """Why the driver is not open now."""
        self.facts: Any = None
        self._spawn()
        threading.Thread(target=self._watch, name="driver watch", daemon=True).start()
        try:
            self.facts = self._await_opening()
        except BaseException:
            self._closing.set()
            self._reap()
            raise
        threading.Thread(target=self._keep, name="driver", daemon=True).start()

    def send(self, payload: Any) -> None:
        """Hand the driver something small, or raise OSError. Waits only if it is far behind."""
        while self._is_open and self._sent - self._taken >= _MAX_UNANSWERED:
            time.sleep(_BUSY_S)
        if not self._is_open:
            raise OSError(self.fault)
        self._sent += 1
        self._write(("data", payload))

    def close(self) -> None:
        """Give the driver a moment to finish what it was sent, then end it."""
        with self._writing:
            self._closing.set()
        if self._is_open:
            with suppress(OSError, subprocess.TimeoutExpired):
                self._write(("close", None))
                self._process.wait(_CLOSING_S)
        self._process.kill()

    def _spawn(self) -> None:
        self._quiet_checks = self._sent = self._taken = 0
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            **apart_from_ctrl_c(),
        )

    def _await_opening(self) -> Any:
        with suppress(OSError):  # reading finds out why
            self._write((self._opener, self.facts))
        while (message := self._read())[0] != "open":
            pass
        self._quiet_checks, self._is_open, self.fault = 0, True, None
        return message[1]

    def _keep(self) -> None:
        while True:
            try:
                while True:
                    kind, payload = self._read()
                    if kind == "data":
                        self._receive(payload)
                    else:
                        self._quiet_checks, self._taken = 0, payload
            except RtmeterError as error:
                self.fault, self._is_open = self.fault or str(error), False
            while not self._is_open:
                self._reap()
                self._closing.wait(self._settings.retry_s)
                with suppress(RtmeterError, OSError):
                    with self._writing:
                        if self._closing.is_set():
                            return
                        self._spawn()
                    self._await_opening()

    def _watch(self) -> None:
        """Counts checks and not seconds, so that a pause of this process blames no driver."""
        while not self._closing.wait(_CHECK_S):
            self._quiet_checks += 1
            limit_s = self._settings.hung_s if self._is_open else _OPENING_S
            if self._quiet_checks * _CHECK_S > limit_s:
                self._give_up()
            elif self._is_open and self._quiet_checks == 1:
                with suppress(OSError):
                    self._write(("check", None))

    def _give_up(self) -> None:
        self.fault, self._is_open = self.fault or "its driver has hung", False
        self._process.kill()

    def _write(self, message: object) -> None:
        with self._writing:
            pipe = self._process.stdin
            if pipe is None or pipe.closed:
                raise OSError(self.fault)
            os.write(pipe.fileno(), pickle.dumps(message))

    def _read(self) -> tuple[str, Any]:
        assert self._process.stdout is not None
        try:
            kind, payload = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RtmeterError("its driver has ended: check the device or its server") from None
        if kind == "failed":
            raise RtmeterError(payload)
        return kind, payload

    def _reap(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_S)
        with self._writing, self._process:
            self._process.kill()


def serve() -> None:
    """The whole life of a child. It ends when its parent does."""
    # A service manager signals every process, and so does Ctrl-Break on Windows.
    for name in ("SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries print
    replying = threading.Lock()

    def reply(kind: str, payload: Any = None) -> None:
        with replying:
            replies.write(pickle.dumps((kind, payload)))
            replies.flush()

    driver = None
    try:
        opener, facts = pickle.load(requests)
        driver = opener(facts, lambda payload: reply("data", payload))
        reply("open", driver.facts)
        taken = 0
        while (message := pickle.load(requests))[0] != "close":
            if message[0] == "data":
                driver.take(message[1])
                taken += 1
            else:
                driver.check()
            if message[0] == "check" or taken % _ANSWER_EVERY == 0:
                reply("well", taken)
    except Exception as error:
        reply("failed", reason(error))
    finally:
        # A JACK client that leaves without closing can stall the server. Closing can hang.
        if driver:
            finish_within(_CLOSING_S, driver.close)
        os._exit(0)

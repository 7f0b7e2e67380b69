"""MIDI ports as a show uses them: each in a process of its own, and reopened if it fails."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from time import perf_counter, sleep

from rtmeter.configuration.sections import FaultSettings
from rtmeter.drivers import Keeper, Report
from rtmeter.errors import RtmeterError
from rtmeter.native import hushed
from rtmeter.outputs.jack_watch import JackCycle, Sluice
from rtmeter.outputs.midi_messages import CONTINUE, NOTE_OFF, NOTE_ON, START, STOP
from rtmeter.outputs.midi_ports import (
    MidiPort,
    lasting_name,
    open_port,
    open_virtual_port,
    reopen_port,
    survey,
)

# JACK hands a message on during its next period or two, and drops it if the port has gone by then.
_LINGER_S = 0.25
_FROZEN = "the JACK server stands still, because one of its clients has hung"


@dataclass(frozen=True, slots=True)
class _Facts:
    name: str
    api: str | None
    peers: list[str]


@dataclass(frozen=True, slots=True)
class PortRequest:
    """Opens the driver of a port."""

    name: str
    api: str | None = None
    is_virtual: bool = False
    is_input: bool = False

    def __call__(
        self, first: _Facts | None, report: Report, frozen_s: float = math.inf
    ) -> "_PortDriver":
        return _PortDriver(self, frozen_s, first, report)


class KeptPort(MidiPort):
    """An input's ``receive`` gets each message with its time of arrival.

    An output's ``on_send`` is told of each message just before it goes.
    """

    def __init__(
        self,
        request: PortRequest,
        settings: FaultSettings,
        receive: Report = lambda _: None,
        on_send: Callable[[tuple[int, ...]], None] = lambda _: None,
    ) -> None:
        self._on_send, self._is_frozen = on_send, False
        opener = partial(request, frozen_s=settings.frozen_s)
        self._keeper = Keeper(opener, receive if request.is_input else self._note, settings)
        super().__init__(self._keeper.facts.name, None)

    def send(self, *message: int) -> None:
        if self._is_frozen:
            self.check()
        self._on_send(message)
        self._keeper.send(message)

    def check(self) -> None:
        if fault := self._keeper.fault or (_FROZEN if self._is_frozen else None):
            raise OSError(fault)

    def close(self) -> None:
        self._keeper.close()

    def _note(self, is_frozen: bool) -> None:
        self._is_frozen = is_frozen


class _PortDriver:
    """If the show is killed, this process outlives it, and stops the receiver."""

    def __init__(
        self, request: PortRequest, frozen_s: float, first: _Facts | None, report: Report
    ) -> None:
        self._request, self._report = request, report
        if request.is_virtual:
            port = open_virtual_port(request.name, first.api if first else request.api)
        elif first:
            port = reopen_port(first.name, first.api, first.peers, is_input=request.is_input)
        else:
            port = open_port(request.name, request.api, is_input=request.is_input)
        self._port, self.facts = port, _Facts(port.name, port.api, port.peers())
        if request.is_input:
            self._port.listen(self._pass_on)
        self._complained = threading.Event()
        self._last_words: dict[tuple[int, ...], None] = {}
        self._cycle: JackCycle | None = None
        if port.api == "jack" and not request.is_input:
            with suppress(OSError), hushed():
                self._cycle = JackCycle()
        self._sluice = Sluice(self._send, self._cycle.overdue_s if self._cycle else float, frozen_s)
        self._overhear_errors()

    def take(self, payload: Sequence[int]) -> None:
        was_frozen = self._sluice.is_frozen
        self._sluice.take(payload)
        if self._sluice.is_frozen != was_frozen:
            self._report(self._sluice.is_frozen)

    def _send(self, message: Sequence[int]) -> None:
        status, *data = message
        if status in (START, CONTINUE):
            self._last_words[STOP,] = None
        elif status & 0xF0 == NOTE_ON:
            self._last_words[status - NOTE_ON + NOTE_OFF, data[0], 0] = None
        else:
            self._last_words.pop(tuple(message), None)
        try:
            self._port.send(*message)
        except Exception:
            self._complained.set()
            self._check_port()  # which may know the cause, and its cure
            raise

    def check(self) -> None:
        self._check_port()
        if self._cycle:
            self._sluice.take()
            self._report(self._sluice.is_frozen)

    def _check_port(self) -> None:
        # When its server ends, JACK still lists the old ports, and may accept messages. It prints.
        if self._complained.is_set():
            self._complained.clear()
            if fault := survey(self._port.api)[0].fault:
                raise RtmeterError(fault)
        port = self._port
        if not self._request.is_virtual and lasting_name(port.name, port.api) not in port.peers():
            raise RtmeterError("the port has gone")

    def close(self) -> None:
        if not self._request.is_input:
            with suppress(Exception):  # the port may have gone
                self._sluice.flush()
                for message in self._last_words:
                    self._port.send(*message)
            sleep(_LINGER_S)
        self._port.close()
        if self._cycle:
            self._cycle.close()

    def _pass_on(self, message: Sequence[int]) -> None:
        self._report((tuple(message), perf_counter()))

    def _overhear_errors(self) -> None:
        reading, writing = os.pipe()
        os.dup2(writing, 2)

        def overhear() -> None:
            while os.read(reading, 4096):
                self._complained.set()

        threading.Thread(target=overhear, daemon=True).start()

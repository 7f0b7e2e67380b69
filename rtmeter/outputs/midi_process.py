"""MIDI ports as a show uses them: each in a process of its own, and reopened if it fails."""

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter, sleep

from rtmeter.configuration.sections import FaultSettings
from rtmeter.drivers import Keeper, Report
from rtmeter.errors import RtmeterError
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

    def __call__(self, first: _Facts | None, report: Report) -> "_PortDriver":
        return _PortDriver(self, first, report)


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
        self._on_send = on_send
        self._keeper = Keeper(request, receive, settings)
        super().__init__(self._keeper.facts.name, None)

    def send(self, *message: int) -> None:
        self._on_send(message)
        self._keeper.send(message)

    def check(self) -> None:
        if fault := self._keeper.fault:
            raise OSError(fault)

    def close(self) -> None:
        self._keeper.close()


class _PortDriver:
    def __init__(self, request: PortRequest, first: _Facts | None, report: Report) -> None:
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
        self._overhear_errors()

    def take(self, payload: Sequence[int]) -> None:
        try:
            self._port.send(*payload)
        except Exception:
            self._complained.set()
            self.check()  # which may know the cause, and its cure
            raise

    def check(self) -> None:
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
            sleep(_LINGER_S)
        self._port.close()

    def _pass_on(self, message: Sequence[int]) -> None:
        self._report((tuple(message), perf_counter()))

    def _overhear_errors(self) -> None:
        reading, writing = os.pipe()
        os.dup2(writing, 2)

        def overhear() -> None:
            while os.read(reading, 4096):
                self._complained.set()

        threading.Thread(target=overhear, daemon=True).start()

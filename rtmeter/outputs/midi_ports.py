"""Finds and opens MIDI ports through RtMidi, on whichever system has them."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rtmeter.device_names import find_again
from rtmeter.errors import RtmeterError
from rtmeter.native import hushed
from rtmeter.outputs.midi_bindings import Receive, binding
from rtmeter.text import pick_by_name

CLIENT_NAME = "rtmeter"
# Each system's name in RtMidi, and what to do when it does not answer.
_APIS = {
    "alsa": ("alsa", "ALSA has no sequencer (try modprobe snd-seq)"),
    "jack": ("jack", "no JACK server is running (start one)"),
    "coremidi": ("core", "CoreMIDI does not answer (see Audio MIDI Setup)"),
    "winmm": ("winmm", "Windows MIDI does not answer (check the driver)"),
}
API_NAMES = tuple(_APIS)


@dataclass(frozen=True, slots=True)
class MidiSystem:
    api: str
    ports: tuple[str, ...] = ()
    fault: str | None = None


class MidiPort:
    """An open output or input."""

    def __init__(self, name: str, client: Any, api: str | None = None) -> None:
        self.name, self.api = name, api
        self._client = client

    def send(self, *message: int) -> None:
        self._client.send_message(message)

    def listen(self, receive: Receive) -> None:
        """Have an input call ``receive`` with each message, on the driver's thread."""
        self._client.set_callback(binding().callback_for(receive))

    def peers(self) -> list[str]:
        """The ports that it could connect to now, each by its ``lasting_name``."""
        return [lasting_name(name, self.api) for name in self._client.get_ports()]

    def check(self) -> None:
        """Raise OSError if it is known not to work."""

    def close(self) -> None:
        self._client.close_port()
        self._client.delete()


def lasting_name(name: str, api: str | None) -> str:
    """On Windows a name ends in the port's place in the list, which moves as others come and go."""
    return re.sub(r" \d+$", "", name) if api == "winmm" else name


def survey(api: str | None = None, *, is_input: bool = False) -> list[MidiSystem]:
    """The outputs or inputs of ``api``, or of every MIDI system that this machine might have."""
    built_in = [name for name, (own_name, _) in _APIS.items() if binding().has(own_name)]
    if api is not None and api not in built_in:
        raise RtmeterError(f"this machine has no {api} MIDI: use {' or '.join(built_in)}")
    return [_survey_one(name, is_input) for name in ([api] if api else built_in)]


def open_port(wanted: str, api: str | None = None, *, is_input: bool = False) -> MidiPort:
    """Connect to the port that has ``wanted`` in its name."""
    found = [(system.api, name) for system in _working(api, is_input) for name in system.ports]
    names, kind = [name for _, name in found], "MIDI input" if is_input else "MIDI output"
    return _connect(*found[pick_by_name(wanted, names, kind)], is_input)


def reopen_port(
    name: str, api: str | None, others: Collection[str], *, is_input: bool = False
) -> MidiPort:
    """Connect to the port that was called ``name`` when ``others`` were its peers."""
    system = _working(api, is_input)[0]
    names = [lasting_name(port, api) for port in system.ports]
    index = find_again(lasting_name(name, api), names, others)
    return _connect(system.api, system.ports[index], is_input)


def _connect(api: str, name: str, is_input: bool) -> MidiPort:
    with _explaining(name):
        client = _client(api, is_input)
        client.open_port(client.get_ports().index(name), "controls" if is_input else "clock")
    return MidiPort(name, client, api)


def open_virtual_port(name: str, api: str | None = None) -> MidiPort:
    """Make a port that other programs can connect to."""
    api = _working(api)[0].api
    if api == "winmm":
        raise RtmeterError(
            "Windows has no virtual MIDI ports: make one in loopMIDI, and use --midi"
        )
    with _explaining(name):
        client = _client(api)
        client.open_virtual_port(name)
    return MidiPort(name, client, api)


def _client(api: str, is_input: bool = False) -> Any:
    return binding().client(_APIS[api][0], CLIENT_NAME, is_input=is_input)


def _survey_one(api: str, is_input: bool) -> MidiSystem:
    try:
        with hushed():
            client = _client(api, is_input)
            try:
                ports = tuple(client.get_ports())
                if api == "jack" and not ports:
                    # Without a server, nothing fails until a port is made.
                    client.open_virtual_port("probe")
            finally:
                client.delete()
    except binding().errors:
        return MidiSystem(api, fault=_APIS[api][1])
    return MidiSystem(api, ports)


def _working(api: str | None, is_input: bool = False) -> list[MidiSystem]:
    systems = survey(api, is_input=is_input)
    working = [system for system in systems if not system.fault]
    if not working:
        faults = "; ".join(system.fault for system in systems if system.fault)
        raise RtmeterError(f"there is no MIDI: {faults or 'reinstall rtmeter'}")
    return working


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    errors: tuple[type[Exception], ...] = (*binding().errors, ValueError)
    try:
        with hushed():
            yield
    except errors as error:
        raise RtmeterError(
            f"cannot open the MIDI port '{name}' ({error}): "
            "close whatever else uses it, or choose another name"
        ) from None

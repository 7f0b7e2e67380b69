"""Finds and opens MIDI ports through python-rtmidi, on whichever system has them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rtmeter.drivers import find_again
from rtmeter.errors import RtmeterError
from rtmeter.native import hushed
from rtmeter.text import pick_by_name

CLIENT_NAME = "rtmeter"
# Each system's name in python-rtmidi, and what to do when it does not answer.
_APIS = {
    "alsa": ("API_LINUX_ALSA", "ALSA has no sequencer (try modprobe snd-seq)"),
    "jack": ("API_UNIX_JACK", "no JACK server is running (start one)"),
    "coremidi": ("API_MACOSX_CORE", "CoreMIDI does not answer (see Audio MIDI Setup)"),
    "winmm": ("API_WINDOWS_MM", "Windows MIDI does not answer (check the driver)"),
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

    def listen(self, receive: Callable[[Sequence[int]], None]) -> None:
        """Have an input call ``receive`` with each message, on the driver's thread."""
        self._client.set_callback(lambda event, _: receive(event[0]))

    def peers(self) -> list[str]:
        """The ports that it could connect to now."""
        return list(self._client.get_ports())

    def check(self) -> None:
        """Raise OSError if it is known not to work."""

    def close(self) -> None:
        self._client.close_port()
        self._client.delete()


def survey(api: str | None = None, *, is_input: bool = False) -> list[MidiSystem]:
    """The outputs or inputs of ``api``, or of every MIDI system that this machine might have."""
    rtmidi = _rtmidi()
    built_in = [
        name
        for name, (constant, _) in _APIS.items()
        if getattr(rtmidi, constant) in rtmidi.get_compiled_api()
    ]
    if api is not None and api not in built_in:
        raise RtmeterError(f"this machine has no {api} MIDI: use {' or '.join(built_in)}")
    return [_survey_one(name, is_input) for name in ([api] if api else built_in)]


def open_port(
    wanted: str, api: str | None = None, *, is_input: bool = False, again: bool = False
) -> MidiPort:
    """Connect to the port that has ``wanted`` in its name; if ``again``, as it did before."""
    found = [(system.api, name) for system in _working(api, is_input) for name in system.ports]
    names, kind = [name for _, name in found], "MIDI input" if is_input else "MIDI output"
    api, name = found[find_again(wanted, names) if again else pick_by_name(wanted, names, kind)]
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


def _rtmidi() -> Any:
    try:
        import rtmidi
    except ImportError as error:
        raise RtmeterError(
            f"MIDI needs python-rtmidi ({error}): use Python 3.11 or 3.12, or install a C++ "
            "compiler and, on Linux, libasound2-dev, then run pip install python-rtmidi"
        ) from None
    return rtmidi


def _client(api: str, is_input: bool = False) -> Any:
    rtmidi = _rtmidi()
    kind = rtmidi.MidiIn if is_input else rtmidi.MidiOut
    return kind(getattr(rtmidi, _APIS[api][0]), CLIENT_NAME)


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
    except _rtmidi().RtMidiError:
        return MidiSystem(api, fault=_APIS[api][1])
    return MidiSystem(api, ports)


def _working(api: str | None, is_input: bool = False) -> list[MidiSystem]:
    systems = survey(api, is_input=is_input)
    working = [system for system in systems if not system.fault]
    if not working:
        faults = "; ".join(system.fault for system in systems if system.fault)
        raise RtmeterError(f"there is no MIDI: {faults or 'reinstall python-rtmidi'}")
    return working


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    try:
        with hushed():
            yield
    except (_rtmidi().RtMidiError, ValueError) as error:
        raise RtmeterError(
            f"cannot open the MIDI port '{name}' ({error}): "
            "close whatever else uses it, or choose another name"
        ) from None

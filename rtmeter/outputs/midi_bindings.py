"""The two Python bindings of RtMidi, and where they differ.

python-rtmidi has wheels up to Python 3.12, and supriya-midi for later ones too.
"""

import ctypes
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from rtmeter.errors import RtmeterError

Receive = Callable[[Sequence[int]], None]


@dataclass(frozen=True, slots=True)
class Binding:
    module: Any
    errors: tuple[type[Exception], ...]
    """What its clients raise."""
    callback_for: Callable[[Receive], Callable[..., None]]
    """Wraps a function of a message's bytes, for an input's ``set_callback``."""

    def has(self, api: str) -> bool:
        """Whether it was built for a MIDI system, given by RtMidi's name for it."""
        return bool(self.module.get_compiled_api_by_name(api))

    def client(self, api: str, name: str, *, is_input: bool = False) -> Any:
        kind = self.module.MidiIn if is_input else self.module.MidiOut
        return kind(self.module.get_compiled_api_by_name(api), name)


def binding() -> Binding:
    """python-rtmidi if it is installed, or else supriya-midi."""
    failures: list[ImportError] = []
    for load in (_python_rtmidi, _supriya_midi):
        try:
            return load()
        except ImportError as error:
            failures.append(error)
    is_old = sys.version_info < (3, 13)
    package, failure = ("python-rtmidi", failures[0]) if is_old else ("supriya-midi", failures[1])
    library = "apt install libasound2" if "libasound" in str(failure) else None
    raise RtmeterError(
        f"MIDI needs {package} ({failure}): run {library or f'pip install {package}'}"
    )


def _python_rtmidi() -> Binding:
    import rtmidi

    return Binding(
        rtmidi, (rtmidi.RtMidiError,), lambda receive: lambda event, _: receive(event[0])
    )


def _supriya_midi() -> Binding:
    if sys.platform == "linux":
        # Its wheel carries a JACK library that today's servers refuse. One loaded first wins.
        with suppress(OSError):
            ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
    import supriya_midi

    return Binding(
        supriya_midi,
        (supriya_midi.RtMidiError, RuntimeError),
        lambda receive: lambda message, *_: receive(message),
    )

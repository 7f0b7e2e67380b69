"""A message that a setlist has for the gear."""

import re
from dataclasses import dataclass, field, fields
from typing import Any

from rtmeter.errors import RtmeterError

OSC_ADDRESS = re.compile(r"/[!-~]+")
_DATA_BYTE = {"range": (0, 127)}
_BANK_SELECT = (0, 32)
_KEYS_BY_KIND = {
    "program": ("channel",),
    "cc": ("channel", "value"),
    "note": ("channel", "velocity"),
    "osc": ("args",),
}
_LARGEST = {int: 2**31 - 1, float: 3.4e38}
_MOST_OSC_BYTES = 1024


@dataclass(frozen=True, slots=True)
class Cue:
    """A program change, a controller, a note or an OSC message. Channels count from 1.

    It goes to every output of its kind, or to those that answer to ``output``.
    """

    program: int | None = field(default=None, metadata=_DATA_BYTE)
    cc: int | None = field(default=None, metadata=_DATA_BYTE)
    value: int | None = field(default=None, metadata=_DATA_BYTE)
    note: int | None = field(default=None, metadata=_DATA_BYTE)
    velocity: int | None = field(default=None, metadata={"range": (1, 127)})
    channel: int | None = field(default=None, metadata={"range": (1, 16)})
    osc: str | None = None
    args: tuple[int | float | str, ...] | None = None
    output: str | None = None

    def __post_init__(self) -> None:
        given = self.to_dict()
        kinds = [kind for kind in _KEYS_BY_KIND if kind in given]
        if not kinds:
            raise RtmeterError("it sends nothing: give it a program, cc, note or osc")
        if len(kinds) > 1:
            raise RtmeterError(f"it has {' and '.join(kinds)}: give each a cue of its own")
        for key in sorted(given.keys() - {*kinds, *_KEYS_BY_KIND[kinds[0]], "output"}):
            raise RtmeterError(f"'{key}' does not go with {kinds[0]}: leave it out")
        if self.cc is not None and self.value is None:
            raise RtmeterError(f"cc {self.cc} has no value: add one from 0 to 127")
        if self.output is not None and not self.output.strip():
            raise RtmeterError("output is empty: name one, or leave it out")
        if self.osc is not None:
            _check_osc(self.osc, self.args or ())

    @property
    def is_early(self) -> bool:
        """Whether it chooses a pattern or a sound, which gear must know before the bar line."""
        return self.program is not None or self.cc in _BANK_SELECT

    @property
    def midi_channel(self) -> int:
        return self.channel or 1

    def is_for(self, given_name: str, address: str) -> bool:
        """Whether it goes to an output that was given that name, if any, and has that address.

        A part of a MIDI port's name will do, as will an OSC target's port alone.
        """
        if self.output is None:
            return True
        wanted, address = self.output.strip().casefold(), address.casefold()
        if self.osc is None:
            return wanted == given_name.casefold() or wanted in address
        return wanted in (given_name.casefold(), address, *address.rsplit(":", 1))

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given."""
        pairs = ((item.name, getattr(self, item.name)) for item in fields(self))
        return {k: list(v) if isinstance(v, tuple) else v for k, v in pairs if v is not None}


def _check_osc(address: str, arguments: tuple[int | float | str, ...]) -> None:
    if not OSC_ADDRESS.fullmatch(address):
        raise RtmeterError(f"'{address}' is no OSC address: begin with /, in ASCII with no spaces")
    for argument in arguments:
        if isinstance(argument, str) and "\0" in argument:
            raise RtmeterError("OSC text cannot hold a null character: take it out of args")
        if not isinstance(argument, str) and abs(argument) > _LARGEST[type(argument)]:
            raise RtmeterError(f"{argument} in args does not fit in 32 bits: give a smaller number")
    if len(address) + sum(len(str(each).encode()) + 4 for each in arguments) > _MOST_OSC_BYTES:
        raise RtmeterError(f"it has over {_MOST_OSC_BYTES} bytes: shorten its args")

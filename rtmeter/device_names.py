"""Knows a sound card or MIDI port again when its system has renamed it."""

import re
from collections.abc import Collection, Sequence

from rtmeter.errors import RtmeterError

# ALSA's card or client number.
_SLOT = re.compile(r" (\(hw:\d+,\d+\)|\d+:\d+)$")
# Windows numbers a device that it has met on another socket: "Microphone (2- Scarlett)".
_SOCKET = re.compile(r"(^|(?<=\())\d+- ")
_MME_LETTERS = 31


def without_socket(name: str) -> str:
    return _SOCKET.sub("", name)


def find_again(name: str, names: Sequence[str], others: Collection[str] = ()) -> int:
    """The index of the device that was once called ``name``. No other will do.

    ``others`` were there beside it, so one of the same model among them is not taken for it.
    """
    if name in names:
        return names.index(name)
    alike = [n for n, now in enumerate(names) if _is_alike(name, now) and now not in others]
    if len(alike) != 1:
        raise RtmeterError(f"'{name}' has gone")
    return alike[0]


def _is_alike(*pair: str) -> bool:
    (short, as_given), (long, _) = sorted((without_socket(_SLOT.sub("", n)), n) for n in pair)
    # A name that MME has cut loses more of its end when it gains a number.
    return short == long or (len(as_given) == _MME_LETTERS and long.startswith(short))

"""Controls from keys in the terminal."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

from rtmeter.live.control_queue import ControlQueue
from rtmeter.live.output import Output

HELP = (
    "space tap   d downbeat   \u2190 \u2192 nudge   - half   + double",
    "p start   s stop   h hold   120 Enter BPM   [ ] latency   R reset",
)
SETLIST_HELP = "n next section   3 g go to song 3"
_BUTTONS = {
    " ": "tap",
    "t": "tap",
    "d": "downbeat",
    "-": "half",
    "+": "double",
    "=": "double",
    "h": "hold",
    "n": "next",
    "p": "start",
    "s": "stop",
    "[": "less_latency",
    "]": "more_latency",
    **dict.fromkeys(("\x1b[D", "\x1bOD", "\xe0K"), "earlier"),
    **dict.fromkeys(("\x1b[C", "\x1bOC", "\xe0M"), "later"),
}
# An escape sequence is one key, so that its letters and digits do nothing.
_KEY = re.compile(r"\x1b[\[O]\[?[0-?]*[@-~]|\x1b.|\xe0.|.", re.DOTALL)
_MAX_TYPED = 6
_POLL_S = 0.1
_CONSOLE_POLL_S = 0.005


class Keypad:
    """Turns what is typed into controls. Reset takes a capital, so that no slip can cause it."""

    def __init__(self, desk: ControlQueue) -> None:
        self._desk = desk
        self.typed = ""
        """A tempo that waits for Enter, or the number of a song."""

    def take(self, text: str) -> None:
        for key in _KEY.findall(text):
            typed, self.typed = self.typed, ""
            if re.fullmatch(r"[0-9]", key) or (key in ".," and typed.isdigit()):
                self.typed = (typed + key.replace(",", "."))[:_MAX_TYPED]
            elif key in "\x7f\b":
                self.typed = typed[:-1]
            elif key in "\r\n" and typed:
                self._desk.submit("bpm", float(typed))
            elif key in "gG" and typed:
                self._desk.submit("song", float(typed))
            elif key == "R":
                self._desk.press("reset")
            elif button := _BUTTONS.get(key.lower() if len(key) == 1 else key):
                self._desk.press(button)


class KeyControls(Output):
    """Reads the terminal a key at a time. Raises OSError if this program does not have it."""

    name = "the keys"
    is_listed = False

    def __init__(self, keypad: Keypad) -> None:
        self._read, self._restore = _open_keyboard()
        self._is_closed = False
        threading.Thread(target=self._listen, args=(keypad,), name=self.name, daemon=True).start()

    def close(self) -> None:
        self._is_closed = True
        with suppress(Exception):  # the terminal may have gone
            self._restore()

    def _listen(self, keypad: Keypad) -> None:
        with suppress(OSError, EOFError):
            while not self._is_closed:
                keypad.take(self._read())


def _read_console() -> str:
    """The keys that wait on Windows. Each special one is \\xe0 and a second character."""
    msvcrt = import_module("msvcrt")
    time.sleep(_CONSOLE_POLL_S)
    keys = ""
    while msvcrt.kbhit():
        key = msvcrt.getwch()
        if key in ("\0", "\xe0"):
            # kbhit does not see the second character. The letter \xe0 has none, and getwch would
            # wait for one: so push one back, which is refused if there is one already.
            with suppress(OSError):
                msvcrt.ungetwch("\0")
            key = "\xe0" + msvcrt.getwch()
        keys += key
    return keys


def _open_keyboard() -> tuple[Callable[[], str], Callable[[], None]]:
    """A function that waits briefly for keys, and one that puts the terminal back as it was."""
    if sys.platform == "win32":
        return _read_console, lambda: None

    import select
    import termios

    terminal = os.open("/dev/tty", os.O_RDONLY)  # standard input may carry audio
    if os.tcgetpgrp(terminal) != os.getpgrp():
        os.close(terminal)
        raise OSError("in the background")
    usual, mode = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
    # Ctrl-S, Ctrl-Z and Ctrl-\ would each freeze or kill a show.
    mode[0] &= ~termios.IXON
    mode[3] &= ~(termios.ICANON | termios.ECHO | termios.IEXTEN)
    mode[6][termios.VSUSP] = mode[6][termios.VQUIT] = os.fpathconf(terminal, "PC_VDISABLE")
    mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
    termios.tcsetattr(terminal, termios.TCSANOW, mode)
    termios.tcflush(terminal, termios.TCIFLUSH)

    def read() -> str:
        if not select.select([terminal], [], [], _POLL_S)[0]:
            return ""
        if not (data := os.read(terminal, 1024)):
            raise EOFError
        return data.decode("ascii", "ignore")

    return read, lambda: termios.tcsetattr(terminal, termios.TCSANOW, usual)

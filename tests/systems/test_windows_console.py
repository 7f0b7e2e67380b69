"""Against stand-ins for the console of Windows: its keys, and who is sent Ctrl-C."""

import subprocess
import sys
from collections import deque

import pytest

from rtmeter.controls import keys
from tests.support import ROOT, new_desk, waiting

UP, LEFT, RIGHT, INSERT, PAD_LEFT, F10 = "\xe0H", "\xe0K", "\xe0M", "\xe0R", "\0K", "\0D"
# Popen ignores start_new_session. A new process group is not sent Ctrl-C.
CTRL_C = """
import os, signal, subprocess, sys
from rtmeter import load_config
from rtmeter.drivers import Keeper
from tests.support import wait_until
from tests.test_drivers import Echo

def popen(*arguments, real=subprocess.Popen, start_new_session=False, creationflags=0, **options):
    return real(*arguments, start_new_session=bool(creationflags & 0x200), **options)

echoes, faults = [], load_config().faults
sys.platform, subprocess.Popen, subprocess.CREATE_NEW_PROCESS_GROUP = "win32", popen, 0x200
signal.signal(signal.SIGINT, lambda *_: None)
keeper = Keeper(Echo, echoes.append, faults)
os.killpg(0, signal.SIGINT)
keeper.send("Stop")
wait_until(lambda: echoes or keeper.fault, "an answer", 60)
print(echoes == [("Stop", keeper.facts)])
keeper.close()
"""


class Msvcrt:
    """The second character of a special key waits in a buffer of one, where kbhit does not look."""

    def __init__(self):
        self.keys, self._pushed = deque(), ""

    def kbhit(self):
        return bool(self.keys)

    def getwch(self):
        assert self._pushed or self.keys, "this would wait for a key"
        key = self._pushed or self.keys.popleft()
        self._pushed = key[1:]
        return key[0]

    def ungetwch(self, character):
        if self._pushed:
            raise OSError
        self._pushed = character


@pytest.mark.parametrize(
    ("presses", "controls"),
    [
        ([LEFT], [("nudge", -10)]),
        ([RIGHT, PAD_LEFT], [("nudge", 10), ("nudge", -10)]),
        ([UP, " ", INSERT, "s", F10, "p"], [("tap", None), ("stop", None), ("start", None)]),
        (["\N{LATIN SMALL LETTER A WITH GRAVE}", "s"], [("stop", None)]),
    ],
)
def test_a_special_key_is_read_whole(monkeypatch, presses, controls):
    desk, status = new_desk()
    keypad, console = keys.Keypad(desk), Msvcrt()
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        read, _ = keys._open_keyboard()
    for press in presses:
        console.keys.append(press)
        keypad.take(read())
    assert waiting(desk, status) == controls


def test_a_driver_outlives_ctrl_c_and_takes_the_last_message():
    command = [sys.executable, "-c", CTRL_C]
    output = subprocess.check_output(command, cwd=ROOT, start_new_session=True, timeout=180)
    assert output == b"True\n"

from rtmeter.controls.keys import Keypad
from tests.support import new_desk, waiting

KEYS = {
    "tap": " ",
    "downbeat": "d",
    "nudge": "\x1b[C",
    "half": "-",
    "double": "+",
    "hold": "h",
    "bpm": "100\r",
    "reset": "R",
    "latency": "]",
    "start": "p",
    "stop": "s",
}


def typed(*bursts):
    desk, status = new_desk()
    keypad = Keypad(desk)
    for burst in bursts:
        keypad.take(burst)
    return waiting(desk, status), status.ignored_controls


def test_every_control(rehearsal):
    show = rehearsal()
    keypad = Keypad(show.show.desk)
    show.start()
    show.try_every_control(lambda name, value: keypad.take(KEYS[name]))


def test_a_tempo_is_typed_mended_and_abandoned():
    assert typed("9", "8", "\x7f", "7,5", "\n") == ([("bpm", 97.5)], 0)
    assert typed("12", "\x1b", "\r", "..\r") == ([], 0)
    assert typed("9999\r") == ([], 1)


def test_other_keys_do_nothing():
    assert typed("r", "q", "\x1b[15~", "\x1b[1;2R", "\x1bOR", "\x1b[A", "\x1bd", "\r") == ([], 0)


def test_the_other_directions():
    assert typed("\x1b[D[") == ([("nudge", -10), ("latency", -5)], 0)

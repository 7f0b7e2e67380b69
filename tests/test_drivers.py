import ctypes
import os
from contextlib import closing, suppress

import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.device_names import find_again
from rtmeter.drivers import Keeper
from tests.support import wait_until

SETTINGS = load_config(overrides=["faults.retry_s=0.1", "faults.hung_s=1"]).faults


class Echo:
    def __init__(self, first, report):
        self.facts, self.take_back = os.getpid(), report
        print("chatter", flush=True)

    def take(self, payload):
        if payload == "hang":
            ctypes.PyDLL(None).pause()  # holds the interpreter, as a blocked MIDI send does
        if payload == "crash":
            os._exit(9)
        self.take_back((payload, os.getpid()))

    def check(self):
        pass

    def close(self):
        pass


@pytest.mark.parametrize(("mishap", "words"), [("hang", "has hung"), ("crash", "has ended")])
def test_a_driver_that_hangs_or_crashes_is_replaced(mishap, words):
    echoes = []

    def is_echoed():
        with suppress(OSError):
            keeper.send("again")
        return echoes

    with closing(Keeper(Echo, echoes.append, SETTINGS)) as keeper:
        keeper.send(mishap)
        wait_until(lambda: words in (keeper.fault or ""), "the fault", 30)
        wait_until(is_echoed, "another driver", 30)
        assert keeper.fault is None
    assert echoes[0][1] != keeper.facts
    with pytest.raises(ProcessLookupError):
        os.kill(keeper.facts, 0)


def test_a_burst_is_not_taken_for_a_hang():
    echoes = []
    with closing(Keeper(Echo, echoes.append, load_config().faults)) as keeper:
        for number in range(2000):
            keeper.send(number)
        wait_until(lambda: len(echoes) == 2000, "every echo", 30)
    assert echoes == [(number, keeper.facts) for number in range(2000)]


def test_a_device_is_known_in_another_slot_but_no_other_takes_its_place():
    assert find_again("Scarlett: USB (hw:1,0)", ["default", "Scarlett: USB (hw:2,0)"]) == 1
    assert find_again("TR-8 MIDI 1 20:0", ["TR-8 MIDI 2 24:1", "TR-8 MIDI 1 24:0"]) == 1
    with pytest.raises(RtmeterError, match="has gone"):
        find_again("default", ["sysdefault"])

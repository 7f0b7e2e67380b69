import math
import random
import socket
from contextlib import closing

import pytest
from pythonosc.osc_message_builder import build_msg
from pythonosc.udp_client import SimpleUDPClient

from rtmeter import RtmeterError
from rtmeter.controls.osc import OscControls
from tests.support import new_desk, wait_until, waiting

BUNDLE = b"#bundle\0" + bytes(8)


def message(name, *arguments):
    return build_msg(f"/rtmeter/control/{name}", list(arguments)).dgram


def bundle(*parts):
    return BUNDLE + b"".join(len(part).to_bytes(4) + part for part in parts)


def send(controls, packet):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(packet, ("127.0.0.1", controls.port))


def received(*packets):
    desk, status = new_desk()
    requests = []
    with closing(OscControls("127.0.0.1", 0, desk)) as controls:
        for packet in [*packets, message("bpm", 77)]:
            send(controls, packet)
        wait_until(
            lambda: requests.extend(waiting(desk, status)) or ("bpm", 77) in requests,
            "the last",
            30,
        )
    return requests[:-1], status


def test_every_control(rehearsal):
    show = rehearsal()
    controls = OscControls("127.0.0.1", 0, show.show.desk)
    show.start(controls)
    show.try_every_control(
        lambda name, value: send(controls, message(name, *[value] * (value is not None)))
    )


def test_buttons_bundles_and_kinds_of_number():
    requests, status = received(
        message("tap", 1.0),
        message("tap", 0.0),
        b"/rtmeter/control/half\0\0\0",
        bundle(message("hold", True), bundle(message("nudge", -5))),
    )
    assert requests == [("tap", None), ("half", None), ("hold", 1), ("nudge", -5)]
    assert status.ignored_controls == 0


def test_bad_messages_are_ignored_counted_and_explained_once(capfd):
    bad = [
        *(message("bpm", value) for value in (0, 9000, math.nan, math.inf, "fast", b"1")),
        *(message("bpm"), message("bpm", 100, 100), message("hold", 2), message("latency", 5000)),
        *(message("explode"), build_msg("/tap").dgram, message("nudge", 5.0)[:-4]),
        *(b"", b"junk", b"\xff\xfe\0\0", BUNDLE + b"\xff\xff\xff\xfc", BUNDLE + bytes(4)),
        *(random.Random(seed).randbytes(40) for seed in range(20)),
    ]
    requests, status = received(*bad)
    assert (requests, status.ignored_controls, len(status.notices)) == ([], len(bad), 1)
    assert capfd.readouterr().err == ""


def test_a_flood_takes_bounded_room():
    desk, status = new_desk()
    for _ in range(1000):
        desk.submit("tap")
    assert (len(waiting(desk, status)), status.ignored_controls) == (256, 744)


def test_a_port_in_use_is_named():
    with (
        closing(OscControls("127.0.0.1", 0, new_desk()[0])) as first,
        pytest.raises(RtmeterError, match=f"{first.port}.*choose a free port"),
    ):
        OscControls("127.0.0.1", first.port, new_desk()[0])


@pytest.mark.parametrize("before", [0, 300])
def test_a_stop_is_not_lost_in_a_burst(before):
    desk, status = new_desk()
    names = ["bpm"] * before + ["stop"] + ["bpm"] * (300 - before) + ["latency"]
    with closing(OscControls("127.0.0.1", 0, desk)) as controls:
        with SimpleUDPClient("127.0.0.1", controls.port) as client:
            for index, name in enumerate(names):
                client.send_message(f"/rtmeter/control/{name}", 30 + index)
        wait_until(lambda: status.ignored_controls == len(names) - 256, "the burst", 30)
    taken = waiting(desk, status)
    assert ("stop", None) in taken
    assert [value for name, value in taken if name == "bpm"][-1] >= 329

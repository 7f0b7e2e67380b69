import socket
from dataclasses import replace

import numpy as np
import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.cli.options import config_for, osc_target
from rtmeter.events import MeterEvent, SongEvent, StateEvent
from rtmeter.live.output import Runner
from rtmeter.live.status import Status
from rtmeter.outputs.osc import OscOutput, OscTarget
from tests.support import COMMON, MODULATION, Gear, beats, scripted_show

CONFIG = load_config()
EVENTS = [StateEvent(0.5, "locked"), MeterEvent(0.5, COMMON, 0.9), *beats(1, 120, 12), MODULATION]


def run(options, events=EVENTS, length_s=6.9):
    osc = config_for(CONFIG, "osc", osc_target(f"9000,{options}")[1]).osc
    gear = Gear(lambda target: OscOutput(target, CONFIG.clock, osc))
    scripted_show(events, length_s).run([gear])
    return gear


def test_resolume_gets_a_fader_and_resync_when_a_song_starts_or_its_bar_has_moved():
    events = [
        *(SongEvent(0.9, 0, "start", 1), *beats(1, 120, 22), *beats(12, 120, 32)),
        *(StateEvent(27.9, "searching"), SongEvent(27.9, 27, "end", 1)),
        *(SongEvent(30, 27, "start", 2), *beats(30.5, 100, 16, first=4)),
    ]
    gear = run("preset=resolume,latency_ms=30", events, 40)
    tempo, resync = (f"/composition/tempocontroller/{name}" for name in ("tempo", "resync"))
    assert {message[0] for _, message in gear.sent} == {tempo, resync}
    assert gear.arguments(tempo)[0] == (100 / 480,)
    assert repr(gear.arguments(resync)) == repr([(1,), (0,)] * 3)
    np.testing.assert_allclose(gear.times(resync), [0.97, 1.01, 13.97, 14.01, 31.07, 31.11])


def test_a_receiver_that_has_drifted_from_the_band_is_synced_again():
    slow = [replace(beat, bpm=119) for beat in beats(1, 120, 40)]
    gear = run("phase_hz=0", [SongEvent(0.9, 0, "start", 1), *slow], 20)
    assert gear.arguments("/rtmeter/sync") == [("start",), ("move",)]
    np.testing.assert_allclose(gear.times("/rtmeter/sync"), [1, 17])


def test_qlcplus_gets_only_single_floats_from_0_to_1():
    gear = run("preset=qlcplus,phase_hz=10")
    assert len({message[0] for _, message in gear.sent}) == 7
    assert all(type(value) is float and 0 <= value <= 1 for _, (_, value) in gear.sent)
    assert gear.arguments("/rtmeter/button/beat") == [(1,), (0,)] * 12


def test_routes_rename_pick_and_scale_and_leave_the_rest():
    gear = run(
        'routes=[{message="meter", address="/m"}, {message="beat", address="/b", argument=1, '
        "from_range=[1, 3], to_range=[127, 27], integer=true}]"
    )
    assert gear.arguments("/m")[0] == (4, 2, "A")
    assert gear.arguments("/b")[:4] == [(127,), (77,), (27,), (27,)]
    assert (gear.arguments("/rtmeter/beat"), len(gear.arguments("/rtmeter/bar"))) == ([], 3)


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ('address="tempo"', "begin with /"),
        ('address="/t", argument=2', "give 1 to 1"),
        ('address="/t", from_range=[1, 1]', "two different numbers"),
        ('address="/t", to_range=[0, 9]', "add from_range"),
    ],
)
def test_a_bad_route_is_named(route, words):
    with pytest.raises(RtmeterError, match=words):
        load_config(overrides=[f'osc.routes=[{{message="tempo", {route}}}]'])


def test_phase_is_a_steady_stream_while_there_is_a_beat():
    gear = run("phase_hz=30", [*beats(1, 120, 9, per_bar=3), StateEvent(5.2, "silent")])
    times_s = gear.times("/rtmeter/phase")
    assert (times_s[0], times_s[-1]) == pytest.approx((0.95, 5.2), abs=0.034)
    np.testing.assert_allclose(np.diff(times_s), 1 / 30)
    expected = np.stack([(times_s - 1) / 0.5 % 1, (times_s - 1) / 1.5 % 1], axis=1)
    np.testing.assert_allclose(gear.arguments("/rtmeter/phase"), expected, atol=1e-9)
    assert not run("phase_hz=0").arguments("/rtmeter/phase")


def test_a_receiver_that_ends_is_reported_once_and_misses_nothing_on_its_return():
    status = Status()
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        address = receiver.getsockname()
        runner = Runner(OscOutput(OscTarget(*address), CONFIG.clock), status)
        runner.pass_time(2.5)
        assert not status.notices
    runner.pass_time(9.5)
    assert list(status.faults.values()) == ["nothing listens there"]
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(address)
        runner.pass_time(15.5)
        receiver.sendto(b"end", address)
        assert len(list(iter(lambda: receiver.recv(99), b"end"))) == 2 * 6  # state and song
    runner.stop()
    assert [notice.split()[2] for notice in status.notices] == ["failed", "works"]
    assert (list(status.faults.values()), status.has_failed) == ([None], False)

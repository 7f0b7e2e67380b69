import socket

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from rtmeter import load_config
from rtmeter.events import BeatEvent, Meter, MeterEvent, SongEvent, StateEvent
from rtmeter.live.clock import BeatClock
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.osc import OscOutput, OscTarget
from tests.support import COMMON, MODULATION, Gear, beats, scripted_show

SETTINGS = load_config().clock
BEAT = "/rtmeter/beat"


def run(events, length_s, *overrides):
    gear = Gear(lambda target: OscOutput(target, SETTINGS))
    scripted_show(events, length_s, *overrides).run([gear])
    return gear


@pytest.mark.parametrize("latency_ms", [-700, -20, 0, 40, 200])
def test_each_beat_is_sent_once_on_the_beat_whatever_the_latency(latency_ms):
    events = beats(1.0, 120, 16)
    gear = run(events, 8.6 - latency_ms / 1000, f"clock.latency_ms={latency_ms}")
    assert [arguments[0] for arguments in gear.arguments(BEAT)] == [1, 2, 3, 4] * 4
    expected_s = np.array([event.at for event in events]) - latency_ms / 1000
    np.testing.assert_allclose(gear.times(BEAT)[1:], expected_s[1:], atol=1e-6)
    assert gear.arguments("/rtmeter/bar") == [(1,), (2,), (3,), (4,)]


@pytest.mark.parametrize("latency_ms", [0, 50, 100])
def test_an_announcement_that_differs_from_the_forecast_does_not_repeat_a_beat(latency_ms):
    times_s = 1 + 0.5 * np.arange(200) + np.random.default_rng(1).uniform(-0.03, 0.03, 200)
    events = [BeatEvent(at - 0.05, at, 120, n % 4 + 1, 4, 0.9) for n, at in enumerate(times_s)]
    gear = run(events, times_s[-1] + 0.1, f"clock.latency_ms={latency_ms}")
    assert [arguments[0] for arguments in gear.arguments(BEAT)] == [1, 2, 3, 4] * 50


def test_beats_follow_a_jump_in_phase_rate_and_bar():
    events = [*beats(1.0, 120, 7), *beats(4.3, 80, 4, per_bar=2)]
    gear = run(events, 6.6)
    np.testing.assert_allclose(gear.times(BEAT), [event.at for event in events])
    assert gear.arguments(BEAT) == [(e.beat, e.beats_per_bar, e.bpm, 0.9) for e in events]


def test_beats_stop_while_the_beat_is_lost_but_not_while_coasting():
    first, second = beats(1.0, 120, 8), beats(9.1, 100, 2)
    gear = run([*first, StateEvent(3.2, "coasting"), StateEvent(4.48, "silent"), *second], 10)
    np.testing.assert_allclose(gear.times(BEAT), [event.at for event in [*first, *second]])


def test_beats_missed_in_a_stall_are_not_sent_afterwards():
    timeline, clock = Timeline(0.0, 120, 1, 4, 1.0, 0.0), BeatClock(SETTINGS)
    assert [clock.take(timeline, now_s) for now_s in (0, 2.3, 2.5, 2.5)] == [1, None, 2, None]


def test_late_joiners_are_told_again():
    gear = run([StateEvent(0.5, "locked"), MeterEvent(0.6, COMMON, 0.8), *beats(1, 120, 12)], 6.9)
    for address in ("/rtmeter/tempo", "/rtmeter/meter", "/rtmeter/levels"):
        assert list(gear.times(address)[-3:]) == [1, 3, 5]
    assert list(gear.times("/rtmeter/state")[-6:]) == [1, 2, 3, 4, 5, 6]
    assert gear.arguments("/rtmeter/state")[-1] == ("locked", 0.9)


def test_the_song_is_sent_as_it_changes_and_each_second():
    gear = run([SongEvent(1.5, 0, "start", 3, "Öl"), SongEvent(2.5, 2, "end", 3, "Öl")], 3.2)
    songs = [(0, 0, ""), (1, 3, "Öl"), (0, 3, "Öl")]
    assert gear.arguments("/rtmeter/song") == [song for song in songs for _ in range(2)]


def test_what_arrives_on_the_wire():
    beat = BeatEvent(0.9, 1.0, np.float32(120), np.int64(1), np.int64(4), np.float32(0.5))
    events = [beat, StateEvent(1.1, "searching"), MODULATION, MeterEvent(7, Meter("C"), 0)]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        target = OscTarget(*receiver.getsockname())
        scripted_show(events, 7.5).run([OscOutput(target, SETTINGS)])
        receiver.sendto(b"end", receiver.getsockname())
        messages = [OscMessage(data) for data in iter(lambda: receiver.recv(999), b"end")]
    assert {f"{message.address} {message.params}" for message in messages} == {
        "/rtmeter/state ['silent', 0.0]",
        "/rtmeter/state ['searching', 0.0]",
        "/rtmeter/beat [1, 4, 120.0, 0.5]",
        "/rtmeter/song [0, 0, '']",
        "/rtmeter/bar [1]",
        "/rtmeter/tempo [120.0]",
        "/rtmeter/modulation ['C1.1', 120.0, 80.0, 240.0, 2.5]",
        "/rtmeter/meter [2, 3, 'B']",
        "/rtmeter/levels [40.0, 80.0, 240.0]",
        "/rtmeter/tempo [80.0]",
        "/rtmeter/meter [0, 0, 'C']",
        "/rtmeter/levels [0.0]",
    }

from dataclasses import replace

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.events import ControlEvent
from rtmeter.outputs.midi_clock import CLOCK, CONTINUE, SONG_POSITION, START, STOP, MidiClockOutput
from tests.support import COMMON, COMPOUND, MODULATION, Gear, beats, scripted_show

PULSE_S = 0.5 / 24


def port(*settings):
    config = load_config(overrides=[f"midi.{setting}" for setting in ("transport=once", *settings)])
    return Gear(lambda port: MidiClockOutput(port, config.clock, config.midi))


def run(events, length_s, *settings):
    gear = port(*settings)
    scripted_show(events, length_s).run([gear])
    return gear


def modulation(t, bpm, pivot=240.0):
    return replace(MODULATION, t=t, after=replace(COMPOUND, bpm=bpm), pivot=pivot)


def last_bpm(gear):
    return 60 / 24 / np.diff(gear.times(CLOCK))[-24:].mean()


@pytest.mark.parametrize("told_s", [7.9, 9.0, 12.0])
@pytest.mark.parametrize("bpm", [80, 90, 96, 150, 160, 180])
def test_pivot_mode_runs_unbroken_there_and_back(bpm, told_s):
    back_s = 9 + 19 * 60 / bpm
    events = [
        *beats(1, 120, 16),
        *beats(9, bpm, 19, per_bar=2),
        modulation(told_s, bpm),
        *beats(back_s, 120, 30),
        replace(MODULATION, t=back_s + 3, after=COMMON),
    ]
    gear = run(events, back_s + 14, "mode=pivot")
    np.testing.assert_allclose(np.diff(gear.times(CLOCK)), PULSE_S, atol=1e-7)
    assert (len(gear.times(START)), len(gear.times(STOP))) == (1, 1)
    assert last_bpm(run(events, back_s - 1, "mode=beat")) == pytest.approx(bpm, rel=0.001)


def test_pivot_mode_ignores_a_passing_guess_and_follows_drift():
    events = [*beats(1, 120, 16), *beats(9.1, 110, 2), *beats(10.5, 80, 8), modulation(12, 80)]
    events += beats(16.5, 82, 16)
    gear = run(events, events[-1].at, "mode=pivot")
    times_s = gear.times(CLOCK)
    np.testing.assert_allclose(np.diff(times_s[times_s < 16]), PULSE_S, atol=1e-7)
    assert last_bpm(gear) == pytest.approx(123, rel=0.001)


@pytest.mark.parametrize(
    ("news", "bpm"),
    [
        ([modulation(11, 80, pivot=None)], 80),
        ([], 80),
        ([modulation(11, 80)], 120),
        ([modulation(11, 80), ControlEvent(15, 15, "bpm", 80)], 80),
    ],
)
def test_pivot_mode_lets_go_without_a_pivot_or_when_told(news, bpm):
    gear = run([*beats(1, 120, 16), *beats(9, 80, 30), *news], 30, "mode=pivot")
    assert last_bpm(gear) == pytest.approx(bpm, rel=0.001)
    assert np.abs(gear.times(CLOCK) - 28.5).min() < 0.001


def test_half_halves_the_clock_in_pivot_mode():
    events = [*beats(1, 120, 8), ControlEvent(4.6, 4.6, "half", None), *beats(5, 60, 6)]
    assert last_bpm(run(events, 10, "mode=pivot")) == pytest.approx(60, rel=0.001)


def realignments(gear):
    """The time of the clock after each Stop, Song Position and Continue, with the position."""
    messages = [message for _, message in gear.sent]
    found = [index for index, message in enumerate(messages) if message[0] == SONG_POSITION]
    for index in found:
        assert [messages[index + step] for step in (-1, 1, 2)] == [(STOP,), (CONTINUE,), (CLOCK,)]
    return [
        (round(gear.sent[index + 2][0], 3), messages[index][1] + 128 * messages[index][2])
        for index in found
    ]


def test_a_receiver_is_realigned_once_for_each_new_bar_length():
    events = [*beats(1, 120, 40), *beats(21, 120, 9, per_bar=3), *beats(25.5, 120, 12)]
    gear = run(events, 31, "realign=true")
    assert realignments(gear) == [(21, 160), (25.5, 208)]
    np.testing.assert_allclose(np.diff(gear.times(CLOCK)), PULSE_S, atol=1e-7)
    assert realignments(run(events, 31)) == []


def test_the_downbeat_control_always_realigns():
    events = [*beats(1, 120, 7), ControlEvent(4, 4, "downbeat", None), *beats(4.5, 120, 9, first=2)]
    assert realignments(run(events, 8.7)) == [(6, 48)]


def test_notes():
    settings = "beat_note=37", "downbeat_note=36", "modulation_note=49", "note_channel=2"
    gear = run([*beats(1, 120, 5), replace(MODULATION, t=2.2)], 3.02, *settings)
    assert gear.arguments(0x91) == [(note, 100) for note in (36, 37, 37, 49, 37, 36)]
    np.testing.assert_allclose(gear.times(0x91), [1, 1.5, 2, 2.2, 2.5, 3])
    assert gear.arguments(0x81) == [(note, 0) for note in (36, 37, 37, 49, 37, 36)]
    np.testing.assert_allclose((gear.times(0x81) - gear.times(0x91))[:-1], 0.05)


def test_each_port_has_its_own_latency_and_the_control_moves_them_all():
    ports = port("latency_ms=20", "beat_note=1"), port("latency_ms=-30", "beat_note=1")
    events = [*beats(1, 120, 16), ControlEvent(4.2, 4.2, "latency", 25.0)]
    scripted_show(events, 8.7, "clock.latency_ms=10").run(ports)
    for gear, own_s in zip(ports, (0.02, -0.03), strict=True):
        expected_s = np.array([4 - 0.01, 8.5 - 0.025]) - own_s
        np.testing.assert_allclose(gear.times(0x99)[[6, 15]], expected_s)
        assert np.abs(gear.times(CLOCK)[:, None] - expected_s).min(axis=0).max() < 1e-4


def test_a_port_that_returns_is_started_again_on_a_downbeat():
    gear = port()
    gear.fault = lambda now_s: 4.2 < now_s < 7.3
    show = scripted_show(beats(1, 120, 26), 13)
    show.run([gear])
    np.testing.assert_allclose(gear.times(START) + PULSE_S, [1, 9], atol=0.001)
    assert [notice[:16] for notice in show.status.notices] == [
        "gear failed (unp",
        "gear works again",
    ]
    assert (show.status.faults, show.status.has_failed) == ({"gear": None}, True)

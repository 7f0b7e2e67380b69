from dataclasses import replace

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.events import BeatEvent, ControlEvent, StateEvent
from rtmeter.live.clock import PulseClock
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.midi_clock import CLOCK, START, STOP, MidiClockOutput
from tests.support import MODULATION, Gear, beats, scripted_show

SETTINGS = load_config().clock
ONCE = load_config(overrides=["midi.transport=once"]).midi


def run(events, length_s, *overrides):
    gear = Gear(lambda port: MidiClockOutput(port, SETTINGS, ONCE))
    scripted_show(events, length_s, *overrides).run([gear])
    return gear


def counted_beats_s(gear):
    """The beats of a receiver that counts clocks from Start."""
    start = [message for _, message in gear.sent].index((START,))
    return np.array([time_s for time_s, message in gear.sent[start:] if message == (CLOCK,)][::24])


def test_nothing_but_stop_is_sent_without_a_beat():
    gear = run([StateEvent(0.1, "searching")], 5)
    assert [message for _, message in gear.sent] == [(STOP,)]


def test_the_clock_after_start_is_a_downbeat_and_stop_is_last():
    gear = run(beats(1.0, 120, 18, first=3), 9.9)
    assert (len(gear.times(START)), gear.sent[-1][1]) == (1, (STOP,))
    np.testing.assert_allclose(counted_beats_s(gear), np.arange(2.0, 9.9, 0.5), atol=1e-6)
    np.testing.assert_allclose(np.diff(gear.times(CLOCK)), 0.5 / 24, atol=1e-9)


@pytest.mark.parametrize("latency_ms", [-200, 0, 30, 200])
@pytest.mark.parametrize("new_bpm", [80, 90, 160, 180])
def test_count_and_phase_are_kept_through_a_change_of_tempo(new_bpm, latency_ms):
    events = [*beats(1.0, 120, 16), *beats(9.0, new_bpm, 16, per_bar=2)]
    gear = run(events, events[-1].at + 0.25, f"clock.latency_ms={latency_ms}")
    expected_s = np.array([event.at for event in events]) - latency_ms / 1000
    counted_s = counted_beats_s(gear)
    expected_s = expected_s[expected_s > counted_s[0] - 0.01]
    assert len(expected_s) >= 28
    errors_s = counted_s[: len(expected_s)] - expected_s
    assert np.abs(errors_s[:12]).max() < 1e-6
    assert np.abs(errors_s[-10:]).max() < 0.002


@pytest.mark.parametrize("jump_s", [-0.2, 0.2])
def test_a_jump_in_phase_is_closed_by_bending_alone(jump_s):
    events = [*beats(1.0, 120, 8), *beats(5.0 + jump_s, 120, 12)]
    gear = run(events, events[-1].at + 0.1)
    assert len(counted_beats_s(gear)) == len(events)
    assert counted_beats_s(gear)[-1] == pytest.approx(events[-1].at, abs=0.001)
    bends = np.abs(np.diff(gear.times(CLOCK)) / (0.5 / 24) - 1)
    assert bends.max() == pytest.approx(SETTINGS.max_bend)


def test_unsteady_beats_never_cost_a_clock():
    random = np.random.default_rng(0)
    times_s = 1 + np.cumsum(np.linspace(0.6, 0.35, 400)) + random.normal(0, 0.012, 400)
    events = [
        BeatEvent(at - 0.05, at, 60 / period_s, index % 4 + 1, 4, 0.9)
        for index, (at, period_s) in enumerate(
            zip(times_s, np.linspace(0.6, 0.35, 400), strict=True)
        )
    ]
    counted_s = counted_beats_s(run(events, times_s[-1] + 0.15))
    assert len(counted_s) >= 396
    assert np.abs(counted_s - times_s[-len(counted_s) :]).max() < 0.07


def test_the_clock_runs_on_through_a_gap():
    gear = run([*beats(1.0, 120, 8), StateEvent(4.8, "silent"), *beats(15.0, 120, 8)], 18.9)
    np.testing.assert_allclose(counted_beats_s(gear), np.arange(1.0, 18.9, 0.5), atol=1e-6)
    assert (len(gear.times(START)), len(gear.times(STOP))) == (1, 1)


def test_start_waits_while_the_beat_is_lost():
    gear = run([*beats(1.0, 120, 1, first=2), StateEvent(1.2, "searching"), *beats(9, 120, 4)], 11)
    assert counted_beats_s(gear)[0] == pytest.approx(9.0)


def test_a_late_wake_is_made_up_without_a_burst():
    timeline, clock = Timeline(0.0, 120, 1, 4, 1.0, 0.0), PulseClock(SETTINGS)
    times_s = [0.0]
    for count in range(1, 241):
        times_s.append(clock.due_s(timeline, times_s[-1]) + (0.15 if count == 30 else 0))
        assert clock.take(timeline, times_s[-1])
    assert np.diff(times_s).min() > 0.74 * 0.5 / 24
    assert times_s[-1] == pytest.approx(5.0, abs=0.001)


def tempo_errors(events, *overrides):
    settings = load_config(overrides=overrides).clock
    gear = Gear(lambda port: MidiClockOutput(port, settings, ONCE))
    scripted_show(events, events[-1].at + 0.1).run([gear])
    return np.abs(np.diff(counted_beats_s(gear)) / 0.5 - 1)


def test_small_corrections_of_the_beat_are_not_heard_as_tempo():
    events = [
        replace(beat, at=beat.at + 0.006 * (index // 5 % 2))
        for index, beat in enumerate(beats(1.0, 120, 60))
    ]
    assert tempo_errors(events).max() < 0.005 < tempo_errors(events, "clock.smooth_ms=0").max()


def test_a_drummer_who_speeds_up_is_followed_without_hunting():
    periods_s = np.r_[[0.5] * 8, np.linspace(0.5, 0.47, 24), [0.47] * 24]
    times_s = 1 + np.cumsum(periods_s)
    events = [
        BeatEvent(at - 0.05, at, 60 / period_s, index % 4 + 1, 4, 0.9)
        for index, (at, period_s) in enumerate(zip(times_s, periods_s, strict=True))
    ]
    counted_s = counted_beats_s(run(events, times_s[-1] + 0.1))
    assert np.abs(counted_s - times_s).max() < 0.01
    assert np.diff(counted_s, 2).max() < 0.0005


def test_a_nudge_is_followed_at_once():
    events = [*beats(1.0, 120, 8), ControlEvent(4.7, 4.7, "nudge", 20.0), *beats(5.02, 120, 5)]
    assert counted_beats_s(run(events, 7.1))[-1] == pytest.approx(7.02, abs=0.001)


def doubted(played):
    return [replace(beat, confidence=0.5) for beat in played]


def test_an_unsure_excursion_is_ridden_past():
    events = [*beats(1.0, 120, 16), *doubted(beats(9.1, 160, 10)), *beats(13.0, 120, 8)]
    assert tempo_errors(events).max() < 1e-6
    assert tempo_errors(events, "clock.ride_beats=0").max() > 0.1


@pytest.mark.parametrize(
    ("news", "ridden_beats"),
    [([], 7), ([replace(MODULATION, t=6.1)], 2), ([StateEvent(4.7, "coasting")], 0)],
)
def test_an_unsure_tempo_is_taken_when_it_lasts_or_is_explained(news, ridden_beats):
    events = [*beats(1.0, 120, 8), *doubted(beats(5, 100, 26)), *news]
    clocks_s = run(events, 20).times(CLOCK)
    left_s = clocks_s[np.argmax(np.abs(np.diff(clocks_s) - 0.5 / 24) > 1e-6)]
    assert left_s == pytest.approx(5 + ridden_beats * 0.6, abs=0.1)
    assert np.diff(clocks_s)[-1] == pytest.approx(0.6 / 24, rel=0.001)

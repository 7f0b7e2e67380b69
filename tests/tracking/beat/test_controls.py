"""A performer's correction acts at once, stays, and raises no modulation."""

import numpy as np
import pytest

from rtmeter import RtmeterError, Tracker
from rtmeter.synth.pieces import Section
from tests.tracking.listening import RATE, column, only, play, steer


@pytest.fixture(scope="module")
def steady():
    return play(Section(bars=20)).audio


def assert_beats(events, start_s, first_s, period_s, end_s=39.7):
    beats = only(events, "beat", start_s, end_s)
    assert column(beats, "at") == pytest.approx(np.arange(first_s, end_s, period_s), abs=0.015)
    assert column(beats, "bpm") == pytest.approx(60 / period_s, rel=0.005)
    assert not only(events, "modulation")
    return beats


@pytest.mark.parametrize(
    ("control", "period_s"), [(("half",), 1.0), (("double",), 0.25), (("bpm", 81), 0.75)]
)
def test_a_new_tempo_keeps_the_bar_line_and_stays(steady, control, period_s):
    events = steer(steady, (10.1, *control))
    beats = assert_beats(events, 10.2, 10 + period_s, period_s)
    assert list(column(beats, "beat")[:5]) == [2, 3, 4, 1, 2]
    assert only(events, "meter")[-1]["bpm"] == pytest.approx(60 / period_s, rel=0.005)
    assert [event["control"] for event in only(events, "control")] == [control[0]]


def test_taps_move_the_beat_to_the_off_beat(steady):
    taps = [(at_s, "tap") for at_s in (10.26, 10.74, 11.26, 11.75)]
    assert_beats(steer(steady, *taps), 12, 12.25, 0.5)


def test_taps_count_a_band_in(steady):
    audio = np.concatenate([np.zeros(4 * RATE), steady])[: 40 * RATE]
    events = steer(audio, *[(at_s, "tap") for at_s in (1.0, 1.5, 2.0, 2.5)])
    assert_beats(events, 2.7, 3.0, 0.5)
    assert list(column(only(events, "state"), "state")) == ["coasting", "locked"]


def test_a_correction_drifts_with_the_band():
    piece = play(Section(), Section(end_bpm=132, bars=12), Section(bpm=132))
    beats = only(steer(piece.audio, (10.1, "half")), "beat", 10.2, piece.beats_s[-1])
    assert column(beats, "at") == pytest.approx(piece.beats_s[22::2], abs=0.04)


def test_the_downbeat_stays_where_it_is_put(steady):
    beats = assert_beats(steer(steady, (10.55, "downbeat")), 10.7, 11.0, 0.5)
    assert list(column(beats, "beat")) == [(i + 1) % 4 + 1 for i in range(len(beats))]


@pytest.mark.parametrize("step_ms", [40, -90])
def test_nudges_add_up(steady, step_ms):
    events = steer(steady, (10.2, "nudge", step_ms), (11.2, "nudge", step_ms))
    assert assert_beats(events, 11.7, 12 + step_ms / 500, 0.5)[0]["beat"] == 1


def test_hold_ignores_a_modulation_until_it_is_let_go():
    audio = play(Section(), Section(bpm=96, bars=14)).audio
    events = steer(audio, (12.2, "hold", 1), (32.2, "hold", 0))
    assert_beats(events, 12.3, 12.5, 0.5, 32.2)
    assert column(only(events, "beat", 33), "bpm") == pytest.approx(96, abs=0.5)


def test_a_modulation_ends_a_correction():
    events = steer(play(Section(), Section(bpm=96)).audio, (8.1, "half"))
    (change,) = only(events, "modulation")
    assert (change["from"]["bpm"], change["to"]["bpm"]) == pytest.approx((60, 96), rel=0.02)


def test_reset_drops_every_correction(steady):
    events = steer(steady, (8.1, "half"), (9, "nudge", 100), (10, "hold", 1), (12.2, "reset"))
    assert list(column(only(events, "state", 12), "state")) == ["searching", "locked"]
    assert assert_beats(events, 15.8, 16.0, 0.5)[0]["beat"] == 1


def test_no_storm_of_controls_breaks_the_stream(steady):
    rng = np.random.default_rng(0)
    choices = [("tap",)] * 4 + [("half",), ("double",), ("downbeat",), ("reset",), ("hold", 0)]
    choices += [("hold", 1), ("bpm", 25), ("bpm", 460), ("nudge", -500), ("nudge", 500)]
    times_s = np.sort(rng.uniform(0, 39, 150))
    events = steer(steady, *[(at_s, *choices[rng.integers(len(choices))]) for at_s in times_s])
    beats = only(events, "beat")
    assert np.all(np.diff(column(beats, "at")) > 0.05)
    assert np.all(column(beats, "t") <= column(beats, "at"))
    assert all(1 <= beat["beat"] <= beat["beats_per_bar"] for beat in beats)


@pytest.mark.parametrize(
    "control", [("louder",), ("bpm",), ("bpm", 5), ("bpm", np.nan), ("hold", 2), ("nudge", 1e9)]
)
def test_a_bad_control_is_refused(control):
    with pytest.raises(RtmeterError, match=control[0]):
        Tracker(RATE).control(*control)


def test_the_metre_is_that_of_a_count_which_was_corrected():
    audio = play(Section(bars=5), Section(bars=14, beats_per_bar=3)).audio
    events = steer(audio, (8.1, "half"), (9.1, "double"))
    said = None
    for event in events:
        said = event["beats_per_bar"] if event["event"] == "meter" else said
        if event["event"] == "beat" and event["at"] > 20:
            assert event["beats_per_bar"] == said
    assert len(only(events, "beat", 20)) > 15

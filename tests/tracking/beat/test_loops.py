"""Sequenced music, which repeats exactly and may have nothing to mark its bars."""

from dataclasses import replace

import numpy as np
import pytest

from rtmeter import Tracker, analyze, load_config
from tests.tracking.listening import LISTENERS, RATE, column, only, scores
from tests.tracking.loops import loop

both = pytest.mark.parametrize("mode", LISTENERS)
KICK_LOOP = {"kick": "x...", "hat": "..x."}
DEMBOW = {"kick": "x...", "snare": "...x..x.", "hat": "x.", "bass": "x......."}
OFF_BEAT = {"kick": "x...", "bass": "..x.", "open_hat": "..x.", "chord": "..x."}
HOUSE = {
    "kick": "x...",
    "snare": "....x...",
    "hat": "..x.",
    "bass": "x..x..x...x.x...",
    "chord": "x" + 15 * ".",
}


def assert_in_four(piece, bpm, mode):
    events = LISTENERS[mode](piece.audio)
    beats = only(events, "beat", 5)
    assert column(beats, "bpm") == pytest.approx(bpm, rel=0.01)
    assert scores(piece, events)[0] > 0.98
    assert set(column(beats, "beats_per_bar")) == {4}
    assert not only(events, "modulation")
    return beats


@both
@pytest.mark.parametrize("bpm", [*range(100, 150, 4), 123, 126, 131.5, 135, 150, 160])
def test_a_plain_kick_loop_is_counted_steadily_in_four(bpm, mode):
    beats = assert_in_four(loop(bpm, (16, KICK_LOOP)), bpm, mode)
    assert set(np.diff(column(beats, "beat")) % 4) == {1}


@both
@pytest.mark.parametrize("bpm", [86, 90, 92, 96, 100, 104])
def test_dembow_is_not_doubled(bpm, mode):
    assert_in_four(loop(bpm, (10, DEMBOW)), bpm, mode)


@both
@pytest.mark.parametrize("bpm", [116, 120, 124, 128, 134, 140])
def test_the_beat_is_on_the_kick_when_all_else_is_between(bpm, mode):
    assert_in_four(loop(bpm, (14, OFF_BEAT)), bpm, mode)


@both
@pytest.mark.parametrize("bpm", [112, 124, 136, 150])
@pytest.mark.parametrize(
    "figure", ["x..", "x.....", 8 / 3], ids=["dotted eighths", "dotted quarters", "triplets"]
)
def test_two_bars_of_a_cross_rhythm_are_no_new_tempo(bpm, figure, mode):
    passage = {"kick": figure, "bass": figure, "chord": figure, "hat": "..x."}
    assert_in_four(loop(bpm, (6, HOUSE), (2, passage), (6, HOUSE)), bpm, mode)


@pytest.mark.parametrize(("mode", "beats"), [("live", 8), ("offline", 0)])
@pytest.mark.parametrize("bpm", [100, 112, 124, 140])
@pytest.mark.parametrize("half", [-0.5, 0.5], ids=["cut", "added"])
def test_it_recovers_from_half_a_beat(half, bpm, mode, beats):
    piece = loop(bpm, (18, HOUSE))
    line_s, shift_s = piece.beats_s[40], half * 60 / bpm
    edges = round((line_s + shift_s) * RATE), round(line_s * RATE)
    head = np.pad(piece.audio[: min(edges)], (0, max(edges[0] - edges[1], 0)))
    piece = replace(
        piece,
        audio=np.concatenate([head, piece.audio[edges[1] :]]),
        beats_s=piece.beats_s + shift_s * (piece.beats_s >= line_s),
    )
    events = LISTENERS[mode](piece.audio)
    assert scores(piece, events, piece.beats_s[40 + beats] - 0.2)[0] == 1
    assert not only(events, "modulation")


@both
@pytest.mark.parametrize(
    ("bpm", "low", "high", "expected"),
    [
        (184, 88, 176, 92),
        (178, 88, 176, 89),
        (175, 88, 176, 175),
        (86, 88, 176, 172),
        (124, 50, 100, 62),
        (140, 100, 130, None),
    ],
)
def test_the_expected_tempi_bind(bpm, low, high, expected, mode):
    config = load_config(overrides=[f"tracker.min_bpm={low}", f"tracker.max_bpm={high}"])
    audio = loop(bpm, (bpm // 9, HOUSE | {"hat": "x."})).audio
    found = (
        Tracker(RATE, config).process(audio)
        if mode == "live"
        else analyze(audio, RATE, config=config).events
    )
    events = [event.to_dict() for event in found]
    assert all(low <= event["bpm"] <= high for event in events if event.get("bpm"))
    if expected:
        gaps_s = np.diff(column(only(events, "beat", 10), "at"))
        assert gaps_s.size > 10 and 60 / gaps_s == pytest.approx(expected, rel=0.02)

"""The ways in which beat trackers are known to fail."""

from dataclasses import replace

import numpy as np
import pytest

from rtmeter.synth.pieces import Section
from tests.tracking.listening import RATE, column, hear, only, play, scores

seeds = pytest.mark.parametrize("seed", range(3))


def assert_steady(piece, bpm, beats_per_bar=4):
    events = hear(piece.audio)
    beats = only(events, "beat", 6)
    assert column(beats, "bpm") == pytest.approx(bpm, rel=0.02)
    assert not only(events, "modulation")
    assert scores(piece, events, 6)[0] > 0.97
    if beats_per_bar:
        assert scores(piece, events, 6)[1] > 0.9
        assert only(events, "meter")[-1]["beats_per_bar"] == beats_per_bar


@pytest.mark.parametrize("samplerate", [8000, 22_050, 44_100, 48_000, 96_000, 192_000])
@pytest.mark.parametrize("bpm", [93.7, 128.0])
def test_a_sequenced_tempo_is_within_a_tenth_at_any_rate(samplerate, bpm):
    piece = play(Section(bpm=bpm, bars=10), samplerate=samplerate)
    beats = only(hear(piece.audio, samplerate), "beat", 10)
    assert column(beats, "bpm") == pytest.approx(bpm, abs=0.1)
    assert np.abs(column(beats, "at")[:-1, None] - piece.beats_s).min(1).max() < 0.01


@seeds
@pytest.mark.parametrize(
    "section",
    [
        Section(bpm=174, bars=16, style="breaks"),
        Section(bpm=75, bars=8, style="ballad", divisions=(2, 2)),
        Section(bpm=56, bars=6, style="ballad"),
        Section(bpm=208, bars=20, style="punk"),
    ],
    ids=lambda section: f"{section.style} {section.bpm}",
)
def test_the_backbeat_chooses_the_octave(section, seed):
    assert_steady(play(section, seed=seed), section.bpm, None)


@seeds
def test_a_dotted_eighth_riff_keeps_its_tempo(seed):
    assert_steady(play(Section(bpm=140, bars=14, style="riff", divisions=(2, 2)), seed=seed), 140)


@seeds
def test_off_beat_strumming_keeps_tempo_and_downbeat(seed):
    assert_steady(play(Section(bpm=104, bars=12, style="ska"), seed=seed), 104)


@seeds
def test_the_octave_holds_through_half_time(seed):
    groove = Section(bpm=140, bars=8, style="rock")
    assert_steady(play(groove, replace(groove, texture="half_time"), groove, seed=seed), 140, None)


@seeds
@pytest.mark.parametrize("texture", ["tremolo", "rest"])
def test_it_coasts_through_a_break_and_comes_out_in_phase(texture, seed):
    groove = Section(bpm=124, bars=8, style="dance", divisions=(2, 2))
    piece = play(groove, replace(groove, bars=4, texture=texture), groove, seed=seed)
    assert_steady(piece, 124, None)
    assert "coasting" in column(only(hear(piece.audio), "state"), "state")


@seeds
@pytest.mark.parametrize("bpm", [84, 120, 150])
def test_lock_comes_within_four_seconds_and_before_any_beat(bpm, seed):
    room = np.random.default_rng(seed).normal(0, 1e-3, 15 * RATE)
    room[3 * RATE :] += play(Section(bpm=bpm), seed=seed).audio[: 12 * RATE]
    events = hear(room)
    lock = next(event for event in only(events, "state") if event["state"] == "locked")
    assert 3 < lock["t"] <= 7
    assert events.index(lock) < events.index(only(events, "beat")[0])
    assert column(only(events, "beat"), "bpm") == pytest.approx(bpm, rel=0.02)


@seeds
def test_half_a_bar_put_in_shifts_no_later_downbeat(seed):
    piece = play(Section(), Section(bars=1, beats_per_bar=2), Section(bars=10), seed=seed)
    events = hear(piece.audio)
    assert not only(events, "modulation")
    assert {meter["beats_per_bar"] for meter in only(events, "meter", 6)} <= {4}
    assert scores(piece, events, 21.5) == (1, 1)


@seeds
@pytest.mark.parametrize("bpm", [60, 100, 180])
def test_a_bare_metronome(bpm, seed):
    section = Section(bpm=bpm, bars=bpm // 9, style="metronome", divisions=())
    assert_steady(play(section, seed=seed), bpm, None)


@seeds
def test_a_gradual_change_of_tempo_is_followed_and_is_no_modulation(seed):
    piece = play(
        Section(bpm=100), Section(bpm=100, end_bpm=124, bars=12), Section(bpm=124), seed=seed
    )
    events = hear(piece.audio)
    assert not only(events, "modulation")
    assert scores(piece, events)[0] > 0.97
    assert only(events, "meter")[-1]["bpm"] == pytest.approx(124, rel=0.011)

"""Sticks and taps before a song, and corrections that must not outlast one."""

import numpy as np
import pytest

from rtmeter.synth.pieces import Section
from tests.tracking.listening import RATE, column, hear, only, play, steer
from tests.tracking.loops import T, applause, band_noise, hum

STYLES = ("rock", "funk", "hiphop", "dance", "ska", "country")


def pair(seed):
    """A song, applause and a pause; when the count's clicks fall; and the next song's piece."""
    rng = np.random.default_rng(seed)
    bpm, other = rng.uniform(76, 170, 2)
    last = play(Section(bpm=other, bars=round(other / 30)), seed=seed).audio
    before = np.concatenate(
        [last, 0.03 * applause(5, rng), np.zeros(round((1 + 240 / bpm) * RATE))]
    )
    song = Section(bpm=bpm, bars=round(bpm / 16), style=STYLES[seed % len(STYLES)])
    clicks_s = before.size / RATE - 60 / bpm * np.arange(4, 0, -1) + rng.normal(0, 0.004, 4)
    return before, clicks_s, play(song, seed=seed, looseness_s=0.004)


def with_sticks(audio, clicks_s):
    rng, audio = np.random.default_rng(0), audio.copy()
    for at_s in clicks_s:
        click = 0.2 * band_noise(T.size, 1500, 6000, rng) * np.exp(-T / 0.006)
        audio[round(at_s * RATE) :][: T.size] += click
    return audio + 3e-4 * hum(audio.size // RATE + 1, rng)[: audio.size]


def share_of_beats(events, true_s):
    return np.mean(np.abs(true_s[:, None] - column(only(events, "beat"), "at")).min(1) < 0.07)


@pytest.mark.parametrize("way", ["sticks", "taps"])
def test_a_count_in_gives_the_next_songs_beats_from_the_first(way):
    counted, uncounted, on_time = [], [], 0
    for seed in range(16):
        before, clicks_s, song = pair(seed)
        audio, true_s = np.concatenate([before, song.audio]), song.beats_s + before.size / RATE
        plain = with_sticks(audio, [])
        taps = [(at_s, "tap") for at_s in clicks_s]
        events = hear(with_sticks(audio, clicks_s)) if way == "sticks" else steer(plain, *taps)
        first = only(events, "beat", true_s[0] - 0.07)[0]
        starts_s = [e["at"] for e in only(events, "song") if e["t"] < e["at"]]
        on_time += starts_s == [first["at"]] == [pytest.approx(true_s[0], abs=0.04)]
        assert first["beat"] == 1 or not starts_s
        counted.append(share_of_beats(events, true_s))
        uncounted.append(share_of_beats(hear(plain), true_s))
    assert np.mean(counted) >= 0.95
    assert on_time >= 14  # a song that goes on in the time of the last is taken for the same
    assert np.all(np.array(counted) >= uncounted)


def test_a_bright_metronome_locks_and_its_new_tempo_is_a_modulation():
    clicks_s = [*np.arange(0.1, 16, 0.5), *np.arange(16.1, 32, 0.6)]
    events = hear(with_sticks(np.zeros(33 * RATE), clicks_s))
    assert "locked" in column(only(events, "state", 0, 6), "state")
    (change,) = only(events, "modulation")
    assert (change["type"], change["at"]) == ("TM", pytest.approx(16.1, abs=1.5))


def test_a_count_in_with_no_band_stops_again():
    events = hear(with_sticks(np.zeros(20 * RATE), [2, 2.5, 3, 3.5]))
    start, end = only(events, "song")
    assert (start["action"], end["action"]) == ("start", "end")
    assert end["t"] < 9 and not only(events, "beat", 9)


@pytest.mark.parametrize("clicks_s", [[2, 2.5, 3], [2, 2.5, 3.15, 3.5], [2, 2.1, 2.2, 2.3]])
def test_other_clicks_start_nothing(clicks_s):
    assert not only(hear(with_sticks(np.zeros(10 * RATE), clicks_s)), "beat")


@pytest.mark.parametrize("control", [("half",), ("bpm", 96), ("nudge", 150)])
def test_a_correction_ends_with_its_song(control):
    before, _, song = pair(0)
    events = steer(np.concatenate([before, song.audio]), (6.1, *control))
    assert share_of_beats(events, song.beats_s[8:] + before.size / RATE) == 1


@pytest.mark.parametrize(("bpm", "typed"), [(130, 130), (130, 100), (84, 168), (168, 84)])
def test_a_tempo_typed_before_a_song_is_a_hint_that_leaves_the_phase_to_the_music(bpm, typed):
    song = play(Section(bpm=bpm, bars=bpm // 12, style="rock"))
    events = steer(np.concatenate([np.zeros(round(4.17 * RATE)), song.audio]), (1.0, "bpm", typed))
    beats_s = column(only(events, "beat", 10), "at")[:-1]
    halves_s = 4.17 + np.arange(0, song.beats_s[-1] + 1, 30 / bpm if typed > bpm else 60 / bpm)
    assert beats_s.size > 10 and np.abs(beats_s[:, None] - halves_s).min(1).max() < 0.03


def test_confidence_is_that_of_the_beat_that_is_sent():
    audio = play(Section(bpm=121, bars=12)).audio
    wrong, halved = (steer(audio, (10.1, *control)) for control in (("bpm", 96), ("half",)))
    assert column(only(wrong, "beat", 11), "confidence").max() < 0.4
    assert column(only(halved, "beat", 11), "confidence").min() > 0.85

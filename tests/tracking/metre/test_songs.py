"""What is music and what is not, and where songs start and end."""

from dataclasses import replace

import numpy as np
import pytest

from rtmeter import analyze, load_config
from rtmeter.dj.entry import Tags
from rtmeter.dj.profile import profile_from
from rtmeter.offline.input import listen
from rtmeter.synth.pieces import Section
from tests.tracking.listening import LISTENERS, RATE, column, hear, only, play, scores
from tests.tracking.loops import applause, hum, talk

both = pytest.mark.parametrize("mode", LISTENERS)


def at_level(noise, level_db):
    return noise / noise.std() * 10 ** (level_db / 20)


@both
@pytest.mark.parametrize("noise", [hum, talk, applause])
@pytest.mark.parametrize(("seed", "level_db"), list(enumerate(range(-80, -10, 6))))
def test_noise_alone_gives_no_beat(noise, seed, level_db, mode):
    events = LISTENERS[mode](at_level(noise(30, np.random.default_rng(seed)), level_db))
    assert not only(events, "beat")
    assert "locked" not in column(only(events, "state"), "state")


@pytest.mark.parametrize("seed", range(4))
def test_the_beat_ends_soon_after_the_song_when_applause_is_heard(seed):
    song = play(Section(bpm=104 + 8 * seed, style="rock"), seed=seed).audio
    events = hear(np.concatenate([song, at_level(applause(20, np.random.default_rng(seed)), -26)]))
    assert -1 < only(events, "beat")[-1]["at"] - song.size / RATE < 5
    assert not only(events, "modulation")


@both
@pytest.mark.parametrize("noise", [hum, talk, applause])
@pytest.mark.parametrize("seed", range(3))
def test_a_song_under_noise_is_still_music(noise, seed, mode):
    piece = play(Section(bpm=96 + 16 * seed, bars=12, style="rock"), seed=seed)
    over = at_level(noise(31, np.random.default_rng(seed)), -6)[: piece.audio.size]
    assert scores(piece, LISTENERS[mode](piece.audio + over * piece.audio.std()))[0] > 0.95


def songs_in(events):
    return [(event["action"], event["number"]) for event in only(events, "song")]


@both
@pytest.mark.parametrize(("first", "second"), [(150, 78), (160, 84), (96, 132), (126, 70)])
def test_a_new_song_inherits_nothing_from_the_last(first, second, mode):
    fast = play(Section(bpm=first, bars=first // 11, style="rock"), seed=1).audio
    slow = play(Section(bpm=second, bars=second // 10, style="ballad" if second < 90 else "rock"))
    events = LISTENERS[mode](np.concatenate([fast, np.zeros(5 * RATE), slow.audio]))
    start_s = fast.size / RATE + 5
    assert songs_in(events)[:3] == [("start", 1), ("end", 1), ("start", 2)]
    assert column(only(events, "song"), "at")[1:3] == pytest.approx([start_s - 5, start_s], abs=1.5)
    assert column(only(events, "beat", start_s + 6), "bpm") == pytest.approx(second, rel=0.01)
    assert not only(events, "modulation")


@both
@pytest.mark.parametrize("bpm", [72, 104, 150])
@pytest.mark.parametrize(("texture", "bars"), [("rest", 2), ("pad", 2), ("no_drums", 6)])
def test_a_rest_or_a_breakdown_does_not_end_a_song(texture, bars, bpm, mode):
    groove = Section(bpm=bpm, bars=bpm // 15, style="rock")
    audio = play(groove, replace(groove, bars=bars, texture=texture), groove).audio
    events = LISTENERS[mode](audio + at_level(hum(60, np.random.default_rng(0)), -60)[: audio.size])
    assert songs_in(events) == [("start", 1), ("end", 1)][: 1 + (mode == "offline")]
    assert not only(events, "modulation")


@pytest.mark.parametrize("seed", range(6))
def test_ten_seconds_of_one_chord_under_a_tremolo_are_no_modulation(seed):
    groove = Section(bpm=110 + 4 * seed, bars=10, style="dance")
    piece = play(groove, replace(groove, bars=5, texture="tremolo"), groove, seed=seed)
    assert not only(hear(piece.audio), "modulation")


@both
@pytest.mark.parametrize("seed", range(3))
def test_a_free_intro_is_no_modulation(seed, mode):
    events = LISTENERS[mode](play(Section(texture="free", bars=6), Section(), seed=seed).audio)
    assert songs_in(events)[0] == ("start", 1)
    assert not only(events, "modulation")


@both
@pytest.mark.parametrize(("bpm", "end_bpm", "bars"), [(120, 80, 4), (140, 100, 4), (100, 70, 3)])
@pytest.mark.parametrize("seed", range(2))
def test_a_steep_ritardando_is_no_modulation(bpm, end_bpm, bars, seed, mode):
    groove = Section(bpm=bpm, bars=10, style="rock")
    audio = play(groove, replace(groove, end_bpm=end_bpm, bars=bars), seed=seed).audio
    assert not only(LISTENERS[mode](np.pad(audio, (0, 3 * RATE))), "modulation")


@pytest.mark.parametrize("seed", range(2))
def test_a_held_chord_before_the_drums_has_no_metre_and_no_grid(seed):
    groove = Section(bpm=140, bars=16, style="dance")
    piece = play(replace(groove, bars=5, texture="pad"), groove, seed=seed)
    entry = profile_from(listen(piece.audio, RATE), Tags(), load_config()).entry
    assert not entry.changes and entry.bpm == pytest.approx(140, abs=0.1)
    assert entry.markers[0][0] == pytest.approx(piece.beats_s[20], abs=0.05)


def test_analyze_lists_the_songs_of_a_set_and_gives_the_talk_no_metre():
    rng = np.random.default_rng(0)
    first, second = play(Section(bpm=100)), play(Section(bpm=140, bars=10), Section(bpm=105))
    gaps = [at_level(noise(14, rng), -26) for noise in (talk, applause)]
    sections = analyze(np.concatenate([gaps[0], first.audio, gaps[1], second.audio]), RATE).sections
    found = [(section.song, round(section.meter.bpm or 0)) for section in sections]
    assert found == [(None, 0), (1, 100), (None, 0), (2, 140), (2, 105)]


@pytest.mark.parametrize(("level_db", "share"), [(-60, "quiet_share"), (-200, "silent_share")])
def test_the_beat_stops_sooner_in_an_empty_room_than_on_a_silent_input(level_db, share):
    """The wait starts when the last bar has rung out."""
    settings = load_config().tracker
    piece = play(Section(bpm=124, bars=10, style="rock"))
    audio = np.pad(piece.audio, (0, 15 * RATE))
    events = hear(audio + at_level(hum(40, np.random.default_rng(0)), level_db)[: audio.size])
    waited_s = only(events, "beat")[-1]["at"] - (piece.beats_s[-1] + 60 / 124)
    assert 0 < waited_s - getattr(settings, share) * settings.coast_s < 1.5
    assert songs_in(events) == [("start", 1), ("end", 1)]

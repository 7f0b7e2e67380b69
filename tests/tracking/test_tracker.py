"""What holds for any music: causality, block sizes, and audio as people have it."""

import gc
import json
import tracemalloc

import numpy as np
import pytest

from rtmeter import RtmeterError, Tracker
from rtmeter.synth.pieces import Section, demo_piece
from tests.tracking.listening import RATE, column, hear, only, play, scores

SECTIONS = Section(bars=8), Section(bpm=80, bars=9, beats_per_bar=2, divisions=(3,))


@pytest.fixture(scope="module")
def piece():
    return play(*SECTIONS, looseness_s=0.004)


@pytest.fixture(scope="module")
def events(piece):
    return hear(piece.audio)


def test_it_follows_four_four_into_six_eight(piece, events):
    (change,) = only(events, "modulation")
    assert (change["type"], change["ratio"]) == ("C1.1", "2/3")
    assert change["pivot"] == pytest.approx(240, rel=0.03)
    assert change["at"] == pytest.approx(piece.sections[1][0], abs=0.1)
    assert (change["from"]["label"], change["to"]["label"]) == ("A", "B")
    last = only(events, "meter")[-1]
    assert (last["beats_per_bar"], last["subdivision"]) == (2, 3)
    assert min(scores(piece, events, start_s=change["t"])) == 1


@pytest.mark.parametrize(
    ("overrides", "counts"), [((), (6, 8)), (["bars.regrouped_odds=1"], (0, 4))]
)
def test_regrouped_eighths_are_announced_as_six_eight(overrides, counts):
    named = []
    for seed in range(8):
        audio = play(*SECTIONS, looseness_s=0.004, seed=seed).audio
        (change,) = only(hear(audio, RATE, *overrides), "modulation")
        named.append(change["to"]["beats_per_bar"])
    assert counts[0] <= named.count(2) <= counts[1]


def test_a_twelve_eight_that_returns_is_not_taken_for_six_eight():
    shuffle = Section(bpm=80, bars=6, divisions=(3,))
    events = hear(play(shuffle, SECTIONS[0], shuffle, seed=1).audio)
    first, back = only(events, "modulation")
    assert first["from"]["beats_per_bar"] == back["to"]["beats_per_bar"] == 4
    assert back["to"]["label"] == "A"


def test_events_are_in_order_and_beats_come_ahead(events):
    json.dumps(events, allow_nan=False)
    assert events[0]["event"] == "start"
    assert np.all(np.diff(column(events[1:], "t")) >= 0)
    assert all(beat["t"] <= beat["at"] for beat in only(events, "beat"))
    assert all(1 <= beat["beat"] <= beat["beats_per_bar"] for beat in only(events, "beat"))


@pytest.mark.parametrize("cut_s", [3.01, 17.3, 19.0, 24.567])
def test_cutting_the_audio_short_changes_no_earlier_event(piece, events, cut_s):
    heard = hear(piece.audio[: round(cut_s * RATE)])
    assert heard == [event for event in events if event.get("t", 0) <= cut_s]


@pytest.mark.parametrize("samplerate", [11_025, 44_100])
def test_any_block_size_gives_the_same_events(samplerate):
    mono = play(*SECTIONS, samplerate=samplerate).audio
    audio, rng = np.column_stack([mono, -0.5 * np.roll(mono, 3)]), np.random.default_rng(0)
    whole = hear(audio, samplerate)
    assert only(whole, "modulation")
    for sizes in ([64], [4097], rng.choice([0, 1, 7, 882, 3000], 99)):
        tracker, edges = Tracker(samplerate), np.cumsum(np.resize(sizes, len(audio) // 64))
        blocks = np.split(audio, edges[edges < len(audio)])
        assert [e.to_dict() for block in blocks for e in tracker.process(block)] == whole


def with_sample(value):
    return lambda x: np.where(np.arange(x.size) % (7 * RATE + 1234) == 5000, value, x)


DAMAGE = {
    "45 dB quieter": lambda x: x * 10 ** (-45 / 20),
    "clipped": lambda x: np.clip(4 * x, -0.5, 0.5),
    "offset": lambda x: 0.1 * x + 0.5,
    "one channel": lambda x: np.column_stack([np.zeros_like(x), x]),
    "antiphase": lambda x: np.column_stack([x, -x]),
    "nan": with_sample(np.nan),
    "infinite": with_sample(-np.inf),
    "huge": with_sample(1e30),
    "integers": lambda x: (x * 20_000).astype(np.int16),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_audio_gives_the_same_beats_and_modulation(piece, events, damage):
    heard = hear(DAMAGE[damage](piece.audio))
    (change,), (expected,) = only(heard, "modulation"), only(events, "modulation")
    assert change["type"] == expected["type"]
    assert change["at"] == pytest.approx(expected["at"], abs=0.05)
    for span in ((4.25, 15.75), (20.2, 29)):
        beats, clean = only(heard, "beat", *span), only(events, "beat", *span)
        assert column(beats, "at") == pytest.approx(column(clean, "at"), abs=0.02)
        assert list(column(beats, "beat")) == list(column(clean, "beat"))


def test_the_callers_block_is_left_alone():
    block = np.full(2000, np.nan, np.float32)
    Tracker(RATE).process(block)
    assert np.isnan(block).all()


@pytest.mark.parametrize("level", [0, 1e-6, 1e-3, 0.3])
@pytest.mark.parametrize("colour", [1, 30])
def test_silence_and_hiss_give_no_beats(level, colour):
    hiss = np.convolve(
        np.random.default_rng(1).normal(0, level, 60 * RATE), np.ones(colour) / colour
    )
    assert {event["event"] for event in hear(hiss)} <= {"start", "state"}


def test_a_new_song_after_a_silence_is_no_modulation():
    first, second = play(Section()), play(Section(bpm=96, beats_per_bar=3), seed=1)
    events = hear(np.concatenate([first.audio, np.zeros(20 * RATE), second.audio]))
    states = [event["state"] for event in only(events, "state")]
    assert states == ["searching", "locked", "coasting", "silent", "searching", "locked"]
    assert not only(events, "modulation")
    assert only(events, "meter")[-1]["label"] == "B"
    assert only(events, "beat")[-1]["bpm"] == pytest.approx(96, abs=0.3)


def test_a_metre_that_returns_gets_its_label_back():
    piece = play(
        Section(), Section(bpm=96), Section(bpm=140, beats_per_bar=3, bars=12), Section(bpm=96)
    )
    assert [change["to"]["label"] for change in only(hear(piece.audio), "modulation")] == list(
        "BCB"
    )


def test_a_form_played_over_and_over_gets_no_new_labels():
    once = demo_piece(RATE).audio
    labels = column(only(hear(np.tile(once, 3)), "meter"), "label")
    assert set(labels) == set("ABCDE")


def test_hints_limit_tempo_and_bar():
    audio = play(Section(bpm=140, beats_per_bar=3, bars=16)).audio
    slow = only(hear(audio, RATE, "tracker.max_bpm=100"), "beat")
    assert slow and max(column(slow, "bpm")) < 104
    assert set(
        column(only(hear(audio, RATE, "tracker.beats_per_bar=4,6"), "beat", 8), "beats_per_bar")
    ) == {6}


def test_a_config_may_be_given_by_its_path(tmp_path):
    (path := tmp_path / "stage.toml").write_text("[tracker]\nmax_bpm = 100\n")
    beats = [e.to_dict() for e in Tracker(RATE, str(path)).process(play(Section(bars=4)).audio)]
    assert only(beats, "beat")[-1]["bpm"] == pytest.approx(60, abs=1)
    with pytest.raises(RtmeterError, match="cannot read absent"):
        Tracker(RATE, "absent.toml")


def test_memory_stops_growing(piece):
    tracker, sizes = Tracker(RATE), []
    tracemalloc.start()
    for repeats in (3, 8):
        for _ in range(repeats):
            tracker.process(piece.audio)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 30_000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Tracker(4000), "8000 to 192000"),
        (lambda: Tracker(RATE).process(np.zeros((2, 48_000))), r"\(frames, channels\)"),
        (lambda: Tracker(RATE).process(np.zeros((4, 4, 4))), r"\(frames, channels\)"),
        (lambda: Tracker(RATE).process(0.5), r"\(frames, channels\)"),
        (lambda: Tracker(RATE).process(["a"]), "real numbers"),
    ],
)
def test_a_wrong_call_names_the_cure(call, message):
    with pytest.raises(RtmeterError, match=message):
        call()

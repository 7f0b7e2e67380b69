"""Uneven bars by ear, live and offline."""

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.synth.pieces import Section
from rtmeter.tracking.features.frame import FRAME_COLUMNS
from rtmeter.tracking.uneven.cycles import CYCLE_OF, CYCLES, PLACE_OF, Cycle
from rtmeter.tracking.uneven.leader import CycleLeader
from tests.tracking.listening import LISTENERS, RATE, column, hear, only, play, scores, steer

GROOVES = [
    ((2, 3), 300),
    ((3, 2), 200),
    ((2, 2, 3), 240),
    ((3, 2, 2), 330),
    ((2, 2, 2, 3), 280),
    ((2, 3, 2, 2), 220),
    ((2, 2, 3, 2, 2), 360),
    ((3, 3, 3, 2), 260),
    ((2, 2, 2, 2, 2, 3), 400),
    ((3, 3, 3, 2, 2), 300),
]
FOUR = Section(bpm=120, bars=7)


def groove(groups, bpm, length_s=28.0, **options):
    bars = round(length_s * bpm / 60 / sum(groups))
    return Section(bpm, bars, sum(groups), divisions=(), groups=groups, **options)


SEVEN = groove((2, 2, 3), 240, 18)


@pytest.mark.parametrize("listen", LISTENERS.values(), ids=LISTENERS)
def test_uneven_bars_are_counted_after_four_bars_and_named_with_their_groups(listen):
    downbeats, named = [], []
    for seed, (groups, bpm) in enumerate(GROOVES):
        piece = play(groove(groups, bpm), seed=seed, looseness_s=0.004)
        events = listen(piece.audio)
        downbeats.append(scores(piece, events, start_s=4 * sum(groups) * 60 / bpm)[1])
        last = only(events, "beat")[-1]
        named.append(last.get("grouping") == list(groups) and abs(last["bpm"] / bpm - 1) < 0.02)
        assert not only(events, "modulation")
    assert np.mean(downbeats) >= 0.9
    assert np.mean(named) >= 0.8


@pytest.mark.parametrize("listen", LISTENERS.values(), ids=LISTENERS)
def test_dropping_an_eighth_from_four_is_a_modulation_with_eighth_as_eighth(listen):
    piece = play(FOUR, SEVEN, FOUR)
    there, back = only(listen(piece.audio), "modulation")
    starts_s = [start_s for start_s, _ in piece.sections[1:]]
    assert [there["at"], back["at"]] == pytest.approx(starts_s, abs=2.1)
    assert (there["to"]["signature"], there["to"]["beats_per_bar"]) == ("2+2+3/8", 7)
    assert [there["pivot"], back["pivot"]] == pytest.approx([240, 240], rel=0.02)
    assert (back["to"]["label"], back["to"]["beats_per_bar"]) == ("A", 4)


@pytest.mark.parametrize("listen", LISTENERS.values(), ids=LISTENERS)
@pytest.mark.parametrize(
    "bars",
    [
        [Section(130, 3, 4), Section(130, 1, 3)],
        [groove((2, 2, 3), 280, 1.5), groove((3, 3), 280, 1.3)],
        [groove((2, 2, 3), 280, 4.5), groove((2, 2, 2), 280, 1.3)],
    ],
    ids=["4+4+4+3", "7/8+6/8", "7+7+7+6"],
)
def test_bars_that_alternate_are_foreseen(listen, bars):
    piece = play(*bars * (12 if bars[0].bars == 1 else 8))
    events = listen(piece.audio)
    assert scores(piece, events, start_s=18)[1] >= 0.9
    assert not only(events, "modulation", start_s=18)


@pytest.mark.parametrize("listen", LISTENERS.values(), ids=LISTENERS)
def test_four_and_three_in_turn_are_counted_as_one_bar_of_seven(listen):
    """A bar of 7/4 is mostly played as four and three, so the ear cannot tell them apart."""
    piece = play(*[Section(130, 1, 4), Section(130, 1, 3)] * 12)
    beats = only(listen(piece.audio), "beat", 18, piece.beats_s[-1])
    ones_s = column(beats, "at")[column(beats, "beat") == 1]
    lines_s = piece.beats_s[piece.beat_numbers == 1]
    assert set(column(beats, "beats_per_bar")) == {7} and len(ones_s) >= 6
    assert np.abs(ones_s[:, None] - lines_s).min(1).max() < 0.05


@pytest.mark.parametrize("listen", LISTENERS.values(), ids=LISTENERS)
@pytest.mark.parametrize("style", ["latin", "riff", "dance"])
def test_figures_in_threes_leave_four_alone(listen, style):
    for seed in range(3):
        piece = play(Section(116 + 6 * seed, 12, divisions=(2, 2), style=style), seed=seed)
        beats = only(listen(piece.audio), "beat", start_s=6)
        assert not any("signature" in beat for beat in beats)
        assert np.mean(column(beats, "beats_per_bar") == 4) > 0.9


def test_a_receiver_is_given_quarter_notes():
    beats = only(hear(play(FOUR, SEVEN).audio), "beat", start_s=26)
    assert {beat["sync_beats"] for beat in beats} == {0.5}


@pytest.mark.parametrize("hint", ["tracker.beats_per_bar=[3,4]", "uneven.take_share=1"])
def test_they_can_be_ruled_out(hint):
    assert not any("signature" in event for event in hear(play(SEVEN).audio, RATE, hint))


def test_a_performer_can_move_the_bar_line_and_hold_the_count():
    piece = play(groove((2, 2, 3), 240, 30))
    controls = (14.52, "downbeat"), (22, "hold", 1)
    beats = only(steer(piece.audio, *controls), "beat", start_s=15)
    counted = np.round((column(beats, "at") - 14.5) * 4) % 7 + 1
    assert len(beats) > 55
    assert column(beats, "beat").tolist() == counted.tolist()
    assert len({beat["bpm"] for beat in beats if beat["t"] > 22}) == 1


def test_a_performer_who_halves_the_eighths_has_quarters():
    beats = only(steer(play(SEVEN).audio, (12, "half")), "beat", start_s=12.5)
    assert column(beats, "bpm") == pytest.approx(120, rel=0.04)


def test_the_count_goes_on_through_a_rest():
    rest = groove((2, 2, 3), 240, 3.5, texture="rest")
    piece = play(SEVEN, rest, SEVEN)
    events = hear(piece.audio)
    assert min(scores(piece, events, start_s=12)) >= 0.95
    assert not only(events, "modulation")


def test_uneven_bars_wait_before_they_take_a_beat_that_is_sure():
    audio = play(FOUR, SEVEN).audio
    at_once, waited = (
        next(e["t"] for e in hear(audio, RATE, f"uneven.wait_tatums={n}") if "signature" in e)
        for n in (0, 40)
    )
    assert at_once + 1 < waited


@pytest.mark.parametrize(
    ("starts", "leads"), [([0.9, 0.1] * 4 + [0.1], True), ([0.6] + [0.5] * 8, False)]
)
def test_nine_eighths_are_uneven_only_if_their_groups_are_heard(starts, leads, monkeypatch):
    leader = CycleLeader(np.zeros((64, FRAME_COLUMNS), np.float32), load_config())
    leader.hmm.count, leader.period_s = 36, 0.25
    leader.hmm.belief[:] = (CYCLES.index(Cycle((9,))) == CYCLE_OF) & (PLACE_OF == 8)
    monkeypatch.setattr(leader.hmm, "groups", lambda: np.tile(starts, 4))
    count = leader._likeliest()
    assert (count and str(count.bars[0].signature)) == ("2+2+2+3/8" if leads else None)

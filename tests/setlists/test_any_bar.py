"""Odd bars, bars in turn and fermatas: in events, in the views and at the gear."""

import io
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from rtmeter import load_config
from rtmeter.cli.terminal import TerminalView
from rtmeter.outputs.midi_clock import CLOCK
from rtmeter.outputs.midi_dump import dump_midi
from rtmeter.outputs.osc import OscOutput
from rtmeter.synth.pieces import ODD_SECTIONS, Section, odd_piece, setlist_of
from tests.outputs.test_link import Session
from tests.setlists.playing import follow, logged, song_bars, typed
from tests.support import Gear, scripted_show
from tests.tracking.listening import RATE, column, only, play, scores

FOUR, THREE = Section(bars=4), Section(bars=1, beats_per_bar=3)


@pytest.fixture(scope="module")
def odd():
    piece = odd_piece(RATE, 1.03)
    return piece, follow(piece.audio, setlist_of("Odd", ODD_SECTIONS))


def test_every_bar_is_counted_and_described(odd):
    piece, events = odd[0], [event.to_dict() for event in odd[1]]
    assert scores(piece, events) == (1, 1)
    assert song_bars(events, 3)[:33] == list(range(3, 36))
    for kind in ("beat", "meter"):
        bars = {
            (e["signature"], e["beats_per_bar"], str(e["grouping"])) for e in only(events, kind, 3)
        }
        assert bars == {
            ("4/4", 4, "None"), ("2+2+3/8", 7, "[2, 2, 3]"), ("1/8", 1, "None"),
            ("3+3+3+2/8", 11, "[3, 3, 3, 2]"), ("6/8", 2, "None"),
        }  # fmt: skip
    changes = only(events, "modulation")
    assert column(changes, "at") == pytest.approx([at for at, _ in piece.sections[1:]], abs=0.03)
    assert column(changes, "pivot") == pytest.approx(240 * 1.03, rel=0.03)


@pytest.mark.parametrize("mode", ["beat", "pivot"])
def test_midi_clock_keeps_its_tempo_while_the_eighth_does(odd, mode):
    piece, events = odd
    sent = dump_midi(events, load_config(overrides=[f"midi.mode={mode}"]), piece.beats_s[-1])
    clocks_s = np.array([at_s for at_s, message in sent if message == (CLOCK,) and at_s > 5])
    assert 30 / np.diff(clocks_s[::12]) == pytest.approx(120 * 1.03, rel=0.06)
    beats_s = piece.beats_s[(piece.beats_s > 6)][:-1]
    nearest = np.abs(clocks_s - beats_s[:, None]).argmin(1)
    written = 12 * np.cumsum(np.round(np.diff(beats_s) * 4 * 1.03))
    assert nearest[1:] - nearest[0] == pytest.approx(written, abs=1)


def test_osc_has_each_beat_once_its_bar_and_one_tempo(odd):
    piece, events = odd
    desk = Gear(lambda target: OscOutput(target, load_config().clock))
    scripted_show(events[1:], piece.beats_s[-1] + 0.1).run([desk])
    times_s, due = desk.times("/rtmeter/beat"), piece.beats_s > 5.1
    assert times_s[times_s > 5.1] == pytest.approx(piece.beats_s[due], abs=0.04)
    places = [place for place, *_ in desk.arguments("/rtmeter/beat")]
    assert places[-due.sum() :] == piece.beat_numbers[due].tolist()
    assert np.ravel(desk.arguments("/rtmeter/tempo")) == pytest.approx(120 * 1.03, rel=0.05)
    assert {("1/8",), ("2+2+3/8",)} < set(desk.arguments("/rtmeter/signature"))
    assert set(desk.arguments("/rtmeter/grouping")) == {(0,), (2, 2, 3), (3, 3, 3, 2)}
    assert desk.arguments("/rtmeter/song_bar")[-1] == (35,)


def test_link_keeps_its_tempo_while_the_eighth_does(odd):
    session = Session(load_config())
    scripted_show(odd[1][1:], odd[0].beats_s[-1]).run([session])
    tempi = [bpm for at_s, _, bpm in session.lines if at_s > 5]
    assert tempi == pytest.approx([120 * 1.03] * len(tempi), rel=0.06) and len(tempi) > 50


def test_the_terminal_shows_a_long_bar_on_one_line(odd):
    show, console = scripted_show(odd[1][1:], 28.6), Console(file=io.StringIO(), width=40)
    show.run([view := TerminalView(console, show.status, load_config())])
    with console.capture() as screen:
        console.print(view.picture())
    assert "3+3+3+2/8" in screen.get() and ".......... [11]" in screen.get()


def test_bars_in_turn_are_one_section(tmp_path):
    piece = play(FOUR, *[replace(FOUR, bars=1), THREE] * 5, FOUR)
    sections = '{bars=4, meter="4/4", bpm=118}, {bars=10, meter="4/4+3/4"}, {bars=4, meter="4/4"}'
    events = logged(piece.audio, typed(tmp_path, f"sections = [{sections}]"))
    assert scores(piece, events) == (1, 1) and not only(events, "modulation")
    lines = [e for e in only(events, "chart") if e["section"] == 2]
    assert column(lines, "bars_left").tolist() == list(range(10, 0, -1))
    assert {meter["label"] for meter in only(events, "meter")} == {"A"}
    assert column(only(events, "meter", 9.9, 13.4), "signature").tolist()[0] == "3/4"


@pytest.mark.parametrize("held_bars", [1, 3])
@pytest.mark.parametrize("texture", ["pad", "rest"])
def test_a_fermata_waits_as_long_as_the_band(texture, held_bars):
    hold = Section(bpm=77, bars=1, beats_per_bar=3 * held_bars, texture=texture)
    piece = play(replace(FOUR, bars=6), hold, replace(FOUR, bars=6))
    written = replace(FOUR, bars=6), replace(hold, texture="free"), replace(FOUR, bars=6)
    events, on_s = logged(piece.audio, setlist_of("", written)), piece.beats_s[-24]
    assert not only(events, "beat", 11.9, on_s - 0.1) and not only(events, "modulation")
    assert len(only(events, "song")) == 1
    assert scores(piece, events, on_s + 1.5) == (1, 1)
    assert song_bars(events, 9)[:7] == [6, 7, 8, 9, 10, 11, 12]


def test_next_ends_a_fermata_at_once():
    hold = Section(bpm=77, bars=1, texture="rest")
    piece = play(FOUR, hold, FOUR)
    on_s, chart = piece.beats_s[-16], setlist_of("", [FOUR, replace(hold, texture="free"), FOUR])
    first = only(logged(piece.audio, chart, (on_s, "next")), "beat", 8.1)[0]
    assert (first["at"], first["beat"]) == pytest.approx((on_s, 1), abs=0.03)


def test_a_written_ritardando_is_followed_and_is_no_modulation(tmp_path):
    written = FOUR, replace(FOUR, bars=3, end_bpm=88), replace(THREE, bars=6)
    piece, (chart,) = play(*written), setlist_of("", written).songs
    timing = tuple(map(tuple, np.diff(piece.beats_s)[:28].reshape(7, 4)))
    chart = replace(
        chart, sections=(replace(chart.sections[0], bars=7, timing=timing), chart.sections[2])
    )
    events = logged(piece.audio, replace(setlist_of("", written), songs=(chart,)))
    assert scores(piece, events) == (1, 1)
    assert column(only(events, "modulation"), "type").tolist() == ["T2"]


def test_no_bars_are_counted_down_once_the_last_section_runs_over(tmp_path):
    chart = typed(tmp_path, 'sections = [{bars=6, meter="4/4", bpm=120}]')
    lines = only(logged(play(replace(FOUR, bars=10)).audio, chart), "chart")
    left = [(e["bar"], e["bars_left"]) for e in lines if e["state"] == "followed"]
    assert left[-1][0] > 6
    assert left == [(bar, 7 - bar if bar <= 6 else None) for bar, _ in left]

"""A band that keeps to its charts, and one that strays."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from rtmeter import RtmeterError, load_config, load_setlist
from rtmeter.cli.main import main
from rtmeter.configuration.charts import Setlist
from rtmeter.outputs.midi_clock import CLOCK, CONTINUE, START, STOP
from rtmeter.outputs.midi_dump import dump_midi
from rtmeter.outputs.osc import OscOutput
from rtmeter.setlists.toml_charts import charts_text
from rtmeter.synth.pieces import DEMO_SECTIONS, Section, demo_piece, setlist_of
from tests.setlists.playing import at_speed, follow, logged, song_bars, turns
from tests.support import Gear, scripted_show
from tests.tracking.listening import RATE, column, hear, only, play, scores
from tests.tracking.loops import applause, count_in

VERSE = Section(bpm=120, bars=8)
SIX_EIGHT = Section(bpm=80, bars=8, beats_per_bar=2, divisions=(3,))
BRIDGES = {
    "6/8": SIX_EIGHT,
    "3/4": Section(bpm=120, bars=8, beats_per_bar=3),
    "7/4": Section(bpm=120, bars=4, beats_per_bar=7),
    "12/8": Section(bpm=120, bars=6, divisions=(3,)),
    "slower": Section(bpm=96, bars=6),
    "5/4, faster": Section(bpm=152, bars=6, beats_per_bar=5),
}


@pytest.mark.parametrize("speed", [0.95, 1.05])
@pytest.mark.parametrize("bridge", BRIDGES.values(), ids=BRIDGES)
def test_it_turns_on_the_written_downbeat(bridge, speed):
    written = VERSE, bridge, replace(VERSE, bars=5)
    piece = play(*at_speed(written, speed))
    events = logged(piece.audio, setlist_of("Opener", written))
    assert list(turns(piece, events)) == [True, True]
    assert scores(piece, events) == (1, 1)
    changes, starts_s = only(events, "modulation"), [at_s for at_s, _ in piece.sections[1:]]
    assert column(changes, "at") == pytest.approx(starts_s, abs=0.03)
    assert np.all(column(changes, "t") <= column(changes, "at"))
    assert [change["to"]["label"] for change in changes] == ["B", "A"]
    assert only(events, "song")[0]["name"] == "Opener"


def test_an_odd_bar_and_a_new_name_are_no_modulations():
    written = (
        VERSE,
        Section(bars=1, beats_per_bar=2),
        replace(VERSE, bars=4),
        replace(VERSE, bars=4),
    )
    piece = play(*written)
    events = logged(piece.audio, setlist_of("", written))
    assert scores(piece, events) == (1, 1)
    assert not only(events, "modulation")
    assert [(e["section"], e["bar"]) for e in only(events, "chart", 13.9, 19.1)] == [
        (1, 8), (2, 1), (3, 1), (3, 2)
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("played", "written"),
    [
        (Section(bpm=168, bars=14, style="rock"), Section(bpm=84)),
        (Section(bpm=72, bars=6, style="ballad"), Section(bpm=144)),
        (replace(SIX_EIGHT, bars=14), replace(SIX_EIGHT, beats_per_bar=4)),
        (replace(SIX_EIGHT, beats_per_bar=4), SIX_EIGHT),
    ],
)
def test_the_chart_sets_the_octave_and_the_bar(played, written):
    beats = only(logged(play(played).audio, setlist_of("", [written])), "beat", 6)
    assert column(beats, "bpm") == pytest.approx(written.bpm, rel=0.02)
    assert set(column(beats, "beats_per_bar")) == {written.beats_per_bar}


@pytest.mark.parametrize("bridge", [SIX_EIGHT, BRIDGES["slower"]])
def test_a_band_that_goes_round_again_is_met_at_the_end_of_the_phrase(bridge):
    piece = play(replace(VERSE, bars=12), bridge)
    events = logged(piece.audio, setlist_of("", [VERSE, bridge]))
    early, mended, right = only(events, "modulation")
    assert (early["at"], right["at"]) == pytest.approx((16, 24), abs=0.03)
    assert mended["to"]["label"] == "A" and mended["t"] <= 18.1
    assert scores(piece, events, 18.3) == (1, 1)


def test_a_new_bar_length_that_is_not_played_is_undone_and_at_last_given_up():
    piece = play(replace(VERSE, bars=26))
    events = logged(piece.audio, setlist_of("", [VERSE, replace(BRIDGES["3/4"], bars=None)]))
    assert set(column(only(events, "beat", 20.5, 23.9), "beats_per_bar")) == {4}
    assert scores(piece, events, 37) == (1, 1)


def test_a_change_that_was_played_is_not_undone():
    events = logged(demo_piece(RATE).audio, setlist_of("", DEMO_SECTIONS))
    assert [e["to"]["label"] for e in only(events, "modulation")] == list("BACDE")
    assert song_bars(events, 3)[:47] == list(range(3, 50))


def test_a_band_that_changes_early_is_followed_and_found_again():
    bridge = BRIDGES["slower"]
    piece = play(VERSE, bridge, VERSE)
    events = logged(piece.audio, setlist_of("", [replace(VERSE, bars=16), bridge, VERSE]))
    assert column(only(events, "modulation"), "at") == pytest.approx([16, 31], abs=0.1)
    assert scores(piece, events, 21) == (1, 1)


def test_music_that_is_not_in_the_chart_is_followed_and_shown_so():
    piece = play(VERSE, Section(bpm=150, beats_per_bar=3, bars=16))
    events = logged(piece.audio, setlist_of("", [replace(VERSE, bars=16), SIX_EIGHT]))
    assert scores(piece, events, 23) == (1, 1)
    assert {e["state"] for e in only(events, "chart", 4, 16)} == {"followed"}
    assert {e["state"] for e in only(events, "chart", 23)} == {"left"}


def test_next_puts_an_open_sections_end_on_the_coming_downbeat():
    piece = play(replace(VERSE, bars=7), SIX_EIGHT)
    setlist = setlist_of("", [replace(VERSE, bars=None), SIX_EIGHT])
    assert list(turns(piece, logged(piece.audio, setlist, (12.7, "next")))) == [True]
    assert list(turns(piece, logged(piece.audio, setlist))) == [False]


def names_in_a_set(tempi, *controls):
    written = {"One": 120, "Two": 92, "Three": 140, "Four": 92}
    songs = (setlist_of(name, [Section(bpm=bpm)]).songs[0] for name, bpm in written.items())
    gap = np.pad(0.03 * applause(6, np.random.default_rng(0)), (0, RATE))
    audio = np.concatenate([x for bpm in tempi for x in (play(Section(bpm, bars=5)).audio, gap)])
    events = logged(audio, Setlist(tuple(songs)), *controls)
    return [e["name"] for e in only(events, "song") if e["action"] == "start"]


def test_songs_advance_and_a_skipped_or_strange_one_is_told_by_its_tempo():
    assert names_in_a_set([120, 140, 106, 92]) == ["One", "Three", None, "Four"]


def test_a_count_in_starts_the_song_on_its_first_bar():
    piece = play(replace(VERSE, bars=4), SIX_EIGHT)
    audio = np.concatenate([np.zeros(RATE), count_in(120), piece.audio]).astype(np.float32)
    events = logged(audio, setlist_of("Opener", [replace(VERSE, bars=4), SIX_EIGHT]))
    (start,), first = only(events, "song"), only(events, "beat")[0]
    assert start["name"] == "Opener" and start["t"] < start["at"] == pytest.approx(3, abs=0.03)
    assert (first["at"], first["beat"]) == pytest.approx((3, 1), abs=0.03)
    assert song_bars(events)[:12] == list(range(1, 13))


def test_downbeat_moves_the_songs_count():
    piece, chart = (
        play(replace(VERSE, bars=12, style="metronome")),
        setlist_of("", [replace(VERSE, bars=None)]),
    )
    beats = only(logged(piece.audio, chart, (8.52, "downbeat")), "beat", 8.7, 14.7)
    assert column(beats, "beat").tolist() == [2, 3, 4, 1] * 3
    assert {beat["signature"] for beat in beats} == {"4/4"}


def test_a_performers_beat_overrules_the_song_until_a_written_change():
    written = replace(VERSE, bars=10), SIX_EIGHT
    piece = play(*written)
    events = logged(piece.audio, setlist_of("", written), (8.1, "half"))
    assert column(only(events, "beat", 8.2, 19.9), "bpm") == pytest.approx(60, rel=0.02)
    assert list(turns(piece, events)) == [True]
    assert song_bars(events, 3)[:14] == list(range(3, 17))


def test_hold_keeps_the_songs_beat_through_a_change_until_it_is_let_go():
    written = VERSE, replace(SIX_EIGHT, bars=12)
    piece = play(*written)
    events = logged(piece.audio, setlist_of("", written), (12.2, "hold", 1), (22.2, "hold", 0))
    held = only(events, "beat", 12.2, 22.2)
    assert np.diff(column(held, "at")) == pytest.approx(0.5, abs=0.01) and len(held) == 20
    assert column(held, "beat").tolist() == [2, 3, 4, 1] * 5
    assert scores(piece, events, 23) == (1, 1)


def test_taps_in_time_with_the_song_leave_it_in_the_lead():
    piece, taps = play(VERSE, SIX_EIGHT), [(8 + k / 2, "tap") for k in range(5)]
    events = logged(piece.audio, setlist_of("", [VERSE, SIX_EIGHT]), *taps)
    assert scores(piece, events) == (1, 1)
    assert all("signature" in beat for beat in only(events, "beat", 11))


@pytest.mark.parametrize("nudge_ms", [-120, 120])
def test_a_nudge_moves_the_songs_beats(nudge_ms):
    piece = play(VERSE, SIX_EIGHT)
    events = logged(piece.audio, setlist_of("", [VERSE, SIX_EIGHT]), (6.2, "nudge", nudge_ms))
    due_s = piece.beats_s[piece.beats_s > 7.3] + nudge_ms / 1000
    assert column(only(events, "beat", 7.25, due_s[-1] + 0.1), "at") == pytest.approx(
        due_s, abs=0.025
    )


def test_a_song_can_be_picked():
    assert names_in_a_set([92, 120], (0, "song", 4)) == ["Four", "One"]
    with pytest.raises(RtmeterError, match="no song 5: give 1 to 4"):
        names_in_a_set([92], (0, "song", 5))


def test_osc_counts_down_the_bars():
    written = VERSE, SIX_EIGHT
    events = follow(play(*written).audio, setlist_of("Opener", written))
    desk = Gear(lambda target: OscOutput(target, load_config().clock))
    scripted_show(events[1:], 17).run([desk])
    sent = desk.arguments("/rtmeter/countdown")
    assert [arguments[:2] for arguments in sent[-4:]] == [
        (3, "6/8"),
        (2, "6/8"),
        (1, "6/8"),
        (8, ""),
    ]
    assert desk.times("/rtmeter/countdown")[-4:] == pytest.approx([10, 12, 14, 16], abs=0.02)
    assert desk.arguments("/rtmeter/chart")[-1] == ("followed", 1, 2, 1, "")


@pytest.mark.parametrize(("mode", "clocks"), [("beat", 24), ("pivot", 36)])
def test_midi_clock_and_transport_go_through_a_written_change(mode, clocks):
    written = VERSE, SIX_EIGHT, VERSE
    piece = play(*written)
    events = follow(piece.audio, setlist_of("", written))
    sent = dump_midi(events, load_config(overrides=[f"midi.mode={mode}"]), 44)
    clocks_s = np.array([at_s for at_s, message in sent if message == (CLOCK,)])
    beats_s = piece.beats_s[(piece.beats_s > 11.9) & (piece.beats_s < 32.1)]
    nearest = np.abs(clocks_s - beats_s[:, None]).argmin(1)
    assert clocks_s[nearest] == pytest.approx(beats_s, abs=0.012)
    assert np.diff(nearest).tolist() == [24] * 8 + [clocks] * 16 + [24] * 8
    (start_s, start), *others = [(t, m[0]) for t, m in sent if m[0] in (START, STOP, CONTINUE)]
    assert start == START and [message for _, message in others] == [STOP]
    assert (nearest[-1] - np.searchsorted(clocks_s, start_s, "right")) % 96 == 0


def test_a_rehearsals_chart_turns_another_take(tmp_path, capsysbinary):
    turned = []
    for seed, bridge in enumerate(BRIDGES.values()):
        written = [replace(VERSE, bars=7 + seed % 3), bridge, replace(VERSE, bars=6)]
        soundfile.write(
            rehearsal := tmp_path / "rehearsal.wav", play(*written, seed=seed).audio, RATE
        )
        chart = tmp_path / f"{seed}.toml"
        assert main(["analyze", str(rehearsal), "--chart", str(chart), "--summary"]) == 0
        other = [
            replace(section, arrangement=2) for section in at_speed(written, (1.04, 0.96)[seed % 2])
        ]
        take = play(*other, seed=seed + 100, looseness_s=0.004)
        turned += turns(take, logged(take.audio, load_setlist(chart)))
    assert np.mean(turned) >= 0.8


def test_the_demo_turns_at_once_with_its_rehearsal(capsys):
    assert main(["demo", "--fast", "--setlist"]) == 0
    shown = capsys.readouterr().out
    assert "Demo, section 2, bar 1; 4/4 in 6 bars (120 BPM)" in shown
    assert "metre A: 1/8" in shown and "metre C: 3+3+3+2/8" in shown
    assert shown.count(" 0.0 s") == 6 and "missed" not in shown and "no change" not in shown


def test_replay_takes_a_setlist_and_names_its_faults(tmp_path, capsysbinary):
    written = replace(VERSE, bars=5), replace(SIX_EIGHT, bars=3)
    soundfile.write(audio := tmp_path / "show.wav", (piece := play(*written)).audio, RATE, "FLOAT")
    (chart := tmp_path / "set.toml").write_text(charts_text(setlist_of("Opener", written).songs))
    assert main(["replay", str(audio), "--setlist", str(chart)]) == 0
    events = [*map(json.loads, capsysbinary.readouterr().out.splitlines())]
    assert list(turns(piece, events)) == [True] != list(turns(piece, hear(piece.audio)))
    assert main(["replay", str(audio), "--setlist", str(chart), "--set", "tracker.min_bpm=90"]) == 0
    events = [*map(json.loads, capsysbinary.readouterr().out.splitlines())]
    assert list(turns(piece, events)) == [True]  # a chart is not held to the ear's tempi
    assert main(["replay", str(audio), "--setlist", str(audio)]) == 2

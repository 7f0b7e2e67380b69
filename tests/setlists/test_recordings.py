"""Songs that are known from a rehearsal."""

import json
import os
import warnings
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile

from rtmeter import RtmeterError, Tracker, load_config, load_setlist
from rtmeter.cli.main import main
from rtmeter.outputs.midi_clock import CLOCK, CONTINUE, START, STOP
from rtmeter.outputs.midi_dump import dump_midi
from rtmeter.setlists.toml_charts import charts_text
from rtmeter.synth.pieces import Section, setlist_of
from tests.setlists.playing import at_speed, follow, logged, song_bars, typed
from tests.tracking.listening import RATE, column, hear, only, play, scores
from tests.tracking.loops import applause, count_in, talk

SEVEN = Section(bpm=230, bars=4, beats_per_bar=7, divisions=(), groups=(2, 2, 3), arrangement=1)
SONGS = {
    "Seven": (
        Section(115, 4),
        SEVEN,
        Section(115, 4, arrangement=2),
        replace(SEVEN, arrangement=3),
    ),
    "Five": (Section(140, 6, 5, style="rock"), Section(140, 8, 3, style="rock", arrangement=1)),
    "Slow": (Section(76, 4, style="ballad"), Section(76, 6, 2, (3,), "ballad", arrangement=1)),
}


def take(name, speed=1.0, sections=None):
    sections = at_speed(sections or SONGS[name], speed)
    return play(*sections, seed=list(SONGS).index(name), looseness_s=0.004 * speed)


def sections_of(name):
    return charts_text(setlist_of("", SONGS[name]).songs).split("[[song]]")[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("band")
    for name in SONGS:
        piece = take(name)
        soundfile.write(folder / f"{name}.flac", np.pad(piece.audio, (RATE, 0)).clip(-1, 1), RATE)
        beats = np.column_stack([piece.beats_s + 1, piece.beat_numbers])
        np.savetxt(folder / f"{name}.beats", beats, ["%.4f", "%d"])
    return folder


def song(name, *, has_beats=True, has_chart=False):
    beats = f'beats = "{name}.beats"\n' * has_beats
    return f'name = "{name}"\nrecording = "{name}.flac"\n{beats}{sections_of(name) * has_chart}'


@pytest.fixture(scope="module")
def book(folder):
    return lambda: typed(folder, *map(song, SONGS))


@pytest.mark.parametrize(("has_beats", "has_chart"), [(True, False), (False, True), (True, True)])
def test_the_bars_are_laid_on_the_recording_and_another_take_is_followed(
    folder, has_beats, has_chart
):
    setlist, rehearsal = (
        typed(folder, song("Seven", has_beats=has_beats, has_chart=has_chart)),
        take("Seven"),
    )
    bars = setlist.songs[0].take.bars[:16]
    laid_s = [at_s - 1 for bar in bars for at_s in bar.edges_s[:-1]]
    assert laid_s == pytest.approx(rehearsal.beats_s, abs=0.03)
    assert [(bar.signature.count, bar.signature.value) for bar in bars[2:6]] == [(4, 4)] * 2 + [
        (7, 8)
    ] * 2
    events = logged((show := take("Seven", 1.05)).audio, setlist)
    assert scores(show, events, 2) == (1, 1)
    assert song_bars(events, 1.5)[:15] == list(range(2, 17))


def test_a_recording_alone_takes_the_bars_of_its_analysis(folder):
    setlist = typed(folder, song("Slow", has_beats=False))
    assert [section.meter for section in setlist.songs[0].sections] == ["4/4", "6/8"]
    show = take("Slow", 0.96)
    assert scores(show, logged(show.audio, setlist)) == (1, 1)


def test_beats_with_no_downbeats_are_counted_by_the_chart(folder):
    np.savetxt(folder / "bare.txt", take("Five").beats_s + 1.004, "%.4f")
    lines = song("Five", has_chart=True).replace("Five.beats", "bare.txt")
    bars = typed(folder, lines).songs[0].take.bars
    assert [len(bar.edges_s) - 1 for bar in bars] == [5] * 6 + [3] * 8
    assert bars[0].edges_s[0] == pytest.approx(1.004)


def test_songs_are_found_in_any_order_and_from_the_middle(book):
    gap = 0.03 * applause(7, np.random.default_rng(0))
    slow, seven = take("Slow", 1.03), take("Seven", 0.97)
    first = round(seven.beats_s[23] * RATE)
    events = logged(np.concatenate([slow.audio, gap, seven.audio[first:]]), book())
    followed = [e["name"] for e in only(events, "chart") if e["state"] == "followed"]
    assert list(dict.fromkeys(followed)) == ["Slow", "Seven"]
    assert column(only(events, "song"), "action").tolist() == ["start", "end", "start"]
    offset_s = (slow.audio.size + gap.size - first) / RATE
    moved = replace(seven, beats_s=seven.beats_s + offset_s)
    assert scores(moved, events, moved.beats_s[23] + 3) == (1, 1)
    assert song_bars(events, moved.beats_s[44] - 0.1)[:8] == list(range(9, 17))


@pytest.mark.parametrize("order", [(0, 1, 1, 2, 3), (0, 2, 3)], ids=["repeat", "cut"])
def test_a_repeat_or_a_cut_is_followed_within_a_bar(book, order):
    show = take("Seven", 1.02, [SONGS["Seven"][index] for index in order])
    events, lines_s = logged(show.audio, book()), show.beats_s[show.beat_numbers == 1]
    after_s = lines_s[9 if len(order) > 4 else 5]
    assert min(scores(show, events, after_s - 0.2)) > 0.95
    assert song_bars(events, lines_s[-3] - 0.1) == [14, 15, 16]


def test_a_song_that_is_not_in_the_book_is_left_to_the_ear(book):
    audio = play(Section(101, 12, style="funk"), seed=7).audio
    events = logged(audio, book())
    assert [e for e in events if e["event"] not in ("chart", "gear")] == hear(audio)
    assert {e["state"] for e in only(events, "chart", 1)} == {"left"}


def test_the_lead_passes_to_the_ear_and_back_without_a_jolt(folder):
    known = [Section(120, 6, arrangement=k) for k in (0, 1)]
    piece = play(*known, seed=4)
    soundfile.write(folder / "plain.flac", piece.audio.clip(-1, 1), RATE)
    setlist = typed(folder, 'recording = "plain.flac"')
    solo = play(Section(120, 8, style="funk", arrangement=5), seed=9).audio[: 16 * RATE]
    audio = np.concatenate([piece.audio[: 12 * RATE], solo, piece.audio[12 * RATE :]])
    events = follow(audio, setlist)
    states = [e.state for e in events if type(e).__name__ == "ChartEvent" and e.at < 39]
    assert [a for a, b in zip(states, [None, *states], strict=False) if a != b][1:] == [
        "followed",
        "left",
        "followed",
    ]
    sent = dump_midi(events, load_config(), 39)
    assert [message[0] for _, message in sent if message[0] in (START, STOP, CONTINUE)] == [
        START,
        STOP,
    ]
    clocks_s = np.array([at_s for at_s, message in sent if message == (CLOCK,) and at_s > 4])
    assert np.diff(clocks_s[::24]) == pytest.approx(0.5, abs=0.015)


def test_the_events_do_not_depend_on_the_blocks_or_on_what_follows(book):
    audio, setlist = take("Seven", 1.04).audio[: 14 * RATE], book()
    tracker, cuts = (
        Tracker(RATE, setlist=setlist),
        np.sort(np.random.default_rng(0).integers(0, 11 * RATE, 300)),
    )
    events = [
        e.to_dict() for block in np.split(audio[: 11 * RATE], cuts) for e in tracker.process(block)
    ]
    assert events == [e for e in logged(audio, setlist) if e.get("t", 0) <= 11]


def test_a_take_is_learnt_once_and_again_when_anything_changes(tmp_path, folder, monkeypatch):
    from rtmeter.setlists import takes

    (tmp_path / "Five.flac").write_bytes((folder / "Five.flac").read_bytes())
    lines, lessons, learn = song("Five", has_beats=False, has_chart=True), [], takes.learn
    monkeypatch.setattr(takes, "learn", lambda *given: lessons.append(1) or learn(*given))
    monkeypatch.setattr("rtmeter.setlists.take_cache.cache_folder", lambda: tmp_path / "takes")
    first, second = (typed(tmp_path, lines).songs[0].take for _ in range(2))
    assert len(lessons) == 1 and first.bars == second.bars
    assert np.array_equal(first.activations, second.activations)
    (cached,) = (tmp_path / "takes").iterdir()
    cached.write_bytes(cached.read_bytes()[:5000])
    typed(tmp_path, lines)
    typed(tmp_path, lines.replace("bars = 8", "bars = 9"))
    os.utime(tmp_path / "Five.flac", (1, 1))
    typed(tmp_path, lines)
    assert len(lessons) == 4


def test_a_cache_that_cannot_be_written_is_named(tmp_path, folder, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr("rtmeter.setlists.take_cache.cache_folder", lambda: tmp_path / "file/takes")
    with pytest.warns(UserWarning, match="it will be learnt again"):
        assert typed(folder, song("Five")).songs[0].take


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda path: None, "cannot read .*Five.flac"),
        (lambda path: path.write_text("not audio"), "Five.flac is not audio"),
        (lambda path: soundfile.write(path, np.zeros(RATE), RATE), "too short"),
        (lambda path: soundfile.write(path, np.zeros(9 * RATE), RATE), "chart was not found"),
    ],
)
def test_a_bad_recording_is_named_and_its_chart_is_followed(tmp_path, fault, words):
    fault(tmp_path / "Five.flac")
    with pytest.warns(UserWarning, match=rf"song 1 \(Five\): .*{words}.*followed by its chart"):
        setlist = typed(tmp_path, song("Five", has_beats=False, has_chart=True))
    show = take("Five")
    assert scores(show, logged(show.audio, setlist)) == (1, 1)


def test_a_song_with_nothing_left_keeps_its_number_and_is_followed_by_ear(tmp_path, capsys):
    with pytest.warns(UserWarning, match="followed by ear"):
        setlist = typed(tmp_path, song("Five"))
    audio = take("Five").audio
    events = logged(audio, setlist, (6, "next"), (8, "song", 1), (10, "downbeat"))
    assert only(events, "beat", 12) and only(events, "chart")[0]["name"] == "Five"
    assert main(["check", str(tmp_path / "set.toml")]) == 1
    assert "cannot read" in capsys.readouterr().err


def test_too_much_recording_is_refused_before_any_is_learnt(folder, monkeypatch):
    monkeypatch.setattr("rtmeter.setlists.loader.rough_duration_s", lambda path: 2.1 * 3600)
    with pytest.raises(RtmeterError, match=r"6\.3 hours of recordings, and can have 6: split it"):
        typed(folder, *map(song, SONGS))


def test_check_says_where_a_chart_does_not_fit(folder, capsys):
    typed(folder, song("Five", has_beats=False, has_chart=True))
    assert main(["check", str(folder / "set.toml")]) == 0
    assert "song 1 (Five): 14 bars from 0:01.0 to 0:24.1, as charted" in capsys.readouterr().out
    typed(folder, song("Seven", has_beats=False, has_chart=True).replace("bars = 4", "bars = 7", 1))
    assert main(["check", str(folder / "set.toml")]) == 1
    assert "the music repeats every 8 eighths, and is written in 2+2+3/8" in capsys.readouterr().out
    typed(folder, song("Five", has_chart=True).replace("3/4", "4/4"))
    assert main(["check", str(folder / "set.toml")]) == 1
    assert (
        "at 0:13.9 bar 1 of section 2 has 3 beats, and is written in 4/4" in capsys.readouterr().out
    )


def test_the_exports_of_a_check_have_the_written_bars(folder, tmp_path):
    typed(folder, song("Seven", has_beats=False, has_chart=True))
    main(["check", str(folder / "set.toml"), "--out", str(tmp_path)])
    conductor = mido.MidiFile(tmp_path / "01.mid").tracks[0]
    written = [(m.numerator, m.denominator) for m in conductor if m.type == "time_signature"]
    assert written[1:5] == [(4, 4), (7, 8), (4, 4), (7, 8)]
    lines = song("Seven").replace("Seven.beats", (tmp_path / "01.beats.txt").as_posix())
    read_s = [bar.edges_s[0] for bar in typed(folder, lines).songs[0].take.bars[:16]]
    piece = take("Seven")
    assert read_s == pytest.approx(piece.beats_s[piece.beat_numbers == 1] + 1, abs=0.03)


def test_one_command_makes_a_setlist_of_a_whole_rehearsal(tmp_path, capsys):
    rng, names = np.random.default_rng(0), ["Five", "Slow"]
    chat = [np.pad(0.02 * talk(9, rng), RATE) for _ in range(4)]
    false_start = play(Section(140, 4, style="rock")).audio
    parts = [chat[0], false_start, chat[1], count_in(140), take("Five").audio, chat[2]]
    audio = np.concatenate([*parts, take("Slow").audio, chat[3]]).clip(-1, 1)
    soundfile.write(recording := tmp_path / "Tuesday's.flac", audio, RATE)
    call = ["rehearse", str(recording), str(path := tmp_path / "gig" / "set.toml")]
    assert main([*call, "--out", str(out := tmp_path / "proofs")]) == 0
    assert "left out as a false start" in capsys.readouterr().err
    assert {path.name for path in out.iterdir()} == {
        f"0{n}.{kind}" for n in (1, 2) for kind in ("click.flac", "png", "beats.txt", "mid")
    }
    assert soundfile.info(out / "02.click.flac").duration == pytest.approx(26, abs=2.5)
    with warnings.catch_warnings(action="error"):
        setlist = load_setlist(path)
    assert [(s.bars, s.meter) for s in setlist.songs[0].sections[:1]] == [(6, "5/4")]
    for number, name in enumerate(names, 1):
        events = logged((show := take(name, 1.03)).audio, setlist)
        assert scores(show, events, 3)[0] == 1
        ones_s = column([e for e in only(events, "beat", 3, 20) if e["beat"] == 1], "at")
        lines_s = show.beats_s[show.beat_numbers == 1]  # of which 12/8 has every second one
        assert len(ones_s) >= 5 and np.abs(ones_s[:, None] - lines_s).min(1).max() < 0.03
        assert set(column(only(events, "chart", 3, show.beats_s[-1]), "song")) == {number}
    assert main(call) == 1 and "exists: add --overwrite" in capsys.readouterr().err


def test_a_count_in_is_not_charted_as_a_bar(tmp_path):
    piece = play(Section(116, 8), Section(116, 8, 3))
    audio = np.concatenate([np.zeros(RATE), count_in(116), piece.audio]).clip(-1, 1)
    soundfile.write(take := tmp_path / "take.flac", audio, RATE)
    assert main(["analyze", str(take), "--summary", "--chart", str(tmp_path / "set.toml")]) == 0
    assert load_setlist(tmp_path / "set.toml").songs[0].sections[0].bars == 8


@pytest.mark.parametrize("seed", range(8))
def test_any_controls_leave_the_events_in_order(folder, seed):
    rng, hold = np.random.default_rng(seed), Section(77, 1, texture="rest")
    waiting = (
        sections_of("Slow")
        .replace("[\n", '[{ meter = "free" },\n')
        .replace("\n]", '{ meter = "free" }]')
    )
    setlist = typed(folder, song("Seven", has_chart=True), waiting, song("Five"))
    parts = [take("Seven").audio[: 20 * RATE], play(hold).audio, count_in(76), take("Slow").audio]
    kinds = [("tap",), ("downbeat",), ("half",), ("double",), ("hold", 0), ("hold", 1), ("next",)]
    kinds += [
        ("song", 1),
        ("song", 2),
        ("song", 3),
        ("reset",),
        ("bpm", 150),
        ("nudge", 200),
        ("nudge", -300),
    ]
    controls = [(at_s, *kinds[rng.integers(len(kinds))]) for at_s in rng.uniform(0, 44, 25)]
    controls += [(first_s + k / 2, "tap") for first_s in rng.uniform(0, 42, 2) for k in range(5)]
    events = logged(np.concatenate(parts).astype(np.float32), setlist, *sorted(controls))
    beats = only(events, "beat")
    assert json.dumps(events, allow_nan=False) and len(beats) > 10
    assert np.all(column(beats, "t") <= column(beats, "at")) and np.all(
        np.diff(column(beats, "at")) > 0
    )
    assert np.all(column(beats, "beat") <= column(beats, "beats_per_bar"))
    actions = column(only(events, "song"), "action").tolist()
    assert actions == (["start", "end"] * len(actions))[: len(actions)]


def test_a_song_takes_the_lead_from_an_ear_that_counts_much_faster(tmp_path):
    piece = play(Section(144, 14, 3))
    soundfile.write(tmp_path / "slow.flac", piece.audio.clip(-1, 1), RATE)
    np.savetxt(tmp_path / "slow.beats", np.column_stack([piece.beats_s[::3], [1, 2] * 7]))
    setlist = typed(tmp_path, 'recording = "slow.flac"\nbeats = "slow.beats"')
    tracker = Tracker(RATE, load_config(overrides=["setlist.patience_s=6"]), setlist=setlist)
    events = [event.to_dict() for event in tracker.process(piece.audio)]
    assert column(only(events, "beat", 4, 5.5), "bpm") == pytest.approx(144, rel=0.02)
    assert column(only(events, "beat", 9, 16), "at") == pytest.approx(
        np.arange(10, 16, 1.25), abs=0.03
    )

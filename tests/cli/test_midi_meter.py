import json
import pickle
import re
import subprocess
import sys
from itertools import accumulate

import mido
import numpy as np
import pytest

from rtmeter.cli.main import main
from rtmeter.symbolic import prima
from rtmeter.symbolic.model import FORMAT, METHODS, SHIPPED
from tests.support import ROOT
from tests.symbolic.songs import TICKS, midi_bytes, song

WRONG = [(0, "4/4")]


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        assert main(["midi-meter", *arguments]) == status
        output, call.errors = capsys.readouterr()
        return [json.loads(line) for line in output.splitlines()]

    return call


def answer(line):
    return line["meter"], line["first_downbeat_quarters"]


def timed(path, is_wanted):
    return [
        (tick, message.bytes())
        for track in mido.MidiFile(path).tracks
        for tick, message in zip(accumulate(m.time for m in track), track, strict=True)
        if is_wanted(message.type)
    ]


@pytest.mark.parametrize(
    ("meter", "late_quarters", "downbeat_quarters"),
    [
        *[("3/4", 0, 0), ("3/4", 4, 1), ("3/4", -1, 2), ("3/4", 0.25, 0.25)],
        *[("4/4", 0, 0), ("4/4", 3, 3), ("4/4", -3, 1), ("6/8", 0, 0), ("6/8", -2.5, 0.5)],
    ],
)
def test_the_shipped_model_on_new_songs(call, tmp_path, meter, late_quarters, downbeat_quarters):
    (tmp_path / "a.mid").write_bytes(song(meter, late_quarters=late_quarters, says=WRONG))
    (line,) = call("a.mid")
    assert list(line) == ["path", "meter", "first_downbeat_quarters", "probability"]
    assert answer(line) == (meter, downbeat_quarters)


@pytest.mark.parametrize("method", METHODS)
def test_the_files_own_signature_changes_nothing(call, tmp_path, method):
    for index, says in enumerate([None, WRONG, [(0, "7/8"), (960, "3/4")]]):
        (tmp_path / f"{index}.mid").write_bytes(song("3/4", says=says, bars=8))
    lines = call(".", "--method", method)
    assert len(lines) == 3
    assert len({(*answer(line), line["probability"]) for line in lines}) == 1


def test_drums_alone_and_one_repeated_note_get_an_answer(call, tmp_path):
    for channel in (0, 9):
        notes = [(beat * TICKS, 0, channel, 36, 90) for beat in range(8)]
        (tmp_path / f"{channel}.mid").write_bytes(midi_bytes(notes))
    assert [0 < line["probability"] < 0.9 for line in call(".")] == [True, True]


@pytest.mark.parametrize(("meter", "bar"), [("3/4", "k-s-s-"), ("4/4", "k-s-k-s-")])
def test_a_drum_track_has_a_metre_too(call, tmp_path, meter, bar):
    keys = {"k": (36, 42), "s": (38, 42), "-": (42,)}
    hits = [(at * TICKS // 2, 100, 9, key, 90) for at, c in enumerate(bar * 32) for key in keys[c]]
    (tmp_path / "a.mid").write_bytes(midi_bytes(hits))
    assert answer(*call("a.mid")) == (meter, 0)


def test_check_lists_disagreements_and_goes_on_after_a_bad_file(call, tmp_path):
    (tmp_path / "bad.mid").write_bytes(song("3/4")[:20])
    (tmp_path / "late.mid").write_bytes(song("3/4", late_quarters=1, says=[(0, "3/4")]))
    (tmp_path / "right.mid").write_bytes(song("4/4"))
    (tmp_path / "wrong.MID").write_bytes(song("3/4", says=WRONG))
    lines = call(".", "--check", status=1)
    assert [(line["path"], line["declared_meter"]) for line in lines] == [
        ("late.mid", "3/4"),
        ("wrong.MID", "4/4"),
    ]
    assert "bad.mid is cut off" in call.errors


@pytest.mark.parametrize("kind", [0, 1])
def test_write_changes_only_the_signature(call, tmp_path, kind):
    (tmp_path / "a.mid").write_bytes(song("3/4", late_quarters=-2, says=WRONG, kind=kind))
    call("a.mid", "--write", "b.mid")
    changed = ("time_signature", "end_of_track")
    before, after = (timed(f"{name}.mid", lambda kind: kind not in changed) for name in "ab")
    assert before == after
    bars = [(tick, data[3:5]) for tick, data in timed("b.mid", "time_signature".__eq__)]
    assert bars == [(0, [1, 2]), (TICKS, [3, 2])]
    assert call("b.mid", "--check") == []


@pytest.mark.parametrize(
    ("count", "lost_bytes", "words"),
    [
        (3, 0, "track count of 3, and holds 2"),
        (1, 0, "track count of 1, and holds 2"),
        (2, 4, "read as far as it goes"),
        (2, 500, "read as far as it goes"),
    ],
)
def test_a_wrong_count_or_a_lost_end_gets_a_metre_and_a_warning(
    call, tmp_path, count, lost_bytes, words
):
    data = song("3/4", late_quarters=1)
    (tmp_path / "a.mid").write_bytes(data[:11] + bytes([count]) + data[12 : len(data) - lost_bytes])
    assert answer(*call("a.mid", "--write", "b.mid")) == ("3/4", 1)
    (warning,) = call.errors.splitlines()
    assert words in warning
    assert call("b.mid", "--check") == []
    assert call.errors == ""


def test_nothing_is_written_over_unasked_and_the_input_never(call, tmp_path):
    (tmp_path / "a.mid").write_bytes(data := song("3/4", bars=8))
    (tmp_path / "b.mid").write_text("mine")
    call("a.mid", "--write", "b.mid", status=1)
    call("a.mid", "--write", ".", "--overwrite", status=1)
    assert [(tmp_path / name).read_bytes() for name in ("a.mid", "b.mid")] == [data, b"mine"]
    call("a.mid", "--write", "b.mid", "--overwrite")
    assert timed("b.mid", "time_signature".__eq__)


def test_a_folder_is_mirrored_in_copies_and_plots(call, tmp_path):
    (tmp_path / "in/old").mkdir(parents=True)
    (tmp_path / "in/old/$\\x$.rmi").write_bytes(song("3/4", says=[*WRONG, (9600, "2/4")]))
    call("in", "--write", "out", "--plot", "out")
    assert sorted(path.name for path in (tmp_path / "out/old").iterdir()) == [
        "$\\x$.mid",
        "$\\x$.png",
    ]
    assert "changes its time signature" in call.errors


def test_a_trained_model_follows_its_collection_and_its_seed(call, tmp_path, monkeypatch):
    monkeypatch.setattr(prima, "_GENERATIONS", 4)
    (tmp_path / "mine").mkdir()
    for seed in range(8):
        for played, written in (("3/4", "3/4"), ("4/4", "2/2")):
            data = song(played, says=[(0, written)], seed=seed, bars=16 + seed)
            (tmp_path / f"mine/{seed}-{played[0]}.mid").write_bytes(data)
    (tmp_path / "mine/odd.mid").write_bytes(song("3/4", says=[(0, "5/4")]))
    for name in ("one", "two"):
        call("--train", "mine", "--model", name)
    assert "odd.mid is left out" in call.errors
    with np.load("one") as one, np.load("two") as two:
        assert all(np.array_equal(one[key], two[key]) for key in one)
    (tmp_path / "a.mid").write_bytes(song("3/4", seed=99, bars=20))
    (tmp_path / "b.mid").write_bytes(song("4/4", seed=99, bars=20))
    assert list(map(answer, call("a.mid", "b.mid", "--model", "one"))) == [("3/4", 0), ("2/2", 0)]
    (tmp_path / "c.mid").write_bytes(song("6/8"))
    for method in METHODS:
        assert call("c.mid", "--model", "one", "--method", method)[0]["meter"] in ("3/4", "2/2")


def test_a_model_of_format_1_is_still_read(call, tmp_path):
    with np.load(SHIPPED) as shipped:
        kept = {key: shipped[key] for key in shipped if not re.search("roots|node_", key)}
    np.savez("first.npz", **{**kept, "format": 1})
    np.savez("treeless.npz", **kept)
    (tmp_path / "a.mid").write_bytes(song("3/4", late_quarters=1))
    assert answer(*call("a.mid", "--model", "first.npz")) == ("3/4", 1)
    call("a.mid", "--model", "treeless.npz", status=1)
    assert "not a whole model" in call.errors


def test_bad_models_are_refused(call, tmp_path):
    with np.load(SHIPPED) as shipped:
        np.savez("later.npz", **{**shipped, "format": FORMAT + 1})
        np.savez("short.npz", **{**shipped, "accents.mean": np.zeros(3)})
    (tmp_path / "pickled").write_bytes(pickle.dumps({}))
    for name, words in [
        ("later.npz", "another release"),
        ("short.npz", "not a whole model"),
        ("pickled", "not a whole model"),
        ("absent", "cannot read absent"),
    ]:
        call("a.mid", "--model", name, status=1)
        assert words in call.errors


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("", 2, "name a MIDI file"),
        ("--train .", 2, "add --model"),
        ("--train . --model m --check", 2, "give only --model"),
        ("--train . --model m", 1, "give at least 10"),
        ("a.mid b.mid --write c.mid", 2, "name a folder"),
        ("--plot a.mid b.mid", 2, "put it after"),
        (".", 1, "holds no MIDI files"),
    ],
)
def test_one_line(call, arguments, status, words):
    assert call(*arguments.split(), status=status) == []
    (message,) = call.errors.splitlines()
    assert words in message


def test_ctrl_c_inside_numba_is_an_ordinary_interrupt(call, monkeypatch):
    def interrupted(path, warn):
        raise SystemError from KeyboardInterrupt()

    monkeypatch.setattr("rtmeter.cli.midi_meter.read_midi", interrupted)
    assert call("a.mid", status=130) == []


def test_the_live_path_imports_none_of_this():
    code = (
        "import sys, rtmeter.cli.live, rtmeter.cli.replay, rtmeter.tracking.tracker;"
        "print({'mido', 'mir_eval', 'matplotlib', 'dsp_kernels.inner_metric'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"

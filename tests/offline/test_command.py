"""``rtmeter analyze`` and its exports."""

import csv
import io
import json
import shutil
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile

import rtmeter
from rtmeter.cli.main import main
from rtmeter.offline.exports.tempo_map import midi_bytes
from rtmeter.synth.pieces import Section
from tests.support import read_log
from tests.tracking.listening import RATE, play


def run(*arguments):
    return main(["analyze", *map(str, arguments)])


def bar_lines_s(file):
    """Where a DAW would draw them, from the signatures and the tempo map alone."""
    messages = mido.merge_tracks(file.tracks)
    ticks, times_s = np.cumsum([m.time for m in messages]), np.cumsum([m.time for m in file])
    bars = {
        tick: 4 * file.ticks_per_beat * message.numerator // message.denominator
        for tick, message in zip(ticks, messages, strict=True)
        if message.type == "time_signature"
    }
    lines, length = [0], None
    while lines[-1] < ticks[-1]:
        length = bars.pop(lines[-1], length)
        lines.append(lines[-1] + length)
    assert not bars, "a signature is in the middle of a bar"
    return np.interp(lines, ticks, times_s)


@pytest.mark.parametrize("lead_s", [0, 0.02, 0.31, 11.0])
def test_bar_lines_fall_on_the_downbeats(lead_s):
    groove = Section(bpm=113, bars=6)
    piece = play(
        *(groove, replace(groove, bars=1, beats_per_bar=2), groove),
        *(
            replace(groove, texture="free", bars=8),
            Section(bpm=77, beats_per_bar=2, divisions=(3,)),
        ),
        looseness_s=0.006,
    )
    found = rtmeter.analyze(np.concatenate([np.zeros(round(lead_s * RATE)), piece.audio]), RATE)
    lines_s = bar_lines_s(mido.MidiFile(file=io.BytesIO(midi_bytes(found))))
    downbeats_s = np.array([beat.at for beat in found.beats if beat.beat == 1])
    assert len(downbeats_s) >= 17
    assert np.abs(downbeats_s[:, None] - lines_s).min(1).max() < 0.01
    assert np.sum((lines_s > lead_s + 0.5) & (lines_s < lead_s + 12)) == 5


def test_every_export(story, story_path, analysis, tmp_path, capsys):
    names = {"plot": "a.svg", "csv": "a.csv", "labels": "a.txt", "jams": "a.jams"}
    names |= {"midi": "a.mid", "click": "a.wav"}
    assert run(story_path, "--summary", *(f"--{k}={tmp_path / n}" for k, n in names.items())) == 0
    summary = capsys.readouterr().out
    assert story_path.name in summary
    assert "6/8" in summary and "eighth = eighth" in summary and "C1.1" not in summary
    assert (tmp_path / "a.svg").read_text().count("<image") == 2
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["label"], row["modulation"]) for row in rows][:2] == [("A", ""), ("B", "C1.1")]
    assert float(rows[1]["ratio"]) == pytest.approx(2 / 3, abs=0.02)
    start, end, words = (tmp_path / "a.txt").read_text().splitlines()[1].split("\t")
    assert (float(start), float(end)) == pytest.approx([s for s, _ in story.sections[1:3]], abs=0.1)
    assert words == "B: 6/8 at 80 (C1.1, eighth = eighth)"
    jams = json.loads((tmp_path / "a.jams").read_text())
    sizes = {item["namespace"]: len(item["data"]) for item in jams["annotations"]}
    assert sizes == {"segment_open": 4, "beat": len(analysis.beats), "tempo": 8, "tag_open": 3}
    midi = list(mido.MidiFile(tmp_path / "a.mid"))
    signatures = [(m.numerator, m.denominator) for m in midi if m.type == "time_signature"]
    assert [s for s in signatures if s in ((4, 4), (6, 8), (3, 4))] == [
        (4, 4),
        (6, 8),
        (4, 4),
        (3, 4),
    ]
    assert words in [m.text for m in midi if m.type == "marker"]
    clicks = np.abs(soundfile.read(tmp_path / "a.wav")[0] - 0.55 * story.audio) > 0.1
    loud_s = np.flatnonzero(clicks) / RATE
    starts_s = loud_s[np.diff(loud_s, prepend=-1) > 0.1]
    assert starts_s == pytest.approx([beat.at for beat in analysis.beats], abs=0.001)


def test_events_go_to_standard_output(story_path, analysis, capsys):
    assert run(story_path) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [json.loads(line) for line in lines] == [event.to_dict() for event in analysis.events]


def test_a_batch_names_what_is_bad_and_keeps_the_rest(story_path, tmp_path, capsys):
    (tmp_path / "in/set").mkdir(parents=True)
    shutil.copy(story_path, tmp_path / "in/set/good.wav")
    (tmp_path / "in/cut.wav").write_bytes(story_path.read_bytes()[: 40 * RATE])
    soundfile.write(tmp_path / "in/short.wav", np.zeros(RATE), RATE)
    assert run(tmp_path / "in", "--out", tmp_path / "out", "--export", "csv", "--jobs", 2) == 1
    said = capsys.readouterr().err
    assert "too short to hold a metre" in said and "cut off" in said
    written = sorted(path.name for path in (tmp_path / "out").rglob("*.*"))
    assert written == ["cut.csv", "cut.jsonl", "good.csv", "good.jsonl"]
    assert len(read_log(tmp_path / "out/set/good.jsonl", "modulation")) == 3


def test_nothing_is_overwritten_unasked_and_the_input_never(story_path, tmp_path, capsys):
    (tmp_path / "a.csv").write_text("mine")
    assert run(story_path, "--csv", tmp_path / "a.csv") == 1
    assert (tmp_path / "a.csv").read_text() == "mine"
    assert run(story_path, "--click", story_path, "--overwrite") == 1
    assert len(capsys.readouterr().err.splitlines()) == 2


@pytest.mark.parametrize(
    "flags", [["--method", "nmf"], ["--plot", "a.doc"], ["--export", "csv"], ["b.wav"]]
)
def test_a_wrong_call(flags, capsys):
    assert run("a.wav", *flags) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_plot_without_matplotlib_says_what_to_install(story_path, monkeypatch, capsys):
    monkeypatch.setattr("rtmeter.plotting.find_spec", lambda name: None)
    assert run(story_path, "--plot", "a.png") == 1
    assert "pip install matplotlib" in capsys.readouterr().err

"""The commands on the real tracker."""

import io
import json
import re
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from rich.console import Console

from rtmeter import Tracker
from rtmeter.cli.demo import comparison
from rtmeter.cli.main import main
from tests.support import (
    COMMON,
    COMPOUND,
    MODULATION,
    ROOT,
    RTMETER,
    read_log,
    rtmeter,
    wait_until,
)


@pytest.fixture(scope="module")
def expected(piece):
    events = [event.to_dict() for event in Tracker(piece.samplerate).process(piece.audio)]
    assert sum(event["event"] == "beat" for event in events) > 30
    return events


def printed(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("flags", [[], ["--block", "777"]])
def test_replay_prints_the_trackers_events(piece_path, expected, flags):
    assert printed(rtmeter("replay", piece_path, *flags)) == expected


def test_replay_names_bad_files_and_tracks_the_rest(tmp_path, piece_path, expected):
    data = piece_path.read_bytes()
    (tmp_path / "in/set").mkdir(parents=True)
    (tmp_path / "in/set/Bühne.wav").write_bytes(data)
    (tmp_path / "in/cut.wav").write_bytes(data[: len(data) // 2])
    (tmp_path / "in/empty.wav").touch()
    soundfile.write(tmp_path / "in/slow.wav", np.zeros(100), 4000)
    result = rtmeter("replay", tmp_path / "in", "--out", tmp_path / "out", "--jobs", 2)
    assert (result.returncode, result.stdout) == (1, b"")
    for words in (rb"cut\.wav .* cut off", rb"empty\.wav is empty", rb"slow\.wav: "):
        assert re.search(words, result.stderr)
    assert read_log(tmp_path / "out/set/Bühne.jsonl") == expected
    part = read_log(tmp_path / "out/cut.jsonl")
    assert part == expected[: len(part)]
    assert part[-1]["t"] > 13
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["cut.jsonl", "set"]


def test_replay_dumps_midi_and_keeps_an_earlier_dump(tmp_path, piece_path, expected, capsys):
    call = ["replay", str(piece_path), "--out", str(tmp_path), "--midi-dump"]
    assert main(call) == 0
    assert read_log(tmp_path / "piece.jsonl") == expected
    text = (tmp_path / "piece.midi.txt").read_text()
    assert re.fullmatch(r"(\d+\.\d{4}( [0-9A-F]{2})+\n)+", text)
    start_s = float(re.search(r" FA\n(\S+) F8", text)[1])
    downbeats_s = [event["at"] for event in expected if event.get("beat") == 1]
    assert min(abs(at_s - start_s) for at_s in downbeats_s) < 0.02
    assert float(text.removesuffix(" FC\n").split()[-1]) == pytest.approx(28, abs=0.001)

    assert main([*call, "--set", "midi.transport=manual"]) == 0
    assert (tmp_path / "piece.midi.txt.1").read_text() == text
    assert " FA" not in (tmp_path / "piece.midi.txt").read_text()
    (tmp_path / "piece.midi.txt").write_text("my notes")
    assert main([*call, "--overwrite"]) == 1
    assert "not an rtmeter MIDI dump" in capsys.readouterr().err
    assert (tmp_path / "piece.midi.txt").read_text() == "my notes"


def test_live_hears_one_channel_of_a_pipe_as_replay_would(piece, expected):
    noise = np.random.default_rng(0).standard_normal(len(piece.audio))
    pcm = np.stack([noise, piece.audio], axis=1).astype("<f4").tobytes()
    flags = "--stdin --rate 48000 --pcm-format f32le --pcm-channels 2 --channels 2 --log -"
    assert printed(rtmeter("live", *flags.split(), input=pcm)) == expected


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_paced_file_with_a_whole_log(tmp_path, piece_path, expected, ending):
    log = tmp_path / "show.jsonl"
    command = [*RTMETER, "live", "--file", piece_path, "--log", log]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE) as live:
        try:
            wait_until(lambda: log.exists() and '"state"' in log.read_text(), "an event")
        finally:
            live.send_signal(ending)
        assert live.wait(60) == 0, live.stderr.read()
    events = read_log(log)
    assert 1 < len(events) < len(expected)
    assert events == expected[: len(events)]


def test_the_demo_hears_its_modulations(tmp_path):
    result = rtmeter("demo", "--fast", "--log", tmp_path / "demo.jsonl", text=True)
    assert result.returncode == 0, result.stderr
    assert len({event["type"] for event in read_log(tmp_path / "demo.jsonl", "modulation")}) >= 4
    table = result.stdout.partition("Played")[2]
    assert len(table.splitlines()) >= 5
    assert "missed" not in table
    assert "no change" not in table


def test_the_demos_table_owns_up_to_misses_and_false_alarms():
    sections = [(0.0, COMMON), (4.5, COMPOUND), (20.0, COMMON)]
    page = Console(file=io.StringIO(), width=120, color_system=None)
    page.print(comparison(sections, [MODULATION, replace(MODULATION, at=12.0)]))
    there = "4/4 to 6/8, 120 to 80 BPM (eighth = eighth)"
    assert [" ".join(line.split()) for line in page.file.getvalue().splitlines()] == [
        "At Played Heard Delay",
        f"0:04.5 {there} {there} 2.0 s",
        f"0:12.0 no change {there}",
        "0:20.0 6/8 to 4/4, 80 to 120 BPM (eighth = eighth) missed",
    ]

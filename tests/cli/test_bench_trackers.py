"""``rtmeter bench`` on other trackers."""

import json
import re
import shlex
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import soundfile

from rtmeter.cli.main import main
from rtmeter.evaluation.plugins import load_tracker
from rtmeter.synth.pieces import Section, make_piece
from tests.support import ROOT

COSTS = re.compile("cpu_|block_|peak_")
TRACKERS = '''
class Metronome:
    """Gives each beat at 120 BPM from the block that ends ``lag_s`` after it."""
    lag_s, claim = -0.1, {}

    def __init__(self, samplerate):
        self.rate, self.frames, self.next_s = samplerate, 0, 0.5
        print("chatter")

    def process(self, block):
        self.frames += len(block)
        if self.frames / self.rate >= self.next_s + self.lag_s:
            yield {"event": "beat", "at": self.next_s, **self.claim}
            self.next_s += 0.5

class Liar(Metronome):
    lag_s, claim = 0.2, {"t": 0}

class Fussy(Metronome):
    required_samplerate = 11_025

    def __init__(self, samplerate):
        super().__init__(11_025)

class Broken(Metronome):
    def process(self, block):
        return 1 / 0

class Babbler(Metronome):
    def process(self, block):
        return [{"event": "beat", "at": float("nan")}]
'''


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("trackers")
    (home / "recordings").mkdir()
    for name, bpm in (("change", 90), ("steady", 120)):
        piece = make_piece([Section(bars=6), Section(bpm=bpm, bars=4)], samplerate=8000)
        stem = home / "recordings" / name
        soundfile.write(f"{stem}.wav", piece.audio, 8000)
        np.savetxt(f"{stem}.beats", np.column_stack([piece.beats_s, piece.beat_numbers]), "%g")
        stem.with_suffix(".txt").write_text("0\t20\tA" if bpm == 120 else "0\t12\tA\n12\t22\tB")
    (home / "toys.py").write_text(TRACKERS)
    return home


@pytest.fixture
def run(home, monkeypatch, capsys):
    def call(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    monkeypatch.chdir(home)
    monkeypatch.setattr(sys, "path", list(sys.path))
    load_tracker.cache_clear()
    return call


def test_its_own_logs_and_its_own_class_give_its_own_scores(run, home, tmp_path):
    (home / "wrapped.py").write_text("from rtmeter import Tracker")
    assert run("replay", "recordings", "--out", tmp_path, "--midi-dump")[0] == 0
    flags = "--tracker", "rtmeter", "--events", tmp_path, "--tracker", "wrapped:Tracker"
    own, logged, plugged = json.loads(run("bench", "recordings", *flags, "--json")[1])["trackers"]
    scores = {name: value for name, value in own["all"].items() if not COSTS.match(name)}
    assert scores.keys() > {"beat_f", "downbeat_f", "change_f3", "false_per_min", "clock_p90_ms"}
    assert logged["all"].keys() == scores.keys() and scores["beat_f"] > 0.3
    for name, value in scores.items():
        if name.startswith("clock"):  # a dump's times are rounded
            assert logged["all"][name] == pytest.approx(value, abs=0.1)
            assert name not in plugged["all"]
        else:
            assert logged["all"][name] == plugged["all"][name] == value


def test_a_list_of_beats_is_scored_only_on_what_it_gives(run, tmp_path):
    (tmp_path / "change.beats").write_text("")
    np.savetxt(tmp_path / "steady.beats", np.arange(0.01, 20, 0.5))
    status, out, _ = run("bench", "recordings", "--events", tmp_path, "--json")
    result = json.loads(out)
    assert status == 0 and [track["beat_f"] for track in result["tracks"]] == [0, 1]
    assert result["all"] == pytest.approx(
        {"tracks": 2, "unannotated": 0, "audio_s": 42.67, "beat_f": 0.5, "beat_amlt": 0.5}
        | {"beat_p50_ms": 10, "beat_p90_ms": 10},
        abs=0.01,
    )
    assert result["intervals"]["all"] == {"beat_f": [0, 1], "beat_amlt": [0, 1]}
    assert "against themselves" in run("bench", "recordings", "--events", "recordings")[2]


def test_a_beat_counts_when_its_block_ended(run):
    flags = [f"--tracker=toys:{name}" for name in ("Metronome", "Liar", "Fussy")]
    out = run("bench", "recordings/steady.wav", *flags, "--block", 80, "--json")[1]
    early, late, resampled = (tracker["all"] for tracker in json.loads(out)["trackers"])
    assert (early["beats_late"], late["beats_late"], late["beat_f"]) == (0, 1, 0)
    assert min(early["beat_f"], resampled["beat_f"]) > 0.98
    assert (early["beat_lead_ms"], late["beat_lead_ms"]) == pytest.approx((100, -200), abs=10)
    assert early["cpu_ms_per_s"] > 0 and not {"downbeat_f", "false_per_min"} & early.keys()


def test_trackers_stand_side_by_side_in_a_table_and_a_report(run, tmp_path):
    (logs := tmp_path / "[red]$\\x$").mkdir()
    change = {"event": "modulation", "at": 12.2}
    for name, events in (("change", [{"event": "beat", "at": 6}, change]), ("steady", [])):
        (logs / f"{name}.jsonl").write_text("\n".join(map(json.dumps, events)))
    flags = "--tracker", "toys.py:Metronome", "--events", logs, "--report", tmp_path / "out"
    status, out, _ = run("bench", "recordings", *flags)
    assert status == 0 and logs.name in out
    assert re.search(r"Beat F( +[\d.]+ \[[\d.]+, [\d.]+\]){2}", out)
    logged = json.loads((tmp_path / "out/results.json").read_text())["trackers"][1]["all"]
    assert logged["change_f3"] == 1 and not {"delay_s", "pfm", "type", "live_f"} & logged.keys()
    assert (tmp_path / "out/trackers.png").exists()
    assert (tmp_path / "out/trackers/2/tracks/recordings/change.wav.png").exists()


def test_the_example_in_the_manual_runs(run, home):
    page = (ROOT / "docs/bench.md").read_text("utf-8")
    code, command = re.search(r"```python\n(.*?)```.*?```sh\n(.*?)\n", page, re.DOTALL).groups()
    (home / "loud.py").write_text(code)
    status, out, _ = run(*shlex.split(command)[1:], "--json")
    example = json.loads(out)["trackers"][0]["all"]
    assert status == 0 and example["beat_f"] > 0.3 and example["beat_lead_ms"] < 0


@pytest.mark.parametrize("peer", ["aubio", "madmom"])
def test_a_peer_is_used_where_it_is_installed(run, peer):
    status, out, err = run("bench", "recordings/steady.wav", "--tracker", peer, "--json")
    if find_spec(peer):
        assert status == 0 and json.loads(out)["all"]["beat_amlt"] > 0.3
    else:
        assert status == 2 and f"pip install {peer}" in err


@pytest.mark.parametrize(
    ("call", "log", "status", "words"),
    [
        ("--tracker nonsense", "", 2, "give module:Class"),
        ("--tracker absent:Thing", "", 2, "No module named 'absent'"),
        ("--tracker toys:Absent", "", 2, "check its name"),
        ("--tracker toys:Broken", "", 1, "ZeroDivisionError at "),
        ("--tracker toys:Babbler", "", 1, "'at' of a beat event is nan"),
        ("--tracker toys:Liar --offline", "", 2, "leave out --offline"),
        ("--tracker toys:Liar --realtime", "", 2, "leave out --tracker"),
        ("--events absent", "", 2, "is not a folder"),
        ("--events .", "", 1, "steady.jsonl or .beats"),
        ("--events LOGS", '{"event":"beat","at":1}\n{"event', 1, "line 2: this is not JSON"),
        ("--events LOGS", '{"event":"beat"}', 1, "'at' of a beat event is missing"),
        ("--events LOGS", "[1]", 1, "is no event"),
        ("--events LOGS", '{"event":"start","format":2}', 1, "upgrade rtmeter"),
    ],
)
def test_one_line(run, tmp_path, call, log, status, words):
    (tmp_path / "steady.jsonl").write_text(log)
    (tmp_path / "empty").mkdir()
    flags = call.replace("LOGS", str(tmp_path)).replace(" .", f" {tmp_path / 'empty'}").split()
    found, out, err = run("bench", "recordings/steady.wav", *flags)
    assert (found, out) == (status, "") and words in err.splitlines()[-1]

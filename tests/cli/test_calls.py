"""Wrong calls and missing things: one line, and the right status."""

import subprocess
import sys

import pytest

from rtmeter.cli.main import COMMANDS, main
from rtmeter.cli.options import host_and_port
from rtmeter.sources.device import InputDevice, find_input
from tests.support import ROOT

MIDI_PACKAGE = "python-rtmidi" if sys.version_info < (3, 13) else "supriya-midi"


@pytest.fixture(autouse=True)
def no_drivers(monkeypatch, tmp_path):
    """Hide them here, and from the processes that drivers run in."""
    for name in ("sounddevice", "rtmidi", "supriya_midi", "link"):
        monkeypatch.setitem(sys.modules, name, None)
        (tmp_path / f"{name}.py").write_text("raise ImportError('hidden')")
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize(
    ("call", "status", "words"),
    [
        ("lve", 2, "invalid choice"),
        ("live --osc localhost", 2, "give HOST:PORT"),
        ("live --osc 127.0.0.1:70000", 2, "give HOST:PORT"),
        ("live --channels 0,1", 2, "give channels from 1"),
        ("live --duration nan", 2, "seconds above 0"),
        ("live --latency-ms -5000", 2, "from -1000 to 1000"),
        ("live --file a.wav --device b", 2, "not allowed with"),
        ("live --stdin", 2, "--rate 48000"),
        ("live --pcm-format f32le", 2, "add --stdin"),
        ("live --midi-api jack", 2, "add --midi"),
        ("live --set clock.latency=1", 2, "did you mean 'clock.latency_ms'"),
        ("live --osc 9000,latncy_ms=1", 2, "did you mean 'osc.latency_ms'"),
        ("live --osc 9000,preset=resolve", 2, "choose from band, default, dj"),
        ("live --midi drum,mode=bar", 2, 'choose from "beat", "pivot"'),
        ("live --midi-in pedal", 2, "list switches in controls.midi"),
        ("live --link 4", 2, "give key=value"),
        ("live --link quantum=0", 2, "from 1 to 64"),
        ("demo --fast --link", 2, "use --mute"),
        ("demo --link", 1, 'pip install ".[link]"'),
        ("doctor --duration 600", 2, "--duration 2 to 30"),
        ("live --web many", 2, "give HOST:PORT"),
        ("live --record show.mp3", 2, "end the name in .wav"),
        ("live --file a.wav --record ./a.wav", 2, "give each its own"),
        ("replay a.wav b.wav --out c --controls d", 2, "one recording"),
        ("replay a.wav --midi-dump", 2, "add --out"),
        ("replay a.wav --controls absent.jsonl", 1, "cannot read absent.jsonl"),
        ("replay a.wav b.wav", 2, "add --out"),
        ("replay a.wav --block 0", 2, "a whole number from 1"),
        ("live", 1, "PortAudio library is missing"),
        ("live --file absent.wav", 1, "cannot read absent.wav"),
        ("demo --midi drum", 1, f"pip install {MIDI_PACKAGE}"),
        ("replay \x1b[2J.wav", 1, r"cannot read \x1b[2J.wav"),
    ],
)
def test_one_line(capfd, call, status, words):
    assert main(call.split()) == status
    output, errors = capfd.readouterr()
    assert output == ""
    assert words in errors
    assert len(errors.splitlines()) == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: rtmeter {command}" in capsys.readouterr().out


def test_run_live_is_the_live_command(tmp_path):
    command = [sys.executable, ROOT / "run_live.py", "--help"]
    assert b"usage: rtmeter live" in subprocess.check_output(command, cwd=tmp_path)


def test_devices_says_why_its_lists_are_empty(capsys):
    assert main(["devices"]) == 0
    output = capsys.readouterr().out
    assert "none: the PortAudio library is missing" in output
    assert f"none: MIDI needs {MIDI_PACKAGE}" in output


def test_the_default_input_is_used_unless_one_is_named():
    devices = [InputDevice(n, name, "ALSA", 2, 48_000, n == 1) for n, name in enumerate("abc")]
    assert [find_input(wanted, devices).name for wanted in (None, "C")] == ["b", "c"]


def test_forms_of_an_osc_target():
    assert [host_and_port(text) for text in ("9000", "[::1]:7", "desk:1")] == [
        ("127.0.0.1", 9000),
        ("::1", 7),
        ("desk", 1),
    ]

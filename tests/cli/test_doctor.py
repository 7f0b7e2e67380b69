import socket

import numpy as np
import pytest
import soundfile

from rtmeter.cli import doctor
from rtmeter.cli.main import main
from tests.support import free_port


@pytest.fixture
def examine(capfd):
    def examine(*flags):
        # How busy this machine is must not decide a test.
        usual = ["doctor", "--duration", "2", "--set", "doctor.most_load=100"]
        status, lines = main([*usual, *map(str, flags)]), capfd.readouterr().out.splitlines()
        return status, {line[6:16].strip(): (line[:6].strip(), line[16:]) for line in lines[:-2]}

    return examine


def test_a_good_rig_is_well_and_its_files_are_left_alone(examine, piece_path, tmp_path):
    log = tmp_path / "show.jsonl"
    log.write_text('{"event":"start"}\n')
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        status, found = examine(
            *("--file", piece_path, "--osc", receiver.getsockname()[1], "--log", log),
            *("--record", tmp_path / "new/show.wav", "--web", free_port(socket.SOCK_STREAM)),
            *("--osc-listen", free_port()),
        )
    assert list(found) == [
        *("kernels", "input", "level", "clipping", "hum", "dropouts", "CPU"),
        *("OSC", "log", "record", "monitor", "OSC in"),
    ]
    assert (status, {mark for mark, _ in found.values()}) == (0, {"ok"})
    assert list(tmp_path.iterdir()) == [log]


def test_a_bad_rig_gets_every_cure_at_once(examine, tmp_path, monkeypatch):
    def open_source(*arguments, real=doctor.open_source):
        source = real(*arguments)
        source.driver_overruns = 2
        return source

    monkeypatch.setattr(doctor, "open_source", open_source)
    path, notes = tmp_path / "\x1b[2J.wav", tmp_path / "notes.txt"
    soundfile.write(
        path, np.clip(2 * np.sin(np.arange(16_000) * 2 * np.pi * 60 / 8000), -1, 1), 8000
    )
    notes.write_text("set list")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, found = examine(
            *("--file", path, "--osc", free_port(), "--log", notes, "--record", notes / "a.wav"),
            *("--web", taken.getsockname()[1], "--set", "doctor.most_load=0"),
        )
    cures = {
        "clipping": "lower the gain",
        "hum": "balanced cable",
        "dropouts": "2: close other programs",
        "CPU": "close other programs",
        "OSC": "start the receiver",
        "log": "choose another name",
        "record": "choose another path",
        "monitor": "a free port",
    }
    assert status == 1
    assert [topic for topic, (mark, _) in found.items() if mark == "WRONG"] == list(cures)
    assert all(cure in found[topic][1] for topic, cure in cures.items())
    assert r"\x1b[2J.wav" in found["input"][1]


def test_an_input_that_does_not_open_does_not_end_the_check(examine, tmp_path):
    status, found = examine("--file", tmp_path / "absent.wav", "--log", tmp_path / "show.jsonl")
    assert (status, found["input"][0], found["log"][0]) == (1, "WRONG", "ok")

"""``--channels`` and ``tracker.own_channels``, in each command."""

import json

import numpy as np
import pytest
import soundfile

from rtmeter import Tracker, analyze, load_config
from rtmeter.cli.main import main
from rtmeter.synth.pieces import Section, make_piece
from tests.support import read_log
from tests.tracking.stage import in_room, pattern, room

RATE = 16_000
OWN = ("--set", "tracker.own_channels=4")


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The gear 20 ms early, the band and the gear in a room, the band, the gear, and nothing."""
    gear = pattern(RATE, 9)
    band = make_piece([Section(bpm=100, bars=4)], samplerate=RATE).audio[: len(gear)]
    tracks = np.roll(gear, -RATE // 50), band + 0.1 * in_room(gear, room(RATE)), band, gear
    audio = np.stack([*tracks, 0 * gear], axis=1, dtype=np.float32) / 2
    path = tmp_path_factory.mktemp("desk") / "desk.wav"
    soundfile.write(path, audio, RATE, "FLOAT")
    return path, audio


def printed(capfd, *arguments):
    assert main(list(map(str, arguments))) == 0
    return [json.loads(line) for line in capfd.readouterr().out.splitlines()]


@pytest.mark.parametrize("command", ["replay", "analyze"])
@pytest.mark.parametrize(
    ("flags", "columns", "own"),
    [
        (("--channels", "3"), [2], ""),
        (("--channels", "2", *OWN), [1, 3], "2"),
        (("--channels", "4,2", *OWN), [1, 3], "2"),
    ],
)
def test_both_count_the_files_channels(desk, capfd, command, flags, columns, own):
    path, audio = desk[0], desk[1][:, columns]
    config = load_config(overrides=[f"tracker.own_channels={own}"])
    if command == "replay":
        events = Tracker(RATE, config).process(audio)
    else:
        events = analyze(audio, RATE, config=config).events
    assert len(events) > 8
    assert printed(capfd, command, path, *flags) == [event.to_dict() for event in events]


@pytest.mark.parametrize("command", [["replay"], ["analyze"], ["live", "--file"]])
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--channels", "6"), "has no channel 6: give --channels from 1 to 5"),
        (("--set", "tracker.own_channels=6"), "no channel 6 for tracker.own_channels"),
        (("--channels", "4", *OWN), "leaves no channel for the band"),
    ],
)
def test_a_wrong_channel_gets_one_line(desk, capfd, command, flags, words):
    assert main([*command, str(desk[0]), *flags]) == 1
    last = capfd.readouterr().err.splitlines()[-1]
    assert words in last and "desk.wav" in last


def test_a_recording_is_replayed_with_the_number_that_the_show_gives(desk, tmp_path, capfd):
    log, recording = tmp_path / "show.jsonl", tmp_path / "show.wav"
    flags = ["--channels", "2", *OWN, "--duration", "5", "--log", log, "--record", recording]
    assert main(list(map(str, ["live", "--file", desk[0], *flags]))) == 0
    assert "replay it with --set tracker.own_channels=2" in capfd.readouterr().err
    assert read_log(log, "beat")
    assert printed(capfd, "replay", recording, "--set", "tracker.own_channels=2") == read_log(log)


def test_the_demo_runs_with_a_rigs_own_channels():
    assert main(["demo", "--fast", *OWN]) == 0


@pytest.mark.parametrize(
    ("heard", "own", "line"),
    [
        (2, 4, "ok    gear      heard in the input after 20 ms, and taken out"),
        (3, 4, "ok    gear      not heard in the input"),
        (1, 4, "WRONG gear      heard in the input 20 ms before its own channel: take"),
        (2, 5, "WRONG gear      nothing is playing on tracker.own_channels: start the gear"),
    ],
)
def test_the_doctor_says_whether_the_gear_is_heard(desk, capfd, heard, own, line):
    flags = ["--channels", heard, "--set", f"tracker.own_channels={own}", "--duration", 2]
    main(list(map(str, ["doctor", "--file", desk[0], *flags])))
    assert line in capfd.readouterr().out

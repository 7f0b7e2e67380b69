import json

import pytest
import soundfile

from rtmeter import RtmeterError
from rtmeter.cli.replay import track_file
from rtmeter.controls.logged import read_controls
from rtmeter.events import ControlEvent
from rtmeter.outputs.log import LogOutput
from rtmeter.outputs.recording import RecordingOutput
from tests.mangling import mangled, outcomes
from tests.rehearsal import RATE, steady_audio

START = '{"event":"start","format":1}\n'
TAP = '{"event":"control","t":1,"at":1,"control":"tap","value":null}\n'


CONTROLS = [ControlEvent(1.5, 1.25, "tap", None), ControlEvent(9.0, 9.0, "bpm", 92.5)]
EVENTS = [
    json.loads(START),
    CONTROLS[0].to_dict(),
    {"event": "song", "t": 2.0, "name": "Für {Élise}"},
    CONTROLS[1].to_dict(),
]


def lines(events=EVENTS, **options):
    return "".join(json.dumps(event, ensure_ascii=False, **options) + "\n" for event in events)


SAVED = {
    "spaces": lines().encode(),
    "sorted keys": lines(sort_keys=True).encode(),
    "indented": lines(indent=2).encode(),
    "a list": json.dumps(EVENTS).encode(),
    "an indented list": json.dumps(EVENTS, indent=1).encode(),
    "CR": lines().replace("\n", "\r").encode(),
    "CRLF and blank lines": ("\n" + lines()).replace("\n", "\r\n\r\n").encode(),
    "no last line end": lines().strip().encode(),
    "zeros after a power cut": lines().encode() + bytes(300),
    "a control added at the end": lines([EVENTS[0], *EVENTS[:0:-1]]).encode(),
    **{name: lines().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("how", SAVED)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, how):
    (tmp_path / "log").write_bytes(SAVED[how])
    assert read_controls(tmp_path / "log") == CONTROLS


def test_a_long_log_loses_no_control_and_no_count_of_lines(tmp_path):
    (tmp_path / "log").write_text(START + TAP * 9000)
    assert len(read_controls(tmp_path / "log")) == 9000
    (tmp_path / "log").write_text(START + TAP * 9000 + "tap\n" + TAP)
    with pytest.raises(RtmeterError, match="line 9002"):
        read_controls(tmp_path / "log")


def test_any_bytes_give_controls_or_a_message(tmp_path):
    def check(path):
        assert all(0 <= abs(control.t) < 1e9 for control in read_controls(path))

    assert outcomes(check, tmp_path / "log", mangled(SAVED.values(), 1500)) == {"read", "refused"}


def test_a_recording_and_its_log_give_a_corrected_show_again(rehearsal, tmp_path):
    log, recording = tmp_path / "show.jsonl", tmp_path / "show.wav"
    show = rehearsal()
    show.start(LogOutput.to_path(log)[0], RecordingOutput.to_path(recording, RATE, 1)[0])
    show.try_every_control(show.show.desk.submit)
    show.close()
    heard = soundfile.read(recording, dtype="float32", always_2d=True)[0]
    assert (heard == steady_audio()[: round(show.now_s * RATE)]).all()
    for block_frames in (None, 1601):
        options = {"config": show.config, "block_frames": block_frames}
        again = track_file(recording, controls=read_controls(log), **options)
        assert [e.to_dict() for e in again] == [e.to_dict() for e in show.log.events]
    assert list(track_file(recording, config=show.config)) != show.log.events


def test_a_last_line_that_was_cut_short_is_passed_over(tmp_path):
    (tmp_path / "log").write_text(START + TAP + TAP[:30])
    assert [event.control for event in read_controls(tmp_path / "log")] == ["tap"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("RIFF", "not an rtmeter log"),
        (START.replace("1", "2"), "later rtmeter"),
        (START + "[]\n", "line 2"),
        (START + TAP[:30] + "\n" + TAP, "line 2"),
        (START + TAP.strip().replace(",", ";"), "line 2"),
        (START + TAP + START + TAP, "line 3 .*a second log"),
        (START + TAP.replace(':"control"', ':"Control"'), "line 2 .*names a control"),
        ("[" + START + "," + TAP, "line 3"),
        (START + TAP.replace('"t":1', '"t":1e308'), "line 2"),
        (START + TAP.replace("tap", "bpm"), "line 2"),
        (START + TAP.replace('"t":1', '"t":NaN'), "line 2"),
    ],
)
def test_a_bad_log_is_named(tmp_path, text, words):
    (tmp_path / "log").write_text(text)
    with pytest.raises(RtmeterError, match=words):
        read_controls(tmp_path / "log")

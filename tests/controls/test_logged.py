import pytest
import soundfile

from rtmeter import RtmeterError
from rtmeter.cli.replay import track_file
from rtmeter.controls.logged import read_controls
from rtmeter.outputs.log import LogOutput
from rtmeter.outputs.recording import RecordingOutput
from tests.rehearsal import RATE, steady_audio

START = '{"event":"start","format":1}\n'
TAP = '{"event":"control","t":1,"at":1,"control":"tap","value":null}\n'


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
        (START + TAP.replace("tap", "bpm"), "line 2"),
        (START + TAP.replace('"t":1', '"t":NaN'), "line 2"),
    ],
)
def test_a_bad_log_is_named(tmp_path, text, words):
    (tmp_path / "log").write_text(text)
    with pytest.raises(RtmeterError, match=words):
        read_controls(tmp_path / "log")

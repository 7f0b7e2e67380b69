import io
import json

import pytest

from rtmeter import RtmeterError
from rtmeter.events import StartEvent
from rtmeter.outputs.log import LogOutput
from tests.support import beats, read_log


def test_an_event_is_on_disk_at_once_and_earlier_logs_are_kept(tmp_path):
    path = tmp_path / "new folder" / "show.jsonl"
    kept_names = []
    for rate in (1, 2, 3):
        log, kept = LogOutput.to_path(path)
        log.handle(StartEvent(rate, "0"))
        assert [event["samplerate"] for event in read_log(path)] == [rate]
        log.close()
        kept_names.append(kept and kept.name)
    assert kept_names == [None, "show.jsonl.1", "show.jsonl.2"]
    assert [read_log(path.with_name(name))[0]["samplerate"] for name in kept_names[1:]] == [1, 2]


def test_a_file_that_is_not_a_log_is_left_alone(tmp_path):
    (tmp_path / "song.wav").write_bytes(b"RIFF")
    with pytest.raises(RtmeterError, match="not an rtmeter log"):
        LogOutput.to_path(tmp_path / "song.wav")
    assert (tmp_path / "song.wav").read_bytes() == b"RIFF"


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(RtmeterError, match="cannot write the log"):
        LogOutput.to_path(tmp_path)


def test_no_line_is_lost_or_broken_when_the_disk_fills_and_is_cleared():
    class Disk(io.BytesIO):
        size = 20

        def write(self, data):
            if self.tell() >= self.size:
                raise OSError(28, "No space left on device")
            return super().write(data[: self.size - self.tell()])

    disk, events = Disk(), beats(1.0, 60, 3)
    log = LogOutput(disk, "disk")
    for event in events[:2]:
        with pytest.raises(OSError, match="No space"):
            log.handle(event)
    disk.size = 10_000
    log.handle(events[2])
    assert [json.loads(line)["at"] for line in disk.getvalue().splitlines()] == [1.0, 2.0, 3.0]

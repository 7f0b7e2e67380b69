import io

import numpy as np
import pytest
import soundfile

from rtmeter import RtmeterError
from rtmeter.live.output import Audio
from rtmeter.outputs.recording import RecordingOutput
from rtmeter.sources.files import open_audio

SECOND = np.random.default_rng(0).standard_normal((8000, 2)).astype(np.float32)


def test_it_is_whole_before_it_is_closed_and_earlier_ones_are_kept(tmp_path):
    path = tmp_path / "Bühne.wav"
    first, _ = RecordingOutput.to_path(path, 8000, 2)
    first.hear(Audio(0, SECOND))
    second, kept = RecordingOutput.to_path(path, 8000, 2)
    with open_audio(kept) as audio:
        np.testing.assert_array_equal(np.concatenate(list(audio.blocks())), SECOND)
    first.close()
    second.close()


def test_other_audio_is_left_alone(tmp_path):
    soundfile.write(tmp_path / "song.wav", SECOND, 8000)
    with pytest.raises(RtmeterError, match="not an rtmeter recording"):
        RecordingOutput.to_path(tmp_path / "song.wav", 8000, 2)
    assert soundfile.info(tmp_path / "song.wav").frames == 8000


def test_what_a_full_disk_refuses_becomes_silence():
    class Disk(io.BytesIO):
        is_full = False

        def write(self, data):
            if self.is_full:
                raise OSError(28, "No space left on device")
            return super().write(data[:5000])

    disk = Disk()
    recording = RecordingOutput(disk, "disk", 8000, 2)
    recording.hear(Audio(0, SECOND))
    disk.is_full = True
    recording.hear(Audio(8000, SECOND))
    with pytest.raises(OSError, match="No space"):
        recording.check()
    disk.is_full = False
    recording.hear(Audio(16_000, SECOND))
    recording.check()
    heard, _ = soundfile.read(io.BytesIO(disk.getvalue()), dtype="float32")
    np.testing.assert_array_equal(heard, np.concatenate([SECOND, 0 * SECOND, SECOND]))


def test_it_goes_on_past_four_gigabytes(tmp_path):
    path, first_frame = tmp_path / "long.wav", 1 << 29  # the gap takes no room on disk
    recording, _ = RecordingOutput.to_path(path, 8000, 2)
    recording.hear(Audio(first_frame, SECOND))
    recording.close()
    heard, _ = soundfile.read(path, start=first_frame, dtype="float32")
    path.unlink()
    np.testing.assert_array_equal(heard, SECOND)

"""How much later DJ programs are taken to have a file's sound."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from rtmeter import load_config
from rtmeter.dj.exports.offsets import offset_s
from rtmeter.sources.files import open_audio
from tests.support import need

SETTINGS = load_config().dj
RATE, CLICK_AT, FRAME, DELAY = 44_100, 20_000, 1152, 1105


def mp3_with(header, path):
    audio = np.zeros((RATE, 2))
    audio[CLICK_AT] = 0.9
    soundfile.write(path, audio, RATE)
    data = bytearray(path.read_bytes())
    tag = data.index(b"LAME")
    if header == "bad checksum":
        data[tag + 34] ^= 1
    elif header == "Xing":
        data[tag : tag + 36] = bytes(36)
    elif header == "none":
        del data[: data.index(data[:2], tag + 36)]
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("header", "rekordbox_frames", "traktor_frames"),
    [("LAME", 1, 1), ("bad checksum", 0, 1), ("Xing", 0, 1), ("none", 0, 0)],
)
def test_the_offset_puts_back_what_was_trimmed(tmp_path, header, rekordbox_frames, traktor_frames):
    """A decoder that trims nothing has the click late by the delay, and any header it plays."""
    mp3_with(header, path := tmp_path / "a.mp3")
    with open_audio(path) as audio:
        heard_at = np.concatenate(list(audio.blocks()))[:, 0].argmax()
    for program, frames in (("rekordbox", rekordbox_frames), ("traktor", traktor_frames)):
        found_at = heard_at + RATE * offset_s(path, program, SETTINGS)
        assert found_at == pytest.approx(CLICK_AT + DELAY + frames * FRAME, abs=1)
        for shift_ms in (0, -10):
            assert (
                offset_s(path, program, replace(SETTINGS, mp3_shift_ms=shift_ms)) == shift_ms / 1e3
            )


def test_an_m4a_gets_its_priming_back_and_other_files_nothing(tmp_path):
    need("ffmpeg")
    source = "-f", "lavfi", "-i", "sine=d=0.5:r=48000"
    subprocess.run(["ffmpeg", "-v", "error", *source, "a.m4a", "a.flac"], check=True, cwd=tmp_path)
    (tmp_path / "cut.m4a").write_bytes((tmp_path / "a.m4a").read_bytes()[:100])
    names = "a.m4a", "a.flac", "cut.m4a", "absent.mp3"
    found_s = [offset_s(tmp_path / name, "rekordbox", SETTINGS) for name in names]
    assert found_s == [1024 / 48_000, 0, 0, 0]

import subprocess

import numpy as np
import pytest
import soundfile

from rtmeter import RtmeterError
from rtmeter.sources.files import open_audio
from tests.support import need

RATE = 48_000
FRAMES = 6 * RATE
SUBTYPES = {"wav": "PCM_24", "flac": None, "aiff": None, "mp3": None, "ogg": None, "opus": "OPUS"}


def write(path):
    tones = 0.4 * np.sin(2 * np.pi * np.arange(FRAMES)[:, None] / RATE * [440, 660])
    noise = 0.02 * np.random.default_rng(0).standard_normal(tones.shape)
    kind = path.suffix[1:]
    with path.open("wb") as file:
        container = "OGG" if kind == "opus" else kind
        soundfile.write(file, tones + noise, RATE, SUBTYPES[kind], format=container)
    return path


def convert(tmp_path, name, *flags):
    need("ffmpeg")
    source = write(tmp_path / "source.wav")
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, *flags, tmp_path / name], check=True)
    return tmp_path / name


def read(path, blocks):
    with open_audio(path) as audio:
        for block in audio.blocks():
            blocks.append(block)
    return audio


def assert_whole(path):
    blocks = []
    audio = read(path, blocks)
    samples = np.concatenate(blocks)
    assert (audio.samplerate, audio.channels, samples.dtype) == (RATE, 2, np.float32)
    assert len(samples) == pytest.approx(FRAMES, abs=2400)
    assert max(map(len, blocks)) < RATE
    assert list(np.abs(np.fft.rfft(samples[-2 * RATE : -RATE], axis=0)).argmax(0)) == [440, 660]


def assert_cut_off(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    blocks = []
    with pytest.raises(RtmeterError, match=r"read to \d\.\d s, and is cut off"):
        read(path, blocks)
    assert 0.4 < sum(map(len, blocks)) / FRAMES < 0.7


@pytest.mark.parametrize("suffix", SUBTYPES)
def test_a_file_streams_whole_and_a_cut_one_as_far_as_it_goes(tmp_path, capfd, suffix):
    path = write(tmp_path / f"Bühne 太鼓.{suffix}")
    assert_whole(path)
    assert_cut_off(path)
    assert capfd.readouterr().err == ""


def test_m4a_is_read_through_ffmpeg_and_says_so_without_it(tmp_path, monkeypatch):
    path = convert(tmp_path, "a: b.m4a", "-movflags", "+faststart")
    assert_whole(path)
    assert_cut_off(path)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RtmeterError, match="needs ffmpeg"):
        open_audio(path)


def test_an_mp3_that_does_not_state_its_length_is_read_whole_without_ffmpeg(tmp_path, monkeypatch):
    path = convert(tmp_path, "a.mp3", "-q:a", "4", "-write_xing", "0")
    monkeypatch.setenv("PATH", "")
    assert_whole(path)


def test_layer_ii_whose_length_is_guessed_is_never_silently_shortened(tmp_path, monkeypatch):
    slow, fast = (convert(tmp_path, f"{rate}.mp2", "-b:a", rate) for rate in ("64k", "384k"))
    path = tmp_path / "a.mp3"
    path.write_bytes(fast.read_bytes() + slow.read_bytes())
    read(path, blocks := [])
    assert sum(map(len, blocks)) == pytest.approx(2 * FRAMES, abs=2400)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RtmeterError, match="install ffmpeg"):
        read(path, [])


def test_a_wav_that_was_written_to_a_pipe_is_not_taken_for_cut_off(tmp_path):
    assert_whole(convert(tmp_path, "a.wav", "-seekable", "0"))


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.wav", None, "cannot read"),
        ("a.wav", b"", "is empty"),
        ("a.wav", b"RIFF", "is not audio"),
        ("a.mp3", b"set list\n" * 500, "is not audio"),
        ("a.raw", b"set list\n" * 500, "is not audio"),
    ],
    ids=["absent", "empty", "stub", "text", "raw"],
)
def test_what_is_not_audio_gets_one_message(tmp_path, capfd, name, data, words):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    with pytest.raises(RtmeterError, match=words):
        read(tmp_path / name, [])
    assert capfd.readouterr().err == ""


def test_a_header_alone_is_no_audio(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(0), RATE)
    with pytest.raises(RtmeterError, match="holds no audio"):
        read(tmp_path / "a.wav", [])

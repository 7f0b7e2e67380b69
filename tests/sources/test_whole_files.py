"""Files that hold more than their first header says."""

import io
import struct
import subprocess
from contextlib import nullcontext
from functools import partial
from itertools import product
from shutil import which

import numpy as np
import pytest
import soundfile

from rtmeter import RtmeterError
from rtmeter.sources import chunks, mp3_frames, parts
from rtmeter.sources.files import open_audio, rough_duration_s
from tests.support import need

RATE = 48_000
RUN_IN = 529  # an MP3 decoder's delay, in frames, which comes out as silence
KINDS = {
    "opus": ("OGG", "OPUS"),
    "ogg": ("OGG", "VORBIS"),
    "mp3": ("MP3", None),
    "flac": ("FLAC", None),
    "wav": ("WAV", "PCM_16"),
    "aiff": ("AIFF", "PCM_16"),
    "rf64": ("RF64", "PCM_24"),
    "wavex": ("WAVEX", "FLOAT"),
}
ID3_V1 = b"TAG" + b"Title".ljust(125, b"\0")
LYRICS = b"LYRICSBEGININD0000210LYR02000" + b"la " * 666 + b"la002029LYRICS200" + ID3_V1
APE = b"APETAGEX" + struct.pack("<4I8x", 2000, 32, 0, 0)
JPEG = b"\xff\xd8\xff\xe0" + np.random.default_rng(0).bytes(100_000)


def tone(kind, pitch_hz=440, rate=RATE, channels=2):
    """Two seconds."""
    wave = 0.4 * np.sin(2 * np.pi * pitch_hz * np.arange(2 * rate) / rate)
    container, subtype = KINDS[kind]
    file = io.BytesIO()
    soundfile.write(file, np.tile(wave[:, None], channels), rate, subtype, format=container)
    return file.getvalue()


def id3_with_cover(picture):
    frame = b"\0image/png\0\3\0" + picture
    body = b"APIC" + struct.pack(">IH", len(frame), 0) + frame
    return b"ID3\3\0\0" + bytes(len(body) >> shift & 0x7F for shift in (21, 14, 7, 0)) + body


def converted(folder, name, *flags):
    need("ffmpeg")
    (folder / "a.wav").write_bytes(tone("wav"))
    subprocess.run(["ffmpeg", "-v", "error", "-i", "a.wav", *flags, name], cwd=folder, check=True)
    return (folder / name).read_bytes()


def headless(mp3):
    """Without its first frame, which is the Xing header."""
    return mp3[mp3.index(mp3[:2], mp3.index(b"LAME") + 36) :]


def pitches_hz(samples):
    """Of the middle of each two seconds."""
    starts = range(RATE // 2, len(samples) - RATE, 2 * RATE)
    return [np.abs(np.fft.rfft(samples[at : at + RATE, 0])).argmax() for at in starts]


@pytest.fixture
def read(tmp_path, capfd):
    def read(data):
        read.path = tmp_path / "a, b.audio"
        read.path.write_bytes(data)
        read.blocks = []
        with open_audio(read.path) as audio:
            for block in audio.blocks():
                read.blocks.append(block)
        assert capfd.readouterr().err == ""
        return np.concatenate(read.blocks)

    return read


@pytest.fixture
def no_ffmpeg(monkeypatch):
    monkeypatch.setenv("PATH", "")


@pytest.mark.parametrize("kind", KINDS)
def test_joined_files_are_read_as_each_is_alone(read, no_ffmpeg, monkeypatch, kind):
    monkeypatch.setattr(parts, "_SEARCH_BYTES", 3)  # so that every mark straddles two reads
    files = [tone(kind, 440), tone(kind, 660, channels=1), tone(kind, 550)]
    alone = [np.broadcast_to(read(data), (2 * RATE, 2)) for data in files]
    assert np.array_equal(read(b"".join(files)), np.concatenate(alone))
    assert rough_duration_s(read.path) == 6


@pytest.mark.parametrize("kind", ["ogg", "mp3"])
def test_a_change_of_rate_is_resampled_or_else_reported(read, monkeypatch, kind):
    need("ffmpeg")
    data = tone(kind) + tone(kind, 660, rate=22_050) + tone(kind, 550)
    samples = read(data)
    assert len(samples) == pytest.approx(6 * RATE, abs=600)
    assert pitches_hz(samples) == [440, 660, 550]
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RtmeterError, match=r"read to 2\.0 s, where its sample rate or format"):
        read(data)


@pytest.mark.parametrize("kind", ["opus", "mp3", "flac"])
def test_a_cut_in_the_last_of_joined_files_is_reported(read, no_ffmpeg, kind):
    last = tone(kind, 660)
    with pytest.raises(RtmeterError, match=r"read to [23]\.\d s, and is cut off"):
        read(tone(kind) + last[: len(last) * 3 // 4])


def test_a_stream_that_was_never_ended_hides_nothing_after_it(read, no_ffmpeg):
    first, second = tone("opus"), tone("opus", 660)
    samples = read(first[: first.rindex(b"OggS")] + second)
    assert len(samples) > 2.5 * RATE
    assert np.array_equal(samples[-2 * RATE :], read(second))


@pytest.mark.parametrize("between", [b"", ID3_V1, id3_with_cover(JPEG), APE], ids=len)
def test_a_change_of_format_loses_nothing(read, no_ffmpeg, between):
    files = {kind: tone(kind) for kind in ("wav", "aiff", "ogg", "flac", "mp3")}
    alone = {kind: read(data) for kind, data in files.items()}
    for first, second in product(files, repeat=2):
        joined = read(files[first] + between + files[second])
        assert np.array_equal(joined, np.concatenate([alone[first], alone[second]])), (
            first,
            second,
        )


@pytest.mark.parametrize("kind", ["wav", "ogg", "mp3"])
def test_what_only_ffmpeg_reads_is_read_or_reported_after_another(
    read, tmp_path, monkeypatch, kind
):
    data = tone(kind) + converted(tmp_path, "a.m4a")
    assert pitches_hz(read(data)) == [440, 440]
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RtmeterError, match=r"read to 2\.0 s, where .* install ffmpeg"):
        read(data)


@pytest.mark.parametrize("tag", [ID3_V1, APE, LYRICS], ids=len)
@pytest.mark.parametrize("kind", KINDS)
def test_a_tag_at_the_end_is_no_damage(read, no_ffmpeg, kind, tag):
    assert np.array_equal(read(tone(kind) + tag), read(tone(kind)))


@pytest.mark.parametrize("kind", KINDS)
def test_half_a_file_is_reported(read, no_ffmpeg, kind):
    data = tone(kind)
    with pytest.raises(RtmeterError, match=r"cut off|holds no audio"):
        read(data[: len(data) * 3 // 4])


def test_mp3_in_a_wav_file_is_whole_unless_it_is_cut(read, tmp_path):
    data = converted(tmp_path, "b.wav", "-c:a", "libmp3lame")
    assert len(read(data)) == pytest.approx(2 * RATE, abs=2400)
    with pytest.raises(RtmeterError, match="cut off"):
        read(data[: len(data) // 2])


def test_a_run_of_tags_is_read_once(read, no_ffmpeg, monkeypatch):
    """Its last tag is cut off."""
    reads, empty = [], b"ID3\4\0\0\0\0\0\0"
    for module in (parts, mp3_frames):
        monkeypatch.setattr(module, "read_at", partial(counted, parts.read_at, reads))
    assert len(read(tone("mp3") + empty * 1000 + empty[:-1] + b"\x7f")) == 2 * RATE
    assert 0 < len(reads) < 10_000


def counted(function, calls, *arguments):
    calls.append(arguments)
    return function(*arguments)


@pytest.mark.parametrize(
    ("complaint", "is_damage"),
    [("Error parsing Opus packet header.", False), ("Error parsing the packet header.", True)],
)
def test_what_ffmpeg_8_says_of_good_opus_is_no_damage(
    read, tmp_path, monkeypatch, complaint, is_damage
):
    data, script = converted(tmp_path, "a.webm"), tmp_path / "ffmpeg"
    script.write_text(f'#!/bin/sh\n{which("ffmpeg")} "$@"\necho "[opus @ 0x1] {complaint}" >&2\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RtmeterError, match="damaged") if is_damage else nullcontext():
        assert len(read(data)) == pytest.approx(2 * RATE, abs=1000)


def test_what_follows_a_cut_mp3_is_still_read(read, no_ffmpeg):
    first, second = tone("mp3"), tone("mp3", 660)
    with pytest.raises(RtmeterError, match="cut off or damaged"):
        read(first[: len(first) // 2] + second)
    assert np.array_equal(np.concatenate(read.blocks)[-2 * RATE :], read(second))


def test_tags_between_joined_mp3s_are_not_sound(read, no_ffmpeg):
    # A picture may hold anything, even what looks like frames.
    files = [id3_with_cover(tone("mp3", 990)) + tone("mp3", hz) + LYRICS for hz in (440, 660)]
    samples = read(b"".join(files))
    assert (len(samples), pitches_hz(samples)) == (4 * RATE, [440, 660])


@pytest.mark.parametrize("count", [0, 10])
def test_a_xing_header_that_counts_too_few_frames(read, no_ffmpeg, count):
    data = tone("mp3")
    place = data.index(b"Xing") + 8
    assert np.array_equal(read(data[:place] + count.to_bytes(4) + data[place + 4 :]), read(data))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"", b""),
        (b"", LYRICS),
        (id3_with_cover(JPEG), b""),
        (b"", b"APETAGEX" + JPEG + ID3_V1),
    ],
    ids=["bare", "Lyrics3", "mislabelled cover", "APE"],
)
@pytest.mark.parametrize(("rate", "channels"), [(RATE, 2), (22_050, 1)])
def test_an_mp3_with_no_header_sounds_as_in_ffmpeg(read, tmp_path, before, after, rate, channels):
    need("ffmpeg")
    (tmp_path / "bare.mp3").write_bytes(data := headless(tone("mp3", 440, rate, channels)))
    call = ["ffmpeg", "-v", "error", "-i", tmp_path / "bare.mp3", "-f", "f32le", "-"]
    expected = np.frombuffer(subprocess.check_output(call), "<f4").reshape(-1, channels)
    np.testing.assert_allclose(read(before + data + after)[RUN_IN:], expected[RUN_IN:], atol=1e-4)


def test_a_hole_in_an_mp3_is_reported_and_read_past(read, no_ffmpeg):
    data = headless(tone("mp3"))
    with pytest.raises(RtmeterError, match=r"read to 1\.[6-9] s, and is cut off or damaged"):
        read(data[:3000] + bytes(1200) + data[4200:])


def test_mislabelled_cover_art_does_not_damage_what_ffmpeg_reads(read, tmp_path):
    need("ffmpeg")
    (tmp_path / "a.wav").write_bytes(tone("wav"))
    subprocess.run(["ffmpeg", "-v", "error", "-i", "a.wav", "a.aac"], cwd=tmp_path, check=True)
    data = (tmp_path / "a.aac").read_bytes()
    assert np.array_equal(read(id3_with_cover(JPEG) + data), read(data))


def with_sizes(wav, data_bytes):
    """As a recorder leaves it that last wrote its header after so much audio."""
    data = bytearray(wav)
    if wav.startswith(b"FORM"):
        start = wav.index(b"SSND") + 8
        struct.pack_into(">I", data, 4, start + data_bytes)
        struct.pack_into(">I", data, wav.index(b"COMM") + 10, data_bytes // 4)
        struct.pack_into(">I", data, start - 4, 8 + data_bytes)
        return bytes(data)
    start = wav.index(b"data") + 8
    form_bytes = start - 8 + data_bytes if data_bytes else 0
    if wav.startswith(b"RF64"):
        struct.pack_into("<QQQ", data, wav.index(b"ds64") + 8, form_bytes, data_bytes, 0)
    else:
        struct.pack_into("<I", data, 4, form_bytes)
        struct.pack_into("<I", data, start - 4, data_bytes)
    return bytes(data)


@pytest.mark.parametrize("data_bytes", [0, 24_000])
@pytest.mark.parametrize("kind", ["wav", "wavex", "rf64", "aiff"])
def test_a_file_whose_recorder_died_is_read_to_its_end(read, no_ffmpeg, kind, data_bytes):
    whole = read(tone(kind))
    assert np.array_equal(read(with_sizes(tone(kind), data_bytes) + b"\1"), whole)
    assert rough_duration_s(read.path) == 2


def test_one_that_outgrew_32_bits_states_its_whole_length(tmp_path):
    wav = tone("wav")
    header = chunks._wav_header(wav[12:36], 5 << 30)
    with (tmp_path / "a.wav").open("w+b") as file:
        file.write(wav)
        part = parts.Part((header, range(44, 44 + (5 << 30))))
        assert soundfile.info(parts.PartReader(file, part)).frames == (5 << 30) // 4


@pytest.mark.parametrize(
    "after",
    [b"LIST" + struct.pack("<I", len(JPEG)) + JPEG, id3_with_cover(JPEG), bytes(500)],
    ids=["chunk", "tag", "padding"],
)
def test_what_follows_a_whole_wav_is_not_sound(read, after):
    assert len(read(tone("wav") + after)) == 2 * RATE

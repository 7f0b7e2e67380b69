import struct

import numpy as np
import pytest

from rtmeter import RtmeterError
from rtmeter.symbolic import notes as module
from rtmeter.symbolic.features import features_of
from rtmeter.symbolic.meters import Signature
from rtmeter.symbolic.midi_files import LARGEST_BYTES, read_midi
from rtmeter.symbolic.model import estimate, load_model
from rtmeter.symbolic.notes import notes_of
from rtmeter.symbolic.signatures import corrected
from tests.symbolic.songs import TICKS, midi_bytes, song, song_notes

NOTES = song_notes("3/4", bars=6)
PLAIN = midi_bytes(NOTES, kind=0)


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "song.mid").write_bytes(data)
        return notes_of(read_midi(tmp_path / "song.mid"), "song.mid")

    return read


def with_events(events, padding=b""):
    track = events + PLAIN[22:] + padding
    return PLAIN[:18] + struct.pack(">I", len(track)) + track


def at_ticks(ticks):
    return midi_bytes([(int(tick), 20, 0, 60 + n % 12, 80) for n, tick in enumerate(ticks)])


@pytest.mark.parametrize(
    "data",
    [
        midi_bytes(NOTES, kind=1),
        b"RIFF" + struct.pack("<I4s4sI", len(PLAIN) + 12, b"RMID", b"data", len(PLAIN)) + PLAIN,
        PLAIN + b"\x1a" * 99 + b"MTrk",
        PLAIN + PLAIN[60:] + PLAIN[14:] + PLAIN[14:90],
        PLAIN[:18] + struct.pack(">I", 50) + PLAIN[22:],
        PLAIN[:18] + struct.pack(">I", 50_000) + PLAIN[22:],
        PLAIN[:14] + b"XFIH\0\0\0\2ab" + PLAIN[14:],
        with_events(b"\0\xb0\x07\xf0\0\xc0\xff"),
        with_events(b"\0\xff\x59\x02\x63\x09\0\xff\x58\x01\x04\0\xff\x51\x03\0\0\0"),
        with_events(b"\0\xf0\x03\x7e\x99\xf7\0\xfe", padding=b"\0\0\0"),
    ],
    ids=[
        *("type 1", "riff", "junk", "scraps", "size too small", "size too large"),
        *("alien chunk", "high bytes", "bad metas", "sysex and padding"),
    ],
)
def test_old_files_are_read_and_can_be_written_again(read, tmp_path, data):
    expected = sorted((start // 40, key) for start, _, _, key, _ in NOTES)
    for _ in range(2):
        notes = read(data)
        assert sorted(zip(notes.steps, notes.keys, strict=True)) == expected
        assert notes.quarter_bpm == 120
        data = corrected(read_midi(tmp_path / "song.mid"), Signature("6/8", 0.5))


def test_an_unknown_meta_event_keeps_its_time(read):
    assert read(with_events(b"\x50\xff\x60\x01\x00")).steps[0] == 2


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (b"lyrics", "is not a MIDI file"),
        (PLAIN[:10], "cut off"),
        (PLAIN[:-20], "cut off"),
        (PLAIN[:11] + b"\2" + PLAIN[12:], "cut off"),
        (PLAIN[:12] + b"\0\0" + PLAIN[14:], "damaged"),
        (PLAIN[:12] + b"\xe7\x28" + PLAIN[14:], "SMPTE"),
        (midi_bytes(NOTES, kind=2), "of type 2"),
        (midi_bytes([]), "too few notes"),
        (at_ticks([*range(0, 9600, 480), 2**27]), "over the limit of 10,000"),
        (PLAIN + bytes(LARGEST_BYTES), "over the limit of 3 MB"),
        (at_ticks(np.arange(200) * 257.3), "off the grid"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_named(read, data, words):
    with pytest.raises(RtmeterError, match=rf"song\.mid .*{words}"):
        read(data)


def test_reading_stops_at_the_first_note_past_the_limit(read):
    with pytest.raises(RtmeterError, match="over the limit of 10,000"):
        read(at_ticks(np.arange(20) * 1000 * TICKS)[:-20])  # the cut is never reached


def test_a_stray_event_long_after_the_last_note_is_no_matter(read):
    track = PLAIN[22:-4] + b"\xff\xff\xff\x7f\x90\x3c\0" + PLAIN[-4:]
    assert len(read(PLAIN[:18] + struct.pack(">I", len(track)) + track).steps) == len(NOTES)


def test_too_many_onsets_are_refused(read, monkeypatch):
    monkeypatch.setattr(module, "_MOST_ONSETS", 20)
    with pytest.raises(RtmeterError, match="has 21 onsets, over the limit of 20"):
        read(at_ticks(np.arange(21) * TICKS))


@pytest.mark.parametrize("seed", range(10))
def test_free_time_is_off_the_grid_even_when_short(read, seed):
    with pytest.raises(RtmeterError, match="off the grid"):
        read(at_ticks(np.random.default_rng(seed).integers(100, 600, 40).cumsum()))


def test_loose_playing_and_thirty_seconds_are_on_the_grid(read):
    loose = np.arange(1, 60) * TICKS + np.random.default_rng(0).integers(-12, 13, 59)
    assert read(at_ticks(loose)).steps.tolist() == list(range(12, 720, 12))
    assert len(read(at_ticks(np.arange(200) * TICKS / 8)).steps) == 200


def test_a_damaged_file_gives_an_answer_or_a_message(read):
    rng, whole, model = np.random.default_rng(0), song("3/4", bars=4), load_model()
    outcomes = set()
    for _ in range(150):
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        try:
            outcomes.add(0 <= estimate(model, features_of(read(data.tobytes()))).probability <= 1)
        except RtmeterError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}

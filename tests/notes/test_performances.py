"""``replay --notes``."""

import mido
import numpy as np
import pytest

from rtmeter.cli.main import main
from tests.notes.kit import groove
from tests.support import read_log
from tests.tracking.listening import column, f_measure

BPM = 100


def write(path, *, quarter_us=500_000, beats=4, channel=9):
    """Ticks are a millisecond long for the first 6 s, and then half of one."""
    ticks = quarter_us // 1000
    header = [
        mido.MetaMessage("time_signature", numerator=beats),
        mido.MetaMessage("set_tempo", tempo=quarter_us),
        mido.MetaMessage("set_tempo", tempo=quarter_us // 2, time=6000),
    ]
    notes, last = [], 0
    for at_s, key, velocity in groove(BPM, 8):
        tick = round(1000 * at_s + 1000 * max(at_s - 6, 0))
        notes.append(
            mido.Message("note_on", channel=channel, note=key, velocity=velocity, time=tick - last)
        )
        last = tick
    tracks = [mido.MidiTrack(header), mido.MidiTrack(notes)]
    path.parent.mkdir(exist_ok=True)
    mido.MidiFile(ticks_per_beat=ticks, tracks=tracks).save(path)
    return path


def replay(*arguments):
    return main(["replay", "--notes", *map(str, arguments)])


def test_the_beat_comes_from_the_notes_and_not_from_the_tempo_or_signature(tmp_path):
    write(tmp_path / "in/one.mid")
    write(tmp_path / "in/two.mid", quarter_us=730_000, beats=3)
    (tmp_path / "in/one.wav").write_text("is left alone")
    assert replay(tmp_path / "in", "--out", tmp_path, "--midi-dump") == 0
    assert read_log(tmp_path / "one.jsonl") == read_log(tmp_path / "two.jsonl")
    heard_s = column(read_log(tmp_path / "one.jsonl", "beat"), "at")
    true_s = 0.5 + np.arange(32) * 60 / BPM
    assert f_measure(true_s[true_s > 6], heard_s[heard_s > 6], within_s=0.02) > 0.95
    assert (tmp_path / "one.midi.txt").read_text().count("F8") > 24 * 20


def test_a_keyboard_leads(tmp_path):
    notes = []
    for beat in range(32):
        root = (36, 41, 43, 36)[beat // 4 % 4]
        keys = [root + 24, root + 28, root + 31] if beat % 2 else [root]
        for kind, wait in (("note_on", 100), ("note_off", 500)):
            notes += [mido.Message(kind, note=key, time=wait * (key == keys[0])) for key in keys]
    mido.MidiFile(ticks_per_beat=500, tracks=[mido.MidiTrack(notes)]).save(tmp_path / "keys.mid")
    assert replay(tmp_path / "keys.mid", "--out", tmp_path) == 0
    heard_s = column(read_log(tmp_path / "keys.jsonl", "beat"), "at")
    true_s = 0.1 + np.arange(33) * 60 / BPM
    assert f_measure(true_s[true_s > 7], heard_s[heard_s > 7]) > 0.9


def test_a_kit_on_another_channel_follows_a_setlist(tmp_path):
    setlist = tmp_path / "set.toml"
    setlist.write_text(f'[[song]]\nname = "Opener"\nsections = [{{ meter = "4/4", bpm = {BPM} }}]')
    flags = ["--out", tmp_path, "--setlist", setlist, "--set", "tracker.own_channels=3"]
    assert replay(write(tmp_path / "ten.mid"), *flags) == 0
    flags += ["--set", "notes.drum_channels=1"]
    assert replay(write(tmp_path / "one.mid", channel=0), *flags) == 0
    assert read_log(tmp_path / "one.jsonl") == read_log(tmp_path / "ten.jsonl")
    assert read_log(tmp_path / "one.jsonl", "song")[0]["name"] == "Opener"


def test_bad_files_are_named_and_a_cut_one_is_played_as_far_as_it_goes(tmp_path, capfd):
    cut = write(tmp_path / "in/cut.mid")
    cut.write_bytes(cut.read_bytes()[:-40])
    (tmp_path / "in/text.mid").write_text("set list")
    mido.MidiFile(tracks=[mido.MidiTrack()]).save(tmp_path / "in/blank.mid")
    assert replay(tmp_path / "in", "--out", tmp_path) == 1
    said = capfd.readouterr().err
    for words in ("cut.mid is cut off", "text.mid is not a MIDI file", "blank.mid holds no notes"):
        assert words in said
    assert [path.name for path in tmp_path.glob("*.jsonl")] == ["cut.jsonl"]
    assert len(read_log(tmp_path / "cut.jsonl", "beat")) > 10


@pytest.mark.parametrize(
    "call", ["replay --notes a.mid --channels 1", "live --notes kit,drum_channels=17"]
)
def test_a_wrong_call(call):
    assert main(call.split()) == 2

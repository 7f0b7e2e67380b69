"""MIDI files that were played and not sequenced, or have lost a part."""

import numpy as np
import pytest

from rtmeter import RtmeterError
from rtmeter.symbolic.grid import quantise
from rtmeter.symbolic.meters import Signature
from rtmeter.symbolic.midi_files import read_midi
from rtmeter.symbolic.notes import notes_of
from rtmeter.symbolic.signatures import corrected
from tests.mangling import mangled, outcomes
from tests.symbolic.songs import TICKS, song

# In steps: a bar of eighths with some sixteenths, and one of a shuffle.
BARS = {"straight": [0, 6, 12, 18, 21, 24, 30, 36, 42, 45], "shuffle": [0, 8, 12, 20, 24, 36, 44]}


def played(style, bpm, late_ms, scatter_ms, seed=0):
    """The share of the notes that come out on the step that was meant."""
    meant = (48 * np.arange(1, 33)[:, None] + BARS[style]).ravel()
    errors_ms = np.random.default_rng(seed).normal(late_ms, scatter_ms, len(meant))
    ticks = np.rint(TICKS * (meant / 12 + errors_ms * bpm / 60_000)).astype(int)
    steps, keeps_time = quantise(np.sort(ticks), TICKS, 60 / bpm)
    assert keeps_time
    return (steps == meant).mean()


@pytest.mark.parametrize("style", BARS)
@pytest.mark.parametrize("bpm", [70, 120, 170])
def test_playing_to_a_click_lands_on_the_steps_that_were_meant(style, bpm):
    for late_ms in (-15, 10, 12, 15, 20):
        assert played(style, bpm, late_ms, 0) == 1
    for seed, (late_ms, scatter_ms) in enumerate([(0, 10), (0, 15), (0, 20), (15, 10), (20, 20)]):
        assert played(style, bpm, late_ms, scatter_ms, seed) > 0.95


def test_a_song_that_was_moved_by_a_whole_step_stays_there():
    steps, _ = quantise(np.arange(64) * TICKS + TICKS // 12, TICKS, 0.5)
    assert (steps % 12 == 1).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_steady_player_with_no_click_is_off_the_grid(seed):
    """Within 2 % of the file's tempo, and 20 ms of their own pulse."""
    rng = np.random.default_rng(seed)
    pulse = np.cumsum(rng.normal(0.5 * rng.choice([0.98, 1.02]), 0.005, 256))
    ticks = np.rint(TICKS * (1 + np.repeat(pulse, 3) + rng.normal(0, 0.04, 768))).astype(int)
    assert not quantise(np.sort(ticks), TICKS, 0.5)[1]


def notes_in(path, warnings):
    tracks = read_midi(path, warnings.append).tracks
    return [message for track in tracks for message in track if message.type == "note_on"]


def test_a_file_cut_anywhere_gives_the_notes_before_the_cut_and_a_warning(tmp_path):
    path, data = tmp_path / "a.mid", song("3/4", bars=2)
    path.write_bytes(data)
    whole, counts = notes_in(path, []), []
    for size in range(data.index(b"\xff\x2f"), len(data)):
        path.write_bytes(data[:size])
        notes = notes_in(path, warnings := [])
        assert (notes, len(warnings)) == (whole[: len(notes)], 1)
        counts.append(len(notes))
    assert counts == sorted(counts)
    assert counts[-4:] == [len(whole)] * 4


def test_only_the_first_of_joined_files_is_read_and_that_is_said(tmp_path):
    (tmp_path / "a.mid").write_bytes(song("3/4", bars=2) + song("4/4", bars=2))
    warnings = []
    assert len(read_midi(tmp_path / "a.mid", warnings.append).tracks) == 2
    assert "more than one song" in warnings[0]


def test_any_bytes_give_notes_and_a_sound_copy_or_a_message(tmp_path):
    def check(path):
        midi = read_midi(path, lambda _: None)
        steps = notes_of(midi, path.name).steps
        (copy := tmp_path / "copy.mid").write_bytes(corrected(midi, Signature("3/4", 1)))
        try:
            assert np.array_equal(notes_of(read_midi(copy), copy.name).steps, steps)
        except RtmeterError as error:
            pytest.fail(str(error))

    samples = [song("3/4", bars=3, kind=kind, says=[(0, "4/4")]) for kind in (0, 1)]
    assert outcomes(check, tmp_path / "a.mid", mangled(samples, 400)) == {"read", "refused"}

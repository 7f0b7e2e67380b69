import numpy as np
import pytest

from rtmeter.synth.pieces import Section, make_piece
from rtmeter.synth.styles import STYLES


def test_the_truth_follows_the_plan():
    waltz = Section(bpm=90, bars=2, beats_per_bar=3)
    odd_bar = Section(bars=1, beats_per_bar=2)
    plan = [
        Section(bars=2),
        odd_bar,
        Section(bars=2),
        waltz,
        Section(bars=2, texture="free"),
        waltz,
    ]
    piece = make_piece(plan, samplerate=8000)
    assert [meter.label for _, meter in piece.sections] == list("ABCB")
    assert [start_s for start_s, _ in piece.sections] == pytest.approx([0, 9, 13, 17])
    assert list(piece.beat_numbers[6:12]) == [3, 4, 1, 2, 1, 2]
    assert not np.any((piece.beats_s > 12.9) & (piece.beats_s < 16.9))


@pytest.mark.parametrize("style", STYLES)
def test_every_style_plays_every_bar_length_and_repeats_by_seed(style):
    plan = [
        Section(bars=1, beats_per_bar=n, style=style, divisions=STYLES[style].divisions[0])
        for n in range(2, 8)
    ]
    audio = make_piece(plan, samplerate=8000, seed=3, looseness_s=0.01).audio
    assert 0.005 < audio.std() < 0.5
    assert np.array_equal(audio, make_piece(plan, samplerate=8000, seed=3, looseness_s=0.01).audio)

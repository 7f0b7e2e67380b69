"""The drum machine that the tracker drives is heard in the band's microphone."""

import numpy as np
import pytest

from rtmeter.synth.pieces import Section
from tests.tracking.listening import f_measure, play
from tests.tracking.stage import perform, room

NO_BLEED_DB = -200


def beat_f(piece, night):
    start_s, end_s = 5.11, piece.beats_s[-1] + 0.1
    true_s, heard_s = (x[(x > start_s) & (x < end_s)] for x in (piece.beats_s, night.beats_s))
    return f_measure(true_s, heard_s, within_s=0.07)


@pytest.mark.parametrize(
    ("seed", "rate", "new_bpm", "reverb_s", "delay_s"),
    [(0, 16_000, 100, 0.4, 0.003), (1, 11_025, 140, 0.8, 0.03), (2, 48_000, 108, 1.5, 0.07)],
)
def test_it_follows_a_step_and_ends_the_song_as_with_no_bleed(
    seed, rate, new_bpm, reverb_s, delay_s
):
    sections = Section(bpm=120, bars=7), Section(bpm=new_bpm, bars=9)
    piece = play(*sections, seed=seed, samplerate=rate, looseness_s=0.008)
    stage = piece.audio, rate, room(rate, reverb_s, delay_s, seed)
    clean = perform(*stage, NO_BLEED_DB, has_own_channel=False)
    assert beat_f(piece, clean) > 0.8 and np.isfinite(clean.end_s)

    cured = perform(*stage, -10, has_own_channel=True)
    assert beat_f(piece, cured) >= beat_f(piece, clean) - 0.05
    assert cured.end_s == pytest.approx(clean.end_s, abs=2)

    assert perform(*stage, -10, has_own_channel=False).end_s == np.inf

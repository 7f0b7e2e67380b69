"""Which accent network the gate gives the music to."""

import numpy as np
import pytest

from dsp_kernels.experts import FIRST_LOGIT, FULL_LOGIT, MEAN, WAKING_LOGIT
from rtmeter import Tracker
from rtmeter.synth.pieces import Section, make_piece

RATE = 24_000


def gate_logits(*parts):
    """The gate's mean logit after each second."""
    tracker, audio, means = Tracker(RATE), np.concatenate(parts), []
    for start in range(0, len(audio), RATE):
        tracker.process(audio[start : start + RATE])
        means.append(tracker._observer._frontend.accents.memory[MEAN])
    return np.array(means)


def played(style, *textures):
    """Two bars of each."""
    sections = [Section(bars=2, style=style, texture=texture) for texture in textures]
    return make_piece(sections, samplerate=RATE).audio


@pytest.mark.parametrize("style", ["rock", "funk", "latin"])
def test_drums_alone_go_to_the_kits_network_and_a_band_does_not(style):
    assert gate_logits(played(style, *["drums"] * 4))[8:].min() > FULL_LOGIT
    assert gate_logits(played(style, *["full"] * 4))[4:].max() < WAKING_LOGIT


def test_a_drum_break_stays_with_the_band():
    means = gate_logits(played("rock", *["full"] * 4, "drums", "drums", "full"))
    assert means[4:].max() < FIRST_LOGIT


def test_the_gate_decides_anew_after_a_pause():
    band, pause = played("rock", *["full"] * 5), np.zeros(20 * RATE, np.float32)
    assert gate_logits(band, pause, played("rock", "drums", "drums"))[-1] > FULL_LOGIT

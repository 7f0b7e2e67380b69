import numpy as np
import pytest

from bench.phrased import looped_track, phrased_track
from rtmeter import load_config
from rtmeter.dj.beat_grid import Grid
from rtmeter.dj.cues import Phrase, mix_points
from rtmeter.dj.entry import Entry, Tags
from rtmeter.dj.markers import Marker
from rtmeter.dj.phrases import find_phrases
from rtmeter.offline.input import listen

SETTINGS = load_config().dj
RATE = 8000


@pytest.mark.parametrize("make", [phrased_track, looped_track])
def test_first_cues_start_phrases(make):
    """On the true beats, so that it is the phrases that are tested."""
    hits = []
    for seed, bars in enumerate([8, 16] * 3):
        piece, starts_s = make(seed, bars, RATE, 3)
        places, listening = piece.beat_numbers - 1, listen(piece.audio, RATE)
        grid = Grid(piece.beats_s, places, np.full_like(places, 4), np.zeros(len(places)), [], [])
        phrases = find_phrases(grid, listening.heard, SETTINGS)
        for points_s in mix_points(phrases, listening.duration_s, SETTINGS):
            hits.append(np.abs(points_s[0] - np.array(starts_s)).min() < 0.01)
    assert np.mean(hits) >= 0.9


def test_a_track_of_one_long_phrase_is_left_after_eight_bars():
    entry = Entry(Tags(), 33, markers=[Marker(1, 120, 1, 4)], phrases=[Phrase(1, 16, 1)])
    assert entry.cues(SETTINGS) == [(1, "Mix in 1"), (17, "Mix out 1")]

from dataclasses import replace

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.dj.cues import Phrase
from rtmeter.dj.pulses import PULSE, best_scores
from rtmeter.dj.transitions import Side, find_transitions

SETTINGS = load_config().dj


def side(bpm, over, under, weight=1):
    """A minute in 4/4 that offers one pulse."""
    pulses = np.array([(0, 60, bpm, 1, weight, 4, 2, 1, over, under)], PULSE)
    count = np.arange(bpm)
    return Side(pulses, np.column_stack([count * 60 / bpm, count % 4 + 1, np.ones(bpm)]))


@pytest.mark.parametrize("only_playable", [True, False])
@pytest.mark.parametrize(
    ("a", "b", "is_found", "is_playable"),
    [
        (side(120, 2, 1), side(80, 3, 1), True, True),
        (side(120, 2, 1), side(80, 3, 1, weight=-1), True, True),
        (side(120, 2, 1, weight=-1), side(80, 3, 1, weight=-1), True, False),
        (side(120, 6, 1), side(90, 8, 1), True, False),
        (side(60, 6, 1), side(90, 4, 1), True, False),
        (side(150, 4, 1), side(200, 3, 1), True, False),
        (side(120, 8, 1), side(192, 5, 1), False, False),
        (side(180, 1, 3), side(160, 3, 8), False, False),
    ],
)
def test_a_track_is_ranked_as_mixable_by_a_transition_that_is_listed(
    a, b, is_found, is_playable, only_playable
):
    settings = replace(SETTINGS, only_playable=only_playable)
    listed = [way.score for way in find_transitions(a, b, settings)]
    assert bool(listed) == (is_playable if only_playable else is_found)
    scores = best_scores(a.pulses, [b"", b.pulses.tobytes()], settings)
    assert scores.tolist() == pytest.approx([0, max(listed, default=0)])


def test_cues_are_on_whole_phrases_late_in_one_track_and_early_in_the_other():
    phrases = [
        Phrase(0, 1, 1),
        Phrase(2, 8, 1),
        Phrase(18, 8, 1),
        Phrase(34, 8, 1),
        Phrase(50, 5, 1),
    ]
    track = replace(side(120, 1, 1), phrases=phrases)
    way = find_transitions(track, track, SETTINGS)[0].to_dict()
    assert (way["out_at"], way["out_points"]) == (34, [34, 18, 2])
    assert (way["in_at"], way["in_points"]) == (2, [2, 18, 34])

from dataclasses import replace

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.dj.cues import Phrase, mix_points
from rtmeter.dj.keys import NO_KEY
from rtmeter.dj.pulses import PULSE
from rtmeter.dj.ranking import mixing_scores
from rtmeter.dj.transitions import Side, find_transitions

SETTINGS = load_config().dj


def side(bpm, over, under, weight=1, minutes=1):
    """A track in 4/4 that offers one pulse."""
    pulses = np.array([(0, 60 * minutes, bpm, 1, weight, 4, 2, 1, over, under)], PULSE)
    count = np.arange(bpm * minutes)
    return Side(pulses, np.column_stack([count * 60 / bpm, count % 4 + 1, np.ones(len(count))]))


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
    scores, _ = mixing_scores(a.pulses, NO_KEY, [b"", b.pulses.tobytes()], [NO_KEY] * 2, settings)
    assert scores.tolist() == pytest.approx([0, max(listed, default=0)])


def test_cues_are_on_whole_phrases_late_in_one_track_and_early_in_the_other():
    """The clearest change is half way through, and the last phrase leaves no room."""
    wholes = [Phrase(at_s, 8, 1 if at_s == 98 else 0.5) for at_s in range(2, 178, 16)]
    phrases = [Phrase(0, 1, 1), *wholes, Phrase(178, 1, 1)]
    track = replace(side(120, 1, 1, minutes=3), phrases=phrases)
    way = find_transitions(track, track, SETTINGS)[0].to_dict()
    assert (way["out_at"], way["out_points"]) == (162, [162, 146, 130])
    assert (way["in_at"], way["in_points"]) == (2, [2, 18, 34])
    assert mix_points(phrases, 180, SETTINGS) == ([2, 18, 34], [162, 146, 130])


def test_beats_that_were_counted_at_half_time_give_no_cue():
    track = side(120, 1, 1)
    is_kept = (track.beats[:, 0] >= 30) | (track.beats[:, 1] % 2 == 1)
    halved = replace(track, beats=track.beats[is_kept], phrases=[Phrase(0, 8, 1), Phrase(32, 8, 0)])
    (way,) = find_transitions(track, halved, SETTINGS)
    assert (way.in_at, way.pitch_percent) == (32, pytest.approx(0, abs=0.01))


def test_a_track_of_one_long_phrase_is_left_late_on_a_multiple_of_eight_bars():
    track = replace(side(120, 1, 1, minutes=2), phrases=[Phrase(0, 60, 1)])
    (way,) = find_transitions(track, track, SETTINGS)
    assert (way.in_at, way.out_at) == (0, 96)

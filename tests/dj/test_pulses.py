import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.dj.pulses import PULSE, best_scores
from rtmeter.dj.transitions import Side, find_transitions

SETTINGS = load_config().dj


def side(bpm, over, under):
    """A minute in 4/4 that offers one pulse."""
    pulses = np.array([(0, 60, bpm, 1, 1, 4, 2, 1, over, under)], PULSE)
    count = np.arange(bpm)
    return Side(pulses, np.column_stack([count * 60 / bpm, count % 4 + 1, np.ones(bpm)]))


@pytest.mark.parametrize(
    ("a", "b", "is_listed"),
    [
        (side(120, 2, 1), side(80, 3, 1), True),
        (side(120, 6, 1), side(90, 8, 1), True),
        (side(120, 8, 1), side(192, 5, 1), False),
        (side(180, 1, 3), side(160, 3, 8), False),
    ],
)
def test_a_track_is_ranked_as_mixable_by_a_transition_that_is_listed(a, b, is_listed):
    listed = [way.score for way in find_transitions(a, b, SETTINGS)]
    assert bool(listed) == is_listed
    scores = best_scores(a.pulses, [b"", b.pulses.tobytes()], SETTINGS)
    assert scores.tolist() == pytest.approx([0, max(listed, default=0)])

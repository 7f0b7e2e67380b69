import numpy as np
import pytest

from rtmeter.evaluation.steadiness import clock_samples
from rtmeter.outputs.midi_clock import CLOCK, START, STOP

TRUE_S = tuple(np.arange(0, 30, 0.5))


def played(start_s, lengths_s):
    times_s = start_s + np.r_[0, np.cumsum(np.repeat(lengths_s, 24) / 24)]
    return [(start_s, (START,)), *((at, (CLOCK,)) for at in times_s), (times_s[-1], (STOP,))]


def test_each_beat_that_is_played_is_held_to_the_true_tempo_at_any_octave():
    idle = [(at, (CLOCK,)) for at in np.arange(4, 9, 0.013)]
    sent = [*played(1, [0.5, 0.502, 0.504, 0.5]), *idle, *played(10, [1.0, 1.0])]
    samples = clock_samples(sent, TRUE_S)
    assert samples["clock_steady"] == [True, True, False, True, True, True]
    assert samples["clock_wobble_percent"] == pytest.approx([0.4, 0.4, 0.8, 0], abs=0.01)


def test_a_receiver_that_never_plays_adds_nothing():
    assert clock_samples([(3.0, (STOP,))], TRUE_S) == {
        "clock_steady": [],
        "clock_wobble_percent": [],
    }

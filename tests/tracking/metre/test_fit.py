"""The fit follows the same recursion as the tracker, and its gradient is right."""

from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bench.accuracy.fit_hmm import GENERATED, Problem
from bench.accuracy.pieces import piece_of
from bench.accuracy.teacher import Teacher
from bench.accuracy.tracks import Track, follow
from rtmeter import load_config
from rtmeter.tracking.follower import Follower


def weights_of(config):
    return np.array([*astuple(config.emissions), *astuple(config.transitions)])


@pytest.fixture(scope="module")
def taught():
    """Some pieces as a problem, and the beliefs that the tracker itself had in them."""
    config, tracks, lessons, beliefs = load_config(), [], [], []

    class Watched(Teacher):
        def chosen(self, now_s):
            metres = self.hmm.layers[: len(self.hmm.states.labels)]
            beliefs.append(metres / metres.sum())
            return super().chosen(now_s)

    for number in range(3):
        tracks.append(Track(GENERATED, *piece_of(number)))
        follower = Follower(config, lambda *given: Watched(*given, tracks[-1].truth.sections))
        follow(tracks[-1].heard, follower)
        lessons.append(follower.decoder.lesson())
    assert any(len(track.truth.sections) > 1 for track in tracks)
    return Problem(tracks, lessons, config), weights_of(config), np.vstack(beliefs)


def test_the_fit_has_the_trackers_beliefs(taught):
    problem, weights, beliefs = taught
    assert_allclose(problem.beliefs(weights)[1], beliefs, atol=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_the_losss_slope(taught, seed):
    problem, weights, _ = taught
    step = 3e-4 * np.random.default_rng(seed).normal(size=weights.shape)
    above, below = (problem.loss(weights + way * step, 1.5, 0.03)[0] for way in (1, -1))
    slope = (problem.loss(weights, 1.5, 0.03)[1] * step).sum()
    assert (above - below) / 2 == pytest.approx(slope, rel=0.02)


def test_signs_that_are_left_out_get_no_weight(taught):
    fitted = taught[0].fit(None, ("misfit", "novelty"))
    assert fitted.emissions.misfit == fitted.transitions.novelty == (0, 0, 0)
    assert any(fitted.transitions.strangeness)

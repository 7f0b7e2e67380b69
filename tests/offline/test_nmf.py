from itertools import islice

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import kl_div

from rtmeter import load_config
from rtmeter.offline import nmf as factorise
from rtmeter.offline.methods.thesis import (
    activations_by,
    decode_states,
    foote_novelty,
    median_filtered,
)

seeds = pytest.mark.parametrize("seed", range(3))
PARTS = np.repeat([0, 1, 0, 2], 50)


def three_metres(seed):
    rng = np.random.default_rng(seed)
    shapes = rng.random((60, 3)) ** 12 + 1e-3
    data = shapes[:, PARTS] * rng.uniform(0.9, 1.1, (60, PARTS.size))
    return (data / data.sum(0)).astype(np.float32)


def lbeta_cost(data, w, h, alpha):
    model = w @ h
    divergence = -4 * np.sqrt(data) + 2 * np.sqrt(model) + 2 * data / np.sqrt(model)
    return divergence.sum() + 2 * alpha * np.sqrt(h * np.linalg.norm(w, axis=0)[:, None]).sum()


def l1_cost(data, w, h, alpha):
    return kl_div(data, w @ h).sum() + alpha * h.sum()


def ard_cost(data, w, h, phi, a):
    b, c = np.sqrt((a - 1) * (a - 2) * data.mean() / len(h)), sum(data.shape) + a + 1
    return kl_div(data, w @ h).sum() / phi + c * np.log(w.sum(0) + h.sum(1) + b).sum()


@seeds
@pytest.mark.parametrize(
    ("steps", "cost", "options"),
    [
        (factorise.lbeta, lbeta_cost, (5.0,)),
        (factorise.snmf_s, l1_cost, (10.0,)),
        (factorise.snmf_l, l1_cost, (0.0,)),
        (factorise.ard, ard_cost, (0.1, 50.0)),
    ],
)
def test_the_cost_falls_at_each_step(steps, cost, options, seed):
    data = three_metres(seed)
    run = islice(steps(data, factorise.random_factors(data, 10, seed), *options), 60)
    costs = [cost(*(x.astype(float) for x in (data, w, h)), *options) for w, h in run]
    assert np.all(np.diff(costs) < 1e-6 * abs(costs[0]))
    assert costs[-1] < costs[0] - 1


@seeds
@pytest.mark.parametrize(
    ("method", "setting"),
    [
        ("lbeta", "lbeta_alpha=0.5"),
        ("ard", "ard_phi=0.1"),
        ("nmf-ke", "rank_error=2e-4"),
        ("kmeans", "rank_error=2e-4"),
    ],
)
def test_surplus_templates_are_pruned(method, setting, seed):
    data = three_metres(seed)
    settings = load_config(overrides=[f"thesis.{setting}", f"thesis.seed={seed}"]).thesis
    activations = activations_by(method, data, settings)
    used = np.sum(activations.max(1) > 0.05 * activations.max())
    # The rank rule takes the last rank that still fits badly, which is one too few.
    assert used == 2 if "rank" in setting else 3 <= used <= 5
    assert np.array_equal(activations, activations_by(method, data, settings))


def test_without_a_penalty_surplus_templates_stay():
    data = three_metres(0)
    h = factorise.last_of(factorise.snmf_l(data, factorise.random_factors(data, 10, 0), 0), 200)[1]
    assert np.sum(h.max(1) > 0.05 * h.max()) >= 8


def test_the_hmm_passes_over_a_brief_template():
    activations = np.eye(4, dtype=np.float32)[:, PARTS]
    activations[:, 20:23] = np.eye(4)[:, [3]]
    assert np.array_equal(decode_states(activations, 0.9), PARTS)


def test_the_median_filter_keeps_steps_and_drops_blips():
    data = three_metres(0)
    data[:, 70:73] = 1
    filtered = median_filtered(data.T.copy(), 21)
    assert filtered == pytest.approx(three_metres(0), rel=0.3, abs=1e-6)


def test_banded_novelty_equals_that_of_the_whole_matrix():
    data, half = three_metres(1), 8
    distances, offsets = cdist(data.T, data.T), np.arange(-half, half + 1)
    taper = np.sign(offsets) * np.exp(-2 * (offsets / half) ** 2)
    board = -np.outer(taper, taper) / np.abs(taper).sum() ** 2
    whole = [(board * distances[np.ix_(n + offsets, n + offsets)]).sum() for n in range(8, 192)]
    assert foote_novelty(data, half)[8:192] == pytest.approx(whole, abs=1e-6)
    assert np.argmax(whole[:70]) + 8 in (49, 50)

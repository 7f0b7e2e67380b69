"""The tatums' features and the cycle HMM against their formulas in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels import bars, cycles, tatums

# Three cycles: 4; 5; and 5 and 4 in turn. The places of a bar of 4 come before those of 5.
BARS = np.array(
    [[0, 4, 0, 0, 0, 4, 8], [4, 5, 1, 1, 4, 5, 10], [9, 5, 3, 2, 4, 4, 9], [14, 4, 2, 2, 0, 5, 9]]
)
BAR_OF = np.repeat(range(4), BARS[:, cycles.LENGTH])
PLACE_OF = np.arange(18) - BARS[BAR_OF, cycles.FIRST]


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def pooled(frames, start, end):
    return np.diff(np.clip(np.arange(len(frames) + 1), start, end)) @ frames / (end - start)


def shares(rng, size):
    return rng.dirichlet(np.ones(size)).astype("f4")


def transitions(prior, switch, slip, jump):
    first, length, following, opening = BARS[:, :4].T
    counting, slipping = np.zeros((2, 18, 18))
    for state, (bar, place) in enumerate(zip(BAR_OF, PLACE_OF, strict=True)):
        slipping[state, first[opening[bar]]] = 1
        if place < length[bar] - 1:
            counting[state, state + 1] = 1
        else:
            counting[state, first] = switch * prior
            counting[state, first[following[bar]]] += 1 - switch
    return (1 - jump) * ((1 - slip) * counting + slip * slipping) + jump * (prior / length)[BAR_OF]


def test_weigh_onset(rng):
    belief, shapes = shares(rng, 48), rng.random((2, 48), np.float32)
    odds = (belief + 0.01 / 48) * (0.4 + 0.6 * shapes[0]) * (0.8 + 0.2 * shapes[1])
    tatums.weigh_onset(belief, shapes, 0.6, 0.2, 0.01)
    assert_allclose(belief, odds / odds.sum(), 1e-5)


def test_portray_tatum(rng):
    frames = rng.random((60, bars.ACCENTS + 5), np.float32)
    portrait, change = np.empty(tatums.PORTRAIT, "f4"), np.empty(8, "f4")
    tatums.portray_tatum(frames, 60, 30.25, 10.0, portrait, change)
    slot, later = pooled(frames, 28, 38), pooled(frames, 32, 42)
    views = 2 * np.sqrt(slot[:24] + 0.02), slot[24:48], slot[82:] * 10 / 3, later[56:80]
    assert_allclose(portrait, np.concatenate(views), 1e-5)
    assert_allclose(change, later[48:56], 1e-5)


@pytest.mark.parametrize("count", [0, 9, tatums.LAGS + 5])
def test_compare_tatum(rng, count):
    portraits = rng.random((count + 1, tatums.PORTRAIT), np.float32)
    past, likeness = np.zeros((tatums.PORTRAIT, tatums.LAGS), "f4"), np.ones((5, tatums.LAGS), "f4")
    novelty = np.empty(5, "f4")
    for number, portrait in enumerate(portraits):
        tatums.compare_tatum(past, portrait, number, likeness, novelty)
    squares = (portraits[-2::-1][: min(count, tatums.LAGS)] - portraits[-1]) ** 2
    floors = np.array(tatums.FLOORS)
    distances = np.add.reduceat(squares, tatums.VIEWS[:-1], axis=1)
    means = floors + distances.sum(0) / max(len(distances), 1)
    assert_allclose(likeness[:, : len(squares)].T, np.log(means / (distances + floors)), atol=1e-4)
    assert not likeness[:, len(squares) :].any()
    assert_allclose(novelty, np.log(means / floors), atol=1e-4)


def test_describe_tatum(rng):
    now, usual = rng.random((2, tatums.PORTRAIT), np.float32)
    change, likeness = rng.random(8, np.float32), rng.random((5, tatums.LAGS), np.float32)
    mean, out = usual + (now - usual) / 4, np.ones(tatums.DESCRIPTION, "f4")
    tatums.describe_tatum(now, change, usual, 3, likeness, out)
    louder = (now - mean)[24:48].reshape(12, 2).mean(1)
    intervals = [np.roll(now[51:63], -step) @ mean[63:] for step in range(12)]
    near = likeness[:3, :32].sum(0), likeness[3:, :32].sum(0)
    parts = now[:24], louder, change, now[48:51], intervals, *near, np.zeros(5)
    assert_allclose(out, np.concatenate(parts), atol=1e-5)
    assert_allclose(usual, mean, 1e-5)


def test_the_odds_of_bars_and_places(rng):
    kinds, likeness, weights = (rng.normal(size=x).astype("f4") for x in ((4, 3), (5, 12), 13))
    out = np.empty(4, "f4")
    cycles.bar_odds(BARS, kinds, likeness, weights, out)
    alike = np.einsum("jv,vbj->b", weights[:10].reshape(2, 5), likeness[:, BARS[:, 5:] - 1])
    assert_allclose(out, np.exp((alike + kinds @ weights[10:]).clip(-12, 12)), 1e-3)
    cycles.place_odds(kinds, 9 * weights, out)
    assert_allclose(out, np.exp((kinds @ (9 * weights[:3])).clip(-12, 12)), 1e-3)


def test_count_on_and_back_are_a_matrix_of_chances_and_its_transpose(rng):
    prior, rates, belief = shares(rng, 4), rng.random(3, np.float32) / 3, shares(rng, 18)
    matrix, out = transitions(prior, *rates), np.empty(18, "f4")
    assert_allclose(matrix.sum(1), 1, 1e-6)
    cycles.count_on(BARS, prior, rates, belief, out)
    assert_allclose(out, belief @ matrix, 1e-5)
    cycles.count_back(BARS, prior, rates, belief, out)
    assert_allclose(out, matrix @ belief, 1e-5)


def test_weigh_tatum(rng):
    belief, of_bars, of_places = shares(rng, 18), shares(rng, 4), shares(rng, 9)
    odds = belief * of_bars[BAR_OF] * of_places[BARS[BAR_OF, cycles.PLACES] + PLACE_OF]
    assert cycles.weigh_tatum(BARS, of_bars, of_places, belief) == pytest.approx(odds.sum(), 1e-5)
    assert_allclose(belief, odds / odds.sum(), 1e-5)


@pytest.mark.parametrize(("ahead", "stride", "most"), [(0, 1, 5), (-2, 1, 3), (3, 2, 5)])
def test_in_beats(rng, ahead, stride, most):
    belief, (out, expected) = shares(rng, 18), np.zeros((2, most - 1, most))
    cycles.in_beats(BARS, belief, ahead, stride, 2, out)
    lengths = BARS[BAR_OF, cycles.LENGTH]
    places, beats = (PLACE_OF + ahead) % lengths / stride, lengths / stride
    beats[beats > most] /= 2
    whole = (places % 1 == 0) & (beats % 1 == 0)
    places, beats = places[whole].astype(int), beats[whole].astype(int)
    np.add.at(expected, (beats - 2, places % beats), belief[whole])
    assert_allclose(out, expected, 1e-6)

"""The recursions over place and speed, against every path through a tiny song."""

from dataclasses import replace

import numpy as np
import pytest

from dsp_kernels.position import FIRST_STRIDE, FROM_ANY, FROM_FASTER, FROM_SLOWER, KEEP
from dsp_kernels.simd import LANES
from rtmeter import load_config
from rtmeter.tracking.position.hmm import Entries, PositionHmm
from rtmeter.tracking.position.transitions import Speeds

# Three bars. The first may be skipped from, the second repeats, and the song may end in the third.
LENGTHS, EDGES = [3, 2, 2], [{1: 0.7, 2: 0.2, 0: 0.1}, {1: 0.4, 2: 0.6}, {0: 0.25}]
STARTS, BAR_OF = [0, 3, 5, 7], [0, 0, 0, 1, 1, 2, 2]
PLACES, UNKNOWN, FRAMES, ENTERING = 7, 7 * LANES, 4, 0.6
SETTINGS = replace(
    load_config().setlist,
    tempo_share=0.3,
    drift_share=0.1,
    drift=0.02,
    new_speed=0.05,
    leaving=0.03,
)


def transitions(table, entries):
    """The chance of each step between states, written out one by one."""
    matrix = np.zeros((UNKNOWN + 1, UNKNOWN + 1))
    for place, lane, new_lane in np.ndindex(PLACES, LANES, LANES):
        drifts = {lane: KEEP, lane + 1: FROM_SLOWER, lane - 1: FROM_FASTER}
        chance = table[FROM_ANY, new_lane] + (
            new_lane in drifts and table[drifts[new_lane], new_lane]
        )
        onward, bar = place + table[FIRST_STRIDE:, new_lane].argmax(), BAR_OF[place]
        ways = {onward: 1.0}
        if onward >= STARTS[bar + 1]:
            ways = {STARTS[to] + onward - STARTS[bar + 1]: x for to, x in EDGES[bar].items()}
        for to, share in ways.items():
            matrix[place * LANES + lane, to * LANES + new_lane] += chance * share
        matrix[place * LANES + lane, UNKNOWN] += chance * (1 - sum(ways.values()))
    matrix[:UNKNOWN, UNKNOWN] += SETTINGS.leaving
    matrix[UNKNOWN, UNKNOWN] = 1
    entering = np.eye(UNKNOWN + 1)
    entering[UNKNOWN, UNKNOWN] = 1 - ENTERING
    for (place, _), shares in zip(*entries, strict=True):
        entering[UNKNOWN, place * LANES :][:LANES] = ENTERING * shares
    return matrix @ entering


def every_path(matrices, emissions):
    """Each path that can be taken from the unknown state, and its chance with what was heard."""
    paths, chances = np.array([[UNKNOWN]]), np.ones(1)
    for matrix, emission in zip(matrices, emissions, strict=True):
        longer = chances[:, None] * (matrix * emission)[paths[:, -1]]
        old, state = np.nonzero(longer)
        paths, chances = np.column_stack([paths[old], state]), longer[old, state]
    return paths[:, 1:], chances


def belief_of(hmm):
    belief = np.zeros(UNKNOWN + 1)
    for row in range(1, hmm.count + 1):
        belief[hmm.states[row, 0] * LANES :][:LANES] = hmm.mass[row]
    belief[UNKNOWN] = hmm.unknown
    return belief


@pytest.fixture(params=range(3))
def decoded(request):
    rng = np.random.default_rng(request.param)
    hmm = PositionHmm(LENGTHS, EDGES, Speeds(SETTINGS), beam=64, floor=1e-30)
    hmm.speeds.leads[:] = rng.uniform(-0.5, 0.5, LANES)
    shares = rng.dirichlet(np.ones(2 * LANES)).reshape(2, LANES).astype(np.float32)
    entries, frames = Entries(np.array([[1, 0], [3, 1]], np.int32), shares), []
    for logs in rng.normal(0, 1, (FRAMES, PLACES + 1)):
        hmm.predict()
        hmm.enter(entries, ENTERING)
        hmm.logs[:] = logs[hmm.moved[:, 0]]
        likelihood = hmm.update(np.exp(logs[-1]))
        emission = np.repeat(np.exp(logs), LANES)[: UNKNOWN + 1]
        matrix = transitions(hmm.speeds.table, entries)
        frames.append((matrix, emission, likelihood, belief_of(hmm), hmm.moment()))
    return hmm, entries, *zip(*frames, strict=True)


def test_the_forward_recursion_is_the_sum_over_all_paths(decoded):
    _, _, matrices, emissions, likelihoods, beliefs, moments = decoded
    assert np.all(sum(moment.speeds[FIRST_STRIDE:] for moment in moments).sum(1) > 0)
    for heard in range(1, FRAMES + 1):
        paths, chances = every_path(matrices[:heard], emissions[:heard])
        assert np.prod(likelihoods[:heard]) == pytest.approx(chances.sum(), rel=5e-3)
        summed = np.bincount(paths[:, -1], chances, UNKNOWN + 1) / chances.sum()
        assert beliefs[heard - 1] == pytest.approx(summed, rel=1e-4, abs=1e-9)
    assert len(paths) > 100_000


def test_hindsight_is_the_sum_over_all_paths(decoded):
    hmm, entries, matrices, emissions, _, _, moments = decoded
    (paths, chances), later = every_path(matrices, emissions), None
    for frame in reversed(range(FRAMES)):
        later = hmm.look_back(moments[frame], later, entries, ENTERING)
        summed = np.bincount(paths[:, frame], chances, UNKNOWN + 1) / chances.sum()
        assert belief_of(hmm) == pytest.approx(summed, rel=1e-4, abs=1e-9)
        heard = emissions[frame][later.states[:, 0] * LANES].astype(np.float32)
        later = later.weighed(heard, emissions[frame][UNKNOWN])


def test_a_peak_is_the_mean_of_the_belief_around_it():
    hmm = PositionHmm([50, 50], [{1: 1.0}, {}], Speeds(SETTINGS), beam=64, floor=1e-12)
    shares = np.zeros((3, LANES), np.float32)
    shares[0, 3], shares[1, 9], shares[2, 5] = 0.45, 0.3, 0.25
    hmm.predict()
    hmm.tell(Entries(np.array([[60, 1], [62, 1], [10, 0]], np.int32), shares), 1e9)
    hmm.update()
    rates, leads = hmm.speeds.rates, hmm.speeds.leads
    place, speed = np.average([[10 + leads[3], rates[3]], [12 + leads[9], rates[9]]], 0, [3, 2])
    expected = [(1, place, speed, 0.75), (0, 10 + leads[5], rates[5], 0.25)]
    assert np.array(hmm.peaks()) == pytest.approx(np.array(expected), rel=1e-5)


def test_the_beam_stays_bounded_and_keeps_the_best():
    rng, places = np.random.default_rng(0), 20_000
    hmm = PositionHmm([places], [{0: 1.0}], Speeds(load_config().setlist), beam=256, floor=1e-12)
    for frame in range(300):
        hmm.predict()
        states = np.column_stack([[frame, *rng.integers(0, places, 400)], [0] * 401])
        hmm.tell(Entries(states.astype(np.int32), np.full((401, LANES), 1e-4, np.float32)), 1e-3)
        hmm.logs[:] = np.abs(hmm.moved[:, 0] - frame) < 2
        hmm.update()
        assert hmm.count <= 4 * 256
    assert hmm.count < 2 * 256 and hmm.peaks()[0].place == pytest.approx(299, abs=1)
    assert belief_total(hmm) == pytest.approx(1, abs=1e-3)


def belief_total(hmm):
    return hmm.mass[1 : hmm.count + 1].sum() + hmm.unknown

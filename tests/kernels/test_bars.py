"""The bar network's features and filter against their formulas in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit, softmax

from dsp_kernels import bars
from dsp_kernels.network import recurrent_step
from rtmeter import load_config
from rtmeter.tracking.features import frame
from rtmeter.tracking.networks.bar_moves import bar_moves, move_shares
from rtmeter.tracking.networks.bars import INPUTS, MOVES, OUTPUTS, RATES, STATES, BarLines
from rtmeter.tracking.networks.weights import recurrent_network


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def pooled(frames, start, end):
    edges = np.clip(np.arange(len(frames) + 1), start, end)
    return np.diff(edges) @ frames / (end - start)


def test_the_columns_are_those_of_a_frame():
    assert (frame.GROUPS, frame.ACCENTS.start) == (bars.BANDS, bars.ACCENTS)
    assert bars.CHROMA == frame.CHROMA_AT - frame.GROUPS


@pytest.mark.parametrize(("start", "end"), [(61.2, 67.9), (-4.5, -0.5), (20.5, 33.0), (127, 135)])
def test_pool_frames(rng, start, end):
    frames, out = rng.random((130, 5), np.float32), np.ones(5, np.float32)
    bars.pool_frames(np.roll(frames[30:], 30, 0), 130, float(start), float(end), out)
    frames[:30] = 0
    assert_allclose(out, pooled(frames, start, end), atol=1e-6)


def test_pool_beat_reads_nothing_after_its_last_slot(rng):
    frames, taps = rng.random((90, 5), np.float32), np.zeros(2, np.float32)
    slots = bars.pool_beat(frames, 90, 50.3, 18.0, np.array([[1, 12, 0], [2, 12, 1]]), taps)
    starts = 51.05 + 4.5 * np.arange(-1.5, 2)
    assert_allclose(slots, [pooled(frames, at, at + 4.5) for at in starts], 1e-5)
    frames[63:] = 0
    assert_allclose(taps / 2, [pooled(frames, 59.3, 64.3)[1], pooled(frames, 41.3, 46.3)[2]], 1e-5)


def test_describe_beat(rng):
    past, usual = np.zeros((bars.LAGS + 1, bars.PORTRAIT), "f4"), np.zeros(bars.PORTRAIT, "f4")
    out, earlier = np.zeros(bars.DESCRIPTION, np.float32), []
    for count, slots in enumerate(rng.random((24, bars.SLOTS, frame.FRAME_COLUMNS), np.float32)):
        bars.describe_beat(slots, past, usual, count, out)
        notes, levels, change, chroma, accents = np.hsplit(slots, [24, 48, 56, 80])
        notes, drums = 2 * np.sqrt(notes + 0.02), 2 * accents[:, 2:5]
        bass, chord = chroma[2:].mean(0).reshape(2, 12)
        earlier.insert(0, now := (notes, levels, drums, bass, chord))
        louder = (levels - np.mean([x[1] for x in earlier], 0)).reshape(4, 12, 2).mean(2)
        expected = [notes.reshape(-1, 2).mean(1), louder[0], louder[1:].mean(0), change[3], drums]
        for view, floor in enumerate(bars.FLOORS):
            apart = np.array([((now[view] - x[view]) ** 2).sum() for x in earlier[1:17]])
            mean = floor + apart.sum() / max(apart.size, 1)
            expected += [np.log((apart + floor) / mean), np.zeros(16 - apart.size)]
            expected.append(np.log(mean / floor))
        *_, last_bass, last_chord = earlier[min(count, 1)]
        key = np.mean([x[4] for x in earlier], 0)
        pairs = (bass, last_bass), (chord, last_chord), (bass, chord), (bass, key), (chord, key)
        expected += [np.roll(one, -up) @ other for one, other in pairs for up in range(12)]
        expected += [bass @ chroma[0, :12], chord @ chroma[0, 12:]]
        assert_allclose(out, np.concatenate([np.ravel(x) for x in expected]), atol=1e-4)


def test_filter_bars(rng):
    lengths, (switch, slip, jump) = np.array([2, 3, 4]), (rates := rng.uniform(0, 0.2, 3))
    states = [(m, place) for m, length in enumerate(lengths) for place in range(length)]
    moves, even = np.zeros((9, 9)), np.repeat(1 / lengths / 3, lengths)
    for i, (m, place) in enumerate(states):
        if place < lengths[m] - 1:
            moves[i, [i + 1, i - place]] = 1 - slip, slip
        else:
            moves[i, [0, 2, 5]] = (1 - slip) * (switch / 3 + (1 - switch) * np.eye(3)[m])
            moves[i, i] = slip
    belief, found, shares = even, even.copy(), np.array(move_shares(*rates))
    for logits in rng.normal(size=(9, 9)):
        belief = belief @ ((1 - jump) * moves + jump * even) * np.exp(logits)
        evidence = bars.filter_bars(found, bar_moves(lengths.tolist()), shares, logits)
        assert evidence == pytest.approx(np.log(belief.sum()))
        belief /= belief.sum()
        assert_allclose(found, belief)


def test_trust_accent():
    rng = np.random.default_rng(0)
    belief, misses = rng.random((3, 4)), rng.random(3) / 2
    odds = belief.copy()
    odds[:, 0] *= np.exp(1.5 * np.exp(-((misses / 0.3) ** 2)))
    places = odds / odds.sum(1, keepdims=True)
    expected = places * belief.sum(1, keepdims=True)
    missed = misses + (np.abs(places[:, 0] - 0.8) - misses) / bars.MISS_BEATS
    bars.trust_accent(belief, misses, 1.5, 0.3, 0.8)
    assert_allclose(belief, expected)
    assert_allclose(misses, missed)


def test_advise(rng):
    belief, opinion = np.tril(rng.random((6, 7))), rng.random((6, 7))
    expected = belief * (opinion + 0.01) ** 0.7
    assert_allclose(bars.advise(belief, opinion, 0.01, 0.7), expected / expected.sum())


def test_weigh_lengths(rng):
    belief, biases, logits = rng.random((6, 7)), rng.normal(size=6), rng.random(6, np.float32)
    odds = (belief.sum(1) + 0.01) * (softmax(logits) + 0.01) ** 0.7 * np.exp(biases)
    assert_allclose(bars.weigh_lengths(belief, logits, 0.7, biases, 0.01), odds / odds.sum(), 1e-5)


def test_a_beat_is_counted_by_the_network_and_the_filter(rng):
    settings = load_config().bars
    lines, network = BarLines(settings, (3, 4, 5)), recurrent_network("bars")
    lengths, places = np.array(STATES).T
    belief, out = lines.belief[lengths - 2, places], np.zeros(OUTPUTS, np.float32)
    for marked, weight, accent, doubt in rng.random((5, 4)):
        lines._arrays.described[:] = rng.random(INPUTS)
        lines._count_beat(marked, weight, accent, doubt)
        recurrent_step(lines._arrays.described, *network, out)
        logits = marked * (weight * out[:-3] + accent * (places == 0))
        logits += (1 - marked) * 0.5 * (lengths == 4) - 60 * ~np.isin(lengths, (3, 4, 5))
        usual = logit([settings.switch, settings.slip, RATES[-1]])
        shares = move_shares(*expit(marked * out[-3:] + usual) * [1, doubt, doubt])
        belief = belief @ np.tensordot(shares, MOVES, 1) * np.exp(logits)
        assert_allclose(lines._arrays.gains, logits - np.log(belief.sum()), atol=1e-4)
        belief /= belief.sum()
        assert_allclose(lines.belief[lengths - 2, places], belief, atol=1e-5)

"""The offline kernels, against a search of every path and a count of every pair."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels.intervals import interval_histograms
from dsp_kernels.viterbi import REACH, best_beats, best_states

seeds = pytest.mark.parametrize("seed", range(4))


@seeds
def test_best_states(seed):
    rng = np.random.default_rng(seed)
    scores, costs, leave, enter, switches = (
        rng.random(shape, np.float32) for shape in ((6, 4), (4, 2), 4, 4, 6)
    )
    scores *= 3
    sources = rng.integers(4, size=(4, 2))

    def worth(path):
        paid = (
            min([leave[r] + switches[n] + enter[s], *costs[s][sources[s] == r]])
            for n, (r, s) in enumerate(pairwise(path), start=1)
        )
        return scores[range(6), path].sum() - sum(paid)

    path = best_states(scores, sources, costs, leave, enter, switches)
    assert tuple(path) == max(product(range(4), repeat=6), key=worth)


@seeds
def test_best_beats(seed):
    rng, ticks, shortest, count, stiffness = np.random.default_rng(seed), 48, 9, 11, 20.0
    gains, jumps = rng.normal(0, 2, ticks).astype("f4"), rng.uniform(1, 3, ticks).astype("f4")
    rates = rng.uniform(-0.1, 0, (5, count)).astype("f4")

    def runs(beats, period, worth):
        t = beats[-1]
        row = max(t + t - period, 0) // 2 // 10
        worth += gains[t] + rates[row, period - shortest] * min(period, t)
        if t + period >= ticks:
            yield worth + rates[-1, period - shortest] * (ticks - 1 - t), beats
        for new in range(shortest, min(shortest + count, ticks - t)):
            drift = stiffness * np.log(period / new) ** 2 if abs(new - period) <= REACH else np.inf
            yield from runs([*beats, t + new], new, worth - min(drift, jumps[t]))

    periods = range(shortest, shortest + count)
    best = max(run for period in periods for t in range(period) for run in runs([t], period, 0.0))
    assert best_beats(gains, jumps, rates, 10, shortest, stiffness).tolist() == best[1]


@seeds
def test_interval_histograms(seed):
    rng, bins = np.random.default_rng(seed), 20
    onsets, energies = np.sort(rng.uniform(0, 90, 40)), rng.random(40)
    expected = np.zeros((2, bins))
    for i, j in combinations(range(40), 2):
        gap = onsets[j] - onsets[i]
        shares = np.maximum(1 - np.abs(np.arange(bins) - gap), 0) * min(energies[i], energies[j])
        holds = [start <= onsets[i] and onsets[j] < start + bins for start in range(-10, 90, 10)]
        expected += np.outer([gap < bins, sum(holds)], shares)
    assert_allclose(interval_histograms(onsets, energies, bins), expected, atol=1e-9)

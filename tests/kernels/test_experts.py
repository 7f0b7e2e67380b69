"""The mix of the two accent networks, and its gate, against their formulas in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels import experts
from dsp_kernels.network import accent_step, recurrent_step
from rtmeter.tracking.features.frame import FEATURES, INPUTS, OUTPUTS
from rtmeter.tracking.networks.accents import accent_experts


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("mean", [-3, 0.2, 1.5, 4])
def test_experts_step(rng, mean):
    mixed, apart = accent_experts(), accent_experts()
    mixed.memory[experts.MEAN] = mean
    share = np.interp(mean, [experts.FIRST_LOGIT, experts.FULL_LOGIT], [0, 1])
    found, *each = np.zeros((3, OUTPUTS), np.float32)
    for features in rng.random((8, FEATURES), np.float32) ** 4:
        experts.experts_step(features, mixed, found)
        for network, out in zip(apart.networks, each, strict=True):
            accent_step(features, *network, out)
        assert_allclose(found, np.average(each, 0, [1 - share, share]), atol=1e-4)
    assert mixed.networks[1][-1].any() == (mean >= experts.WAKING_LOGIT)


def test_summarise(rng):
    rows = rng.random((10, 7), np.float32)
    assert_allclose(experts.summarise(rows, 5), [*rows[:, :5].mean(0), *rows[:, :5].std(0)], 1e-5)


def test_gate_step(rng):
    found, gate, logit = accent_experts(), accent_experts().gate, np.zeros(1, np.float32)
    mean = steps = 0
    for music in [*rng.uniform(0.8, 1, 100), *rng.uniform(0, 0.1, 80), 1]:
        rows = rng.random((10, INPUTS), np.float32) ** 4
        experts.gate_step(rows, music, found)
        recurrent_step(experts.summarise(rows, FEATURES), *gate, logit)
        steps = np.clip(steps + 2 * music - 1, experts.FEWEST_STEPS, experts.MOST_STEPS)
        sure = logit.clip(-experts.SUREST_LOGIT, experts.SUREST_LOGIT).item()
        mean += music / steps * (sure - mean)
        assert_allclose(found.memory, [mean, steps], atol=1e-3)


@pytest.mark.parametrize("mean", [-4, 4])
def test_the_kits_network_is_put_to_rest_only_while_it_sleeps(mean):
    found = accent_experts()
    found.memory[:], found.networks[1][-1][:] = (mean, experts.MOST_STEPS), 1
    experts.gate_step(np.zeros((10, INPUTS), np.float32), 1.0, found)
    assert found.networks[1][-1].any() == (mean > 0)

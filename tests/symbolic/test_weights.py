import numpy as np
import pytest

from rtmeter import RtmeterError, inner_metric_weights
from rtmeter.symbolic import weights as module


def by_definition(onsets, power, min_length):
    onsets = set(onsets)
    span = range(min(onsets), max(onsets) + 1)
    runs = [
        range(start, end + 1, period)
        for start in onsets
        for end in onsets
        for period in range(1, (end - start) // 2 + 1)
        if (end - start) % period == 0 and onsets.issuperset(range(start, end, period))
    ]
    sets = [set(run) for run in runs]
    local = [run for run in runs if len(run) > min_length and not any(set(run) < s for s in sets)]
    metric = [sum((len(m) - 1) ** power for m in local if at in m) for at in sorted(onsets)]
    spectral = [
        sum((len(m) - 1) ** power for m in local if (at - m[0]) % m.step == 0) for at in span
    ]
    return metric, spectral


@pytest.mark.parametrize("seed", range(40))
def test_weights_are_those_of_the_definitions(seed, monkeypatch):
    monkeypatch.setattr(module, "_ONSETS_A_CALL", 16)
    rng = np.random.default_rng(seed)
    pulse = np.arange(0, rng.integers(50), rng.integers(1, 7))
    onsets = [
        *rng.integers(-10, rng.integers(1, 70), rng.integers(1, 45)).tolist(),
        *pulse.tolist(),
    ]
    power, min_length = [(2, 2), (2, 2), (0, 2), (1.5, 4)][seed % 4]
    weights = inner_metric_weights(onsets, power=power, min_length=min_length)
    metric, spectral = by_definition(onsets, power, min_length)
    assert weights.onsets.tolist() == sorted(set(onsets))
    assert weights.positions.tolist() == list(range(min(onsets), max(onsets) + 1))
    np.testing.assert_allclose(weights.metric, metric, rtol=1e-12)
    np.testing.assert_allclose(weights.spectral, spectral, rtol=1e-12)


def test_onsets_are_rounded_to_a_step():
    weights = inner_metric_weights([1.01, 1.5, 1.98, 3.0], step=0.5)
    assert (weights.onsets.tolist(), weights.metric.tolist()) == ([1, 1.5, 2, 3], [8, 4, 8, 4])
    assert weights.spectral.tolist() == [8, 4, 8, 4, 8]


def test_no_onsets_have_no_weights():
    assert inner_metric_weights([]).spectral.tolist() == []


@pytest.mark.parametrize(
    ("onsets", "options", "words"),
    [
        ([0, 0.5], {}, "give a step"),
        ([0, np.nan], {}, "finite numbers"),
        ([[0, 1]], {}, "flat list"),
        (["soon"], {}, "flat list"),
        ([0, 1, 10**12], {}, "a larger step"),
        ([0, 1], {"step": 0}, "a step above 0"),
        ([0, 1], {"min_length": 1}, "2 or more"),
    ],
)
def test_bad_calls(onsets, options, words):
    with pytest.raises(RtmeterError, match=words):
        inner_metric_weights(onsets, **options)

"""The echo canceller's kernels, against their formulas in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from dsp_kernels.echo import de_emphasise, drift_echo, learn_echo, predict_echo

SHAPE = SOURCES, PARTITIONS, BINS = 2, 5, 37


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def phasors(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()


def by_age(spectra, newest):
    return np.roll(spectra[:, ::-1], newest + 1, axis=1)


@pytest.mark.parametrize("newest", [0, 3, 4])
def test_predict_echo(rng, newest):
    spectra, weights, echo = phasors(rng, *SHAPE), phasors(rng, *SHAPE), phasors(rng, BINS)
    variances, powers = rng.random(SHAPE, np.float32), np.ones((2, BINS), np.float32)
    predict_echo(spectra, newest, weights, variances, echo, powers)
    played = by_age(spectra, newest)
    assert_allclose(echo, (weights * played).sum((0, 1)), atol=1e-4)
    assert_allclose(powers[0], (variances * abs(played) ** 2).sum((0, 1)), rtol=1e-4)
    assert_allclose(powers[1], (abs(weights * played) ** 2).sum((0, 1)), rtol=1e-4)


@pytest.mark.parametrize("newest", [0, 3, 4])
def test_learn_echo(rng, newest):
    spectra, weights, error = phasors(rng, *SHAPE), phasors(rng, *SHAPE), phasors(rng, BINS)
    variances, doubts = rng.random((2, *SHAPE), np.float32)
    precision, played = rng.random(BINS, np.float32), by_age(spectra, newest)
    learnt = weights + variances * precision * played.conj() * error
    left = doubts / variances / (1 / variances + precision * abs(played) ** 2)
    learn_echo(spectra, newest, error, precision, weights, variances, doubts)
    assert_allclose(weights, learnt, atol=1e-5)
    assert_allclose(doubts, left, rtol=1e-5)


def test_drift_echo(rng):
    weights, (variances, doubts) = phasors(rng, *SHAPE), rng.random((2, *SHAPE), np.float32)
    shares, scales = rng.random(PARTITIONS, np.float32), rng.random((SOURCES, BINS), np.float32)
    prior = shares[:, None] * scales[:, None]
    moved = np.minimum(doubts * prior + 0.01 * abs(weights) ** 2 + 0.1 * prior, prior)
    drift_echo(weights, shares, scales, 0.01, 0.1, doubts, variances)
    assert_allclose(doubts, moved / prior, rtol=1e-5)
    assert_allclose(variances, moved, rtol=1e-5)


def test_de_emphasise(rng):
    samples = rng.standard_normal(100, np.float32)
    expected = lfilter([1], [1, -0.9], samples, zi=[0.9 * 2.0])[0]
    de_emphasise(samples, 0.9, 2.0)
    assert_allclose(samples, expected, atol=1e-5)

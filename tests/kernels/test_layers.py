"""Each layer against its formula in plain NumPy."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from dsp_kernels import layers
from rtmeter.tracking.networks.weights import as_bytes


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def test_byte_dense_is_within_rounding_of_the_product():
    matrix, bias, x = normal(0, 38, 70), normal(1, 1, 70), normal(2, 38)
    out = np.zeros(2 * layers.TILE, np.float32)
    layers.byte_dense(*as_bytes((matrix, bias)), x, out)
    assert_allclose(out[:70], x @ matrix + bias[0], atol=0.15)
    assert not out[70:].any()


def test_multiply_takes_overlapping_rows():
    x, weights, out = normal(0, 6 * 3 + 9), normal(1, 9, 32), np.zeros((7, 32), np.float32)
    layers.multiply(x, 3, weights, out)
    assert_allclose(out, np.lib.stride_tricks.sliding_window_view(x, 9)[::3] @ weights, atol=1e-5)


def test_add_bias_softmax_and_copy():
    values, bias, target = normal(0, 21), normal(1, 21), np.zeros(30, np.float32)
    expected = np.maximum(values + bias, 0)
    layers.add_bias(values, bias, 0.0)
    layers.copy(values, target)
    assert_allclose(target, np.pad(expected, (0, 9)))
    assert_allclose(layers.softmax(values + 200), softmax(expected), 1e-3)


def test_lstm_update():
    gates, cell, hidden = 4 * normal(0, 4, 19), normal(1, 19), np.zeros(19, np.float32)
    expected = expit(gates[1]) * cell + expit(gates[0]) * np.tanh(gates[2])
    layers.lstm_update(gates.ravel(), cell, hidden)
    assert_allclose([cell, hidden], [expected, expit(gates[3]) * np.tanh(expected)], atol=5e-4)


def test_exp():
    x = np.linspace(-79, 80, 1001, dtype=np.float32)
    assert_allclose([layers.exp(each) for each in x], np.exp(x), 4e-5)
    assert layers.exp(np.float32(-np.inf)) == 0


def test_log():
    values = np.float32([*np.geomspace(1e-30, 1e30, 500), *np.linspace(0.5, 2, 500)])
    assert_allclose([*map(layers.log, values)], np.log(values, dtype=float), 1e-6, 1e-7)

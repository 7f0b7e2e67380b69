"""The networks, with their shipped weights, against a statement of them in plain NumPy."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from dsp_kernels.network import accent_step
from rtmeter.tracking.features import autocorrelation as lag
from rtmeter.tracking.features.frame import FEATURES, OUTPUTS
from rtmeter.tracking.networks.metre import SETTLED_KEEP, MetreReader
from rtmeter.tracking.networks.weights import FOLDER, load_weights, recurrent_network


def rounded(matrix, name):
    """The matrix at a byte a weight, in the layers that are kept so."""
    step = np.abs(matrix).max(1, keepdims=True) / 127
    exact = name in ("filters", "gather", "each", "each_head")
    return matrix if exact else np.round(matrix / step) * step


def linear(weights, name, x):
    return x @ rounded(weights[f"{name}.weight"], name).T + weights[f"{name}.bias"]


def lstm(weights, name, layer=0):
    wi, wh, bi, bh = (
        weights[f"{name}.{part}_l{layer}"]
        for part in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
    )
    wi, wh = np.hsplit(rounded(np.hstack([wi, wh]), name), [wi.shape[1]])
    cell = hidden = np.zeros(wh.shape[1])

    def step(x):
        nonlocal cell, hidden
        i, f, g, o = np.split(x @ wi.T + hidden @ wh.T + bi + bh, 4, -1)
        cell = expit(f) * cell + expit(i) * np.tanh(g)
        hidden = expit(o) * np.tanh(cell)
        return hidden

    return step


def test_accent_network():
    weights, last = load_weights("accents"), np.zeros(FEATURES)
    network, heard = recurrent_network("accents"), np.zeros(OUTPUTS, np.float32)
    first, second = lstm(weights, "lstm", 0), lstm(weights, "lstm", 1)
    for features in np.random.default_rng(0).random((30, FEATURES), np.float32) ** 4:
        accent_step(features, *network, heard)
        x = (features - weights["centre"]) * weights["scale"]
        front = np.maximum(linear(weights, "front", np.concatenate([x, last])), 0)
        out, last = linear(weights, "head", second(first(front))), x
        assert_allclose(heard, [*expit(out[:5]), *softmax(out[5:-2]), *expit(out[-2:])], atol=3e-3)


def test_metre_network():
    weights, reader, rng = load_weights("metre"), MetreReader(), np.random.default_rng(0)
    each_lstm, whole_lstm = lstm(weights, "each"), lstm(weights, "whole")
    knots = np.linspace(0, 1, len(weights["place"]))
    place = np.array(
        [np.interp(np.linspace(0, 1, lag.TEMPI), knots, x) for x in weights["place"].T]
    )
    settled, usual = np.zeros(lag.TEMPI), np.zeros(12)
    for lags in rng.normal(0, 0.2, (12, lag.BINS, lag.COLUMNS)).astype(np.float32):
        loudness = rng.normal(size=lag.CHANNELS).astype(np.float32)
        reader.push(lags, loudness)
        near = np.hstack([np.pad(lags, ((1, 2), (0, 0)))[i : i + lag.BINS] for i in range(4)])
        filtered = np.maximum(linear(weights, "filters", near), 0)
        gathered = np.hstack([filtered[shift : shift + lag.TEMPI] for shift in lag.SHIFTS])
        hidden = each_lstm(np.maximum(linear(weights, "gather", gathered) + place.T, 0))
        each = linear(weights, "each_head", hidden)
        assert_allclose(np.hstack(reader.outputs[1:3]), each[:, 1:], atol=0.01)
        now = softmax(each[:, 0])
        shape = now @ softmax(each[:, 1:].reshape(-1, 2, 6), -1).reshape(-1, 12)
        gains = shape * np.log((shape + 0.01) / (usual + 0.01))
        x = [
            now @ hidden,
            settled @ hidden,
            3 * np.correlate(np.pad(now, (4, 3)), settled),
            2
            * np.array([now.max(), settled.max(), *(np.roll(now, s) @ settled for s in (-24, 24))]),
            *(loudness, 2 * shape, 2 * usual, gains, gains.reshape(2, 6).sum(1), np.zeros(6)),
        ]
        whole = linear(weights, "whole_head", whole_lstm(np.concatenate(x)))
        assert_allclose(np.hstack(reader.outputs[3:]), whole, atol=0.03)
        assert_allclose(reader.outputs.tempi, now, atol=1e-3)
        settled += (1 - SETTLED_KEEP) * (now - settled)
        usual += (1 - SETTLED_KEEP) * (shape - usual)


def test_the_weights_stay_small():
    assert 0 < sum(path.stat().st_size for path in FOLDER.glob("*.npz")) < 2_000_000

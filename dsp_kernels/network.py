"""One step of each of the small networks."""

import numpy as np

from dsp_kernels.jit import F32, I8, I64, kernel
from dsp_kernels.layers import (
    TILE,
    add_bias,
    byte_dense,
    copy,
    lstm_update,
    multiply,
    sigmoid,
    softmax,
)
from dsp_kernels.simd import LANES, load, spread, store


@kernel
def recurrent_step(
    features: F32, norm: F32, weights: I8, affine: F32, state: F32, out: F32
) -> None:
    """A dense layer on this frame and the last, two LSTM layers, and a head.

    ``norm`` is the features' centre and scale, and the layers are stacked as ``byte_dense`` takes
    them. ``state`` is both frames, the first layer's output, both hidden states and both cells.
    ``out`` gets the logits, of which there are at most TILE.
    """
    n = features.size
    width = (state.size - 2 * n) // 5
    last, layers, work = state[n:], state[2 * n :], np.empty(4 * width, np.float32)
    for i in range(n):
        last[i] = state[i]
        state[i] = (features[i] - norm[0, i]) * norm[1, i]
    byte_dense(weights, affine, state[: 2 * n], layers[:width])
    for i in range(width):
        layers[i] = max(layers[i], np.float32(0))
    tile = width // TILE
    row = tile * 2 * n
    for layer in range(2):
        x, cell = layers[layer * width :][: 2 * width], layers[(3 + layer) * width :][:width]
        byte_dense(weights[row:], affine[2 * tile :], x, work)
        lstm_update(work, cell, x[width:])
        tile, row = tile + work.size // TILE, row + work.size // TILE * x.size
    byte_dense(weights[row:], affine[2 * tile :], layers[2 * width : 3 * width], work[:TILE])
    copy(work[: out.size], out)


@kernel
def accent_step(features: F32, norm: F32, weights: I8, affine: F32, state: F32, out: F32) -> None:
    """``recurrent_step``, as probabilities. The LANES after the first five are one distribution."""
    recurrent_step(features, norm, weights, affine, state, out)
    phases = softmax(out[5 : 5 + LANES])
    for i in range(out.size):
        out[i] = sigmoid(out[i])
    copy(phases, out[5:])


@kernel
def candidates_step(
    lags: F32, shifts: I64, weights: tuple[F32, ...], state: F32, out: F32, tempi: F32
) -> None:
    """Filter the lag axis, gather each tempo's ``shifts`` of it, and step that tempo's LSTM.

    ``weights`` holds a matrix (inputs, outputs) and a bias for each of the four layers; the second
    bias has a row for each tempo. The first and last layers are padded to LANES outputs. ``state``
    is the cells and the hidden values. ``tempi`` gets the softmax of the first column of ``out``.
    """
    bins, columns = lags.shape
    count, width = state.shape[1:]
    filters = len(weights[2]) // shifts.size
    padded = np.zeros((bins + 3) * columns, np.float32)
    copy(lags.reshape(-1), padded[columns:])
    filtered = np.empty((bins, LANES), np.float32)
    multiply(padded, columns, weights[0], filtered)
    for b in range(bins):
        store(filtered, b * LANES, load(filtered, b * LANES) + load(weights[1], 0))
    flat = filtered.reshape(-1)
    for i in range(flat.size):
        flat[i] = max(flat[i], np.float32(0))
    gathered = np.empty(count * shifts.size * filters + LANES, np.float32)
    for k in range(count):
        for m in range(shifts.size):  # each store overwrites the padding of the last
            store(gathered, (k * shifts.size + m) * filters, load(flat, (k + shifts[m]) * LANES))
    x, joined = np.empty((count, width), np.float32), np.empty(count * 2 * width, np.float32)
    multiply(gathered, shifts.size * filters, weights[2], x)
    add_bias(x.reshape(-1), weights[3].reshape(-1), 0.0)
    cells, hidden = state[0], state[1]
    for k in range(count):
        for i in range(0, width, LANES):
            store(joined, 2 * k * width + i, load(x, k * width + i))
            store(joined, (2 * k + 1) * width + i, load(hidden, k * width + i))
    gates, head = np.empty((count, 4 * width), np.float32), np.empty((count, LANES), np.float32)
    multiply(joined, 2 * width, weights[4], gates)
    for k in range(count):
        add_bias(gates[k], weights[5][0], -np.inf)
        lstm_update(gates[k], cells[k], hidden[k])
    multiply(hidden.reshape(-1), width, weights[6], head)
    for k in range(count):
        for i in range(out.shape[1]):
            out[k, i] = head[k, i] + weights[7][0, i]
        tempi[k] = out[k, 0]
    copy(softmax(tempi), tempi)


@kernel
def whole_step(
    hidden: F32,
    each: F32,
    tempi: F32,
    settled: F32,
    keep: float,
    loudness: F32,
    weights: I8,
    affine: F32,
    state: F32,
    out: F32,
) -> None:
    """Step one LSTM on the tempi's states, pooled by the present and the settled belief.

    ``settled`` is a running mean of ``tempi``, and then of the two six-way classes in ``each``. The
    LSTM is also told how the beliefs overlap at small shifts and at the octaves, how sure they are,
    and how far the classes diverge from their mean. ``state`` is its cells and its hidden values.
    """
    count, width = hidden.shape
    cells, x = state[0], np.zeros(4 * width + state.shape[1], np.float32)
    pooled, extra = x[width:], x[2 * width :]
    shape, usual = extra[20:32], settled[count:]
    for k in range(count):
        for i in range(0, width, LANES):
            values = load(hidden, k * width + i)
            store(x, i, load(x, i) + spread(tempi[k]) * values)
            store(pooled, i, load(pooled, i) + spread(settled[k]) * values)
        for i in range(max(4 - k, 0), min(count + 4 - k, 8)):
            extra[i] += 3 * tempi[k + i - 4] * settled[k]
        extra[10] += 2 * tempi[(k + 24) % count] * settled[k]
        extra[11] += 2 * tempi[(k - 24) % count] * settled[k]
        if tempi[k] > 1e-4:
            for first in (0, 6):
                shares = softmax(each[k, 1 + first : 7 + first])
                for i in range(6):
                    shape[first + i] += tempi[k] * shares[i]
    extra[8], extra[9] = 2 * np.max(tempi), 2 * np.max(settled[:count])
    for i in range(loudness.size):
        extra[12 + i] = loudness[i]
    for i in range(12):
        extra[32 + i] = 2 * usual[i]
        extra[44 + i] = shape[i] * np.log((shape[i] + 0.01) / (usual[i] + 0.01))
        extra[56 + i // 6] += extra[44 + i]
        usual[i] = keep * usual[i] + (1 - keep) * shape[i]
        shape[i] *= 2
    copy(state[1], x[4 * width :])
    tiles = len(affine) // 2 - 1
    work = np.empty(tiles * TILE, np.float32)
    byte_dense(weights, affine, x, work)
    lstm_update(work, cells, state[1])
    byte_dense(weights[tiles * x.size :], affine[2 * tiles :], state[1], work[:TILE])
    copy(work[: out.size], out)
    for k in range(count):
        settled[k] = keep * settled[k] + (1 - keep) * tempi[k] + 1e-20

"""The layers of the small networks. Weights are (outputs, inputs), as PyTorch keeps them."""

import numpy as np

from dsp_kernels.jit import F32, I64, kernel


@kernel
def dense(weights: F32, bias: F32, x: F32, out: F32) -> None:
    """``out = weights @ x + bias``, four rows at a time so that ``x`` is read less often."""
    rows = out.size
    for j in range(0, rows - 3, 4):
        a = b = c = d = np.float32(0)
        wa, wb, wc, wd = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        for i in range(x.size):
            a += wa[i] * x[i]
            b += wb[i] * x[i]
            c += wc[i] * x[i]
            d += wd[i] * x[i]
        out[j], out[j + 1], out[j + 2], out[j + 3] = a, b, c, d
    for j in range(rows - rows % 4, rows):
        a = np.float32(0)
        for i in range(x.size):
            a += weights[j, i] * x[i]
        out[j] = a
    for j in range(rows):
        out[j] += bias[j]


@kernel
def _tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction: within 1e-4, and unlike the library's it vectorises."""
    x = min(max(x, np.float32(-4.97)), np.float32(4.97))
    s = x * x
    above = ((s + np.float32(378)) * s + np.float32(17325)) * s + np.float32(135135)
    below = ((np.float32(28) * s + np.float32(3150)) * s + np.float32(62370)) * s
    return x * above / (below + np.float32(135135))


@kernel
def _sigmoid(x: np.float32) -> np.float32:
    return np.float32(0.5) + np.float32(0.5) * _tanh(np.float32(0.5) * x)


@kernel
def lstm_update(gates: F32, cell: F32, hidden: F32) -> None:
    """Finish an LSTM step from its input, forget, candidate and output ``gates``."""
    n = cell.size
    enter, forget, candidate, show = gates[:n], gates[n:], gates[2 * n :], gates[3 * n :]
    for i in range(n):
        cell[i] = _sigmoid(forget[i]) * cell[i] + _sigmoid(enter[i]) * _tanh(candidate[i])
    for i in range(n):
        hidden[i] = _sigmoid(show[i]) * _tanh(cell[i])


@kernel
def dense_rows(weights: F32, bias: F32, x: F32, out: F32, rectify: bool) -> None:
    """``dense`` on each row of ``x``, and then perhaps ``max(0, .)``."""
    for row in range(out.shape[0]):
        dense(weights, bias, x[row], out[row])
    if rectify:
        flat = out.reshape(-1)
        for i in range(flat.size):
            flat[i] = max(flat[i], np.float32(0))


@kernel
def lstm_rows(weights: F32, bias: F32, x: F32, cells: F32, hidden: F32) -> None:
    """One LSTM step for each row. ``weights`` act on a row of ``x``, then one of ``hidden``."""
    inputs, width = x.shape[1], hidden.shape[1]
    joined, gates = np.empty(inputs + width, np.float32), np.empty(4 * width, np.float32)
    for row in range(x.shape[0]):
        for i in range(inputs):
            joined[i] = x[row, i]
        tail = joined[inputs:]
        for i in range(width):
            tail[i] = hidden[row, i]
        dense(weights, bias, joined, gates)
        lstm_update(gates, cells[row], hidden[row])


@kernel
def softmax(logits: F32) -> F32:
    odds = np.exp(logits - np.max(logits))
    odds /= np.sum(odds)
    return odds


@kernel
def accent_step(features: F32, weights: tuple[F32, ...], inputs: F32, state: F32, out: F32) -> None:
    """A dense layer on this frame and the last, two LSTM layers, and a head.

    ``weights`` holds (centre; scale), then a matrix and a one-row bias for each of the four layers.
    ``state`` (5, 1, width) is the first layer's output and each LSTM's cell and hidden values.
    The first five outputs are probabilities on their own, and the others are one distribution.
    """
    n, norm = features.size, weights[0]
    for i in range(n):
        inputs[0, n + i] = inputs[0, i]
        inputs[0, i] = (features[i] - norm[0, i]) * norm[1, i]
    dense_rows(weights[1], weights[2][0], inputs, state[0], True)
    lstm_rows(weights[3], weights[4][0], state[0], state[1], state[2])
    lstm_rows(weights[5], weights[6][0], state[2], state[3], state[4])
    dense(weights[7], weights[8][0], state[4, 0], out)
    for i in range(5):
        out[i] = 1 / (1 + np.exp(-out[i]))
    out[5:] = softmax(out[5:])


@kernel
def candidates_step(
    lags: F32, shifts: I64, weights: tuple[F32, ...], state: F32, out: F32, tempi: F32
) -> None:
    """Filter the lag axis, gather each tempo's ``shifts`` of it, and step that tempo's LSTM.

    ``weights`` holds a matrix and a bias for each of the four layers; the second bias has a row for
    each tempo. ``tempi`` gets the softmax of the first column of ``out``.
    """
    bins, columns = lags.shape
    filters, (count, width) = weights[0].shape[0], weights[3].shape
    padded, flat = np.zeros((bins + 3) * columns, np.float32), lags.reshape(-1)
    inner = padded[columns:]
    for i in range(flat.size):
        inner[i] = flat[i]
    filtered = np.empty((bins, filters), np.float32)
    for b in range(bins):
        dense(weights[0], weights[1][0], padded[b * columns : (b + 4) * columns], filtered[b])
    gathered, x = np.empty((shifts.size, filters), np.float32), np.empty((count, width), np.float32)
    for k in range(count):
        for m in range(shifts.size):
            source, target = filtered[k + shifts[m]], gathered[m]
            for f in range(filters):
                target[f] = max(source[f], np.float32(0))
        row = x[k]
        dense(weights[2], weights[3][k], gathered.reshape(-1), row)
        for i in range(width):
            row[i] = max(row[i], np.float32(0))
    lstm_rows(weights[4], weights[5][0], x, state[0], state[1])
    dense_rows(weights[6], weights[7][0], state[1], out, False)
    tempi[:] = softmax(out[:, 0].copy())


@kernel
def whole_step(
    hidden: F32,
    each: F32,
    tempi: F32,
    settled: F32,
    keep: float,
    loudness: F32,
    weights: tuple[F32, ...],
    state: F32,
    out: F32,
) -> None:
    """Step one LSTM on the tempi's states, pooled by the present and the settled belief.

    ``settled`` is a running mean of ``tempi``, and then of the two six-way classes in ``each``. The
    LSTM is also told how the beliefs overlap at small shifts and at the octaves, how sure they are,
    and how far the classes diverge from their mean.
    """
    count, width = hidden.shape
    x = np.zeros((1, 4 * width), np.float32)
    extra = x[0, 2 * width :]
    shape, usual = extra[20:32], settled[count:]
    for k in range(count):
        for i in range(width):
            x[0, i] += tempi[k] * hidden[k, i]
            x[0, width + i] += settled[k] * hidden[k, i]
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
    lstm_rows(weights[0], weights[1][0], x, state[0], state[1])
    dense(weights[2], weights[3][0], state[1, 0], out)
    for k in range(count):
        settled[k] = keep * settled[k] + (1 - keep) * tempi[k] + 1e-20

"""The layers that the networks are made of."""

import numpy as np

from dsp_kernels.jit import F32, I8, kernel
from dsp_kernels.simd import LANES, add_pairs, as_floats, load, no_sums, spread, store

TILE = 3 * LANES
LARGEST_INPUT = 32_000  # a sum of 500 of them, times a byte, fits in four bytes
_HALF_ROOT_BITS = int(np.float32(0.5**0.5).view(np.int32))


@kernel
def byte_dense(weights: I8, affine: F32, x: F32, out: F32) -> None:
    """``out = scale * (x @ weights) + bias``, with weights of one byte, which stay in the cache.

    The outputs come in tiles of TILE. For each in turn, ``weights`` has ``x.size`` rows, and
    ``affine`` has a row of scales and a row of biases. ``x`` is rounded to two bytes and taken in
    pairs, so each two rows of weights are interleaved.
    """
    largest, rounded = np.float32(1e-6), np.empty(x.size, np.int16)
    for i in range(x.size):
        largest = max(largest, abs(x[i]))
    step = largest / np.float32(LARGEST_INPUT)
    for i in range(x.size):
        rounded[i] = np.int32(np.rint(x[i] / step))
    pairs = rounded.view(np.int32)
    for tile in range(out.size // TILE):
        a = b = c = no_sums()
        for i in range(pairs.size):
            at = (tile * x.size + 2 * i) * TILE
            a = add_pairs(a, weights, at, pairs[i])
            b = add_pairs(b, weights, at + 2 * LANES, pairs[i])
            c = add_pairs(c, weights, at + 4 * LANES, pairs[i])
        for part, sums in enumerate((a, b, c)):
            at = 2 * tile * TILE + part * LANES
            scaled = as_floats(sums) * spread(step) * load(affine, at)
            store(out, tile * TILE + part * LANES, scaled + load(affine, at + TILE))


@kernel
def multiply(x: F32, stride: int, weights: F32, out: F32) -> None:
    """Row ``r`` of ``out`` = ``x[r * stride:][:len(weights)] @ weights``, so rows may overlap.

    ``out`` has at least four rows, and a multiple of LANES columns.
    """
    rows, columns = out.shape
    for block in range(0, rows, 4):
        row = min(block, rows - 4)
        x0, x1 = x[row * stride :], x[(row + 1) * stride :]
        x2, x3 = x[(row + 2) * stride :], x[(row + 3) * stride :]
        for j in range(0, columns, LANES):
            a = b = c = d = spread(0.0)
            for i in range(len(weights)):
                w = load(weights, i * columns + j)
                a += w * spread(x0[i])
                b += w * spread(x1[i])
                c += w * spread(x2[i])
                d += w * spread(x3[i])
            for r, sums in enumerate((a, b, c, d)):
                store(out, (row + r) * columns + j, sums)


@kernel
def add_bias(values: F32, bias: F32, floor: float) -> None:
    """``values = max(values + bias, floor)``, for flat arrays of one size."""
    lowest = np.float32(floor)
    for i in range(values.size):
        values[i] = max(values[i] + bias[i], lowest)


@kernel
def tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction: within 1e-4, and unlike the library's it vectorises."""
    x = min(max(x, np.float32(-4.97)), np.float32(4.97))
    s = x * x
    above = ((s + np.float32(378)) * s + np.float32(17325)) * s + np.float32(135135)
    below = ((np.float32(28) * s + np.float32(3150)) * s + np.float32(62370)) * s
    return x * above / (below + np.float32(135135))


@kernel
def exp(x: np.float32) -> np.float32:
    """A series at x / 64, squared six times: within 4e-5 of its value, and it vectorises."""
    small, value = min(x, np.float32(80)) / np.float32(64), np.float32(1)
    for term in range(12):
        value = np.float32(1) + value * small * np.float32(1 / (12 - term))
    for _ in range(6):
        value *= value
    return value if x > -80 else np.float32(0)


@kernel
def log(x: np.float32) -> np.float32:
    """Of a positive number that is not subnormal: within 1e-6 of its value, and it vectorises.

    The power of two is taken from the bits, and the rest by a series for the inverse of tanh.
    """
    bits = np.float32(x).view(np.int32)
    twos = np.int32(bits - _HALF_ROOT_BITS) >> 23
    rest = np.int32(bits - (twos << 23)).view(np.float32)
    z, series = (rest - np.float32(1)) / (rest + np.float32(1)), np.float32(0)
    for term in (7, 5, 3, 1):
        series = series * z * z + np.float32(2 / term)
    return np.float32(np.float32(twos) * np.float32(np.log(2)) + z * series)


@kernel
def sigmoid(x: np.float32) -> np.float32:
    return np.float32(0.5) + np.float32(0.5) * tanh(np.float32(0.5) * x)


@kernel
def lstm_update(gates: F32, cell: F32, hidden: F32) -> None:
    """Finish an LSTM step from its input, forget, candidate and output ``gates``."""
    n = cell.size
    enter, forget, candidate, show = gates[:n], gates[n:], gates[2 * n :], gates[3 * n :]
    for i in range(n):
        cell[i] = sigmoid(forget[i]) * cell[i] + sigmoid(enter[i]) * tanh(candidate[i])
    for i in range(n):
        hidden[i] = sigmoid(show[i]) * tanh(cell[i])


@kernel
def softmax(logits: F32) -> F32:
    odds, top, total = np.empty(logits.size, np.float32), logits[0], np.float32(0)
    for i in range(logits.size):
        top = max(top, logits[i])
    for i in range(logits.size):
        odds[i] = np.exp(logits[i] - top)
        total += odds[i]
    for i in range(logits.size):
        odds[i] /= total
    return odds


@kernel
def copy(source: F32, target: F32) -> None:
    """Fill the start of ``target``. Numba's own slice assignment is several times slower."""
    for i in range(source.size):
        target[i] = source[i]


def pad_columns(matrix: F32, multiple: int) -> F32:
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % multiple)))
    return np.ascontiguousarray(padded, np.float32)

"""How much the music resembles itself at each lag, on several time scales."""

import numpy as np

from dsp_kernels.jit import F32, I64, kernel
from dsp_kernels.layers import TILE
from dsp_kernels.simd import LANES, load, spread, store


@kernel
def add_lag_products(
    frames: F32, edges: I64, rate: float, mean: F32, past: F32, keep: F32, sums: F32
) -> None:
    """Add ``frames`` (frames, signals), less their running mean, to leaky autocorrelations.

    Channel ``c`` is the dot product over signals ``edges[c]:edges[c + 1]``. ``past`` holds the
    signals and then each channel's power, newest first. ``sums`` is (2, scales, channels, lags):
    the products, and the mean of the power at both of their ends. Scale ``s`` fades by ``keep[s]``.
    The lags are a multiple of TILE.
    """
    count, signals = len(frames), mean.size
    channels, lags, span = sums.shape[2], sums.shape[3], past.shape[1]
    for row in range(len(past)):
        for i in range(lags - LANES, -1, -LANES):
            store(past, row * span + count + i, load(past, row * span + i))
    for c in range(channels):
        for t in range(count):
            energy = np.float32(0)
            for d in range(edges[c], edges[c + 1]):
                mean[d] += np.float32(rate) * (frames[t, d] - mean[d])
                x = frames[t, d] - mean[d]
                x = x if abs(x) > 1e-9 else np.float32(0)  # subnormal products are very slow
                past[d, count - 1 - t] = x
                energy += x * x
            past[signals + c, count - 1 - t] = energy
    for c in range(channels):
        for lag in range(0, lags, TILE):
            first = second = third = spread(0.0)
            for d in range(edges[c], edges[c + 1]):
                for t in range(count):
                    at, now = d * span + t + lag, spread(past[d, t])
                    first += now * load(past, at)
                    second += now * load(past, at + LANES)
                    third += now * load(past, at + 2 * LANES)
            for part, product in enumerate((first, second, third)):
                power, start = spread(0.0), lag + part * LANES
                for t in range(count):
                    power += spread(past[signals + c, t]) + load(
                        past, (signals + c) * span + t + start
                    )
                for s in range(keep.size):
                    kept, new = spread(keep[s]), spread(1 - keep[s])
                    for kind, value in enumerate((product, power * spread(0.5))):
                        at = ((kind * keep.size + s) * channels + c) * lags + start
                        store(sums, at, kept * load(sums, at) + new * value + spread(1e-20))


@kernel
def sample_lags(sums: F32, floors: F32, bounds: F32, out: F32, loudness: F32) -> None:
    """Normalise the products, and put them on the lag axis of ``out`` (bins, scales x channels).

    A row of ``bounds`` is a bin's centre, and its first and last whole lag. The bin takes the
    largest of those lags and of the value interpolated at its centre. ``loudness`` gets the
    logarithm of each channel's power on the first scale.
    """
    scales, channels, lags = sums.shape[1:]
    columns = scales * channels
    for c in range(channels):
        loudness[c] = 0.5 * np.log(sums[1, 0, c, 0] * 10 + 0.04)
    ratio, by_lag = np.empty(lags, np.float32), np.empty((lags, columns), np.float32)
    for column in range(columns):
        s, c = column // channels, column % channels
        product, power, floor = sums[0, s, c], sums[1, s, c], floors[c]
        for lag in range(lags):
            ratio[lag] = product[lag] / (power[lag] + floor)
        for lag in range(lags):
            by_lag[lag, column] = ratio[lag]
    for b in range(bounds.shape[0]):
        low = int(bounds[b, 0])
        share, best = bounds[b, 0] - np.float32(low), out[b]
        below, above = by_lag[low], by_lag[low + 1]
        for column in range(columns):
            best[column] = below[column] + share * (above[column] - below[column])
        for lag in range(int(bounds[b, 1]), int(bounds[b, 2]) + 1):
            values = by_lag[lag]
            for column in range(columns):
                best[column] = max(best[column], values[column])

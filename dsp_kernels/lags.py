"""How much the music resembles itself at each lag, on several time scales."""

import numpy as np

from dsp_kernels.jit import F32, I64, kernel


@kernel
def add_lag_products(
    frames: F32, edges: I64, rate: float, mean: F32, past: F32, keep: F32, sums: F32
) -> None:
    """Add ``frames`` (frames, signals), less their running mean, to leaky autocorrelations.

    Channel ``c`` is the dot product over signals ``edges[c]:edges[c + 1]``. ``past`` holds the
    signals and then each channel's power, newest first. ``sums`` is (2, scales, channels, lags):
    the products, and the mean of the power at both of their ends. Scale ``s`` fades by ``keep[s]``.
    """
    count, signals = frames.shape
    channels, lags = sums.shape[2], sums.shape[3]
    moved = np.empty(lags, np.float32)
    for row in range(past.shape[0]):
        source, target = past[row], past[row, count:]
        for i in range(lags):
            moved[i] = source[i]
        for i in range(lags):
            target[i] = moved[i]
    block = np.zeros((2, lags), np.float32)
    product, power = block[0], block[1]
    for c in range(channels):
        block[:] = 0
        for t in range(count):
            at, energy = count - 1 - t, np.float32(0)
            for d in range(edges[c], edges[c + 1]):
                mean[d] += np.float32(rate) * (frames[t, d] - mean[d])
                x = frames[t, d] - mean[d]
                x = x if abs(x) > 1e-9 else np.float32(0)  # subnormal products are very slow
                past[d, at] = x
                energy += x * x
                earlier = past[d, at:]
                for lag in range(lags):
                    product[lag] += x * earlier[lag]
            past[signals + c, at] = energy
            earlier = past[signals + c, at:]
            for lag in range(lags):
                power[lag] += np.float32(0.5) * (energy + earlier[lag])
        for kind in range(2):
            for s in range(keep.size):
                total, new, kept = sums[kind, s, c], block[kind], keep[s]
                for lag in range(lags):
                    total[lag] = kept * total[lag] + (1 - kept) * new[lag] + np.float32(1e-20)


@kernel
def sample_lags(sums: F32, floors: F32, bounds: F32, out: F32) -> None:
    """Normalise the products, and put them on the lag axis of ``out`` (bins, scales x channels).

    A row of ``bounds`` is a bin's centre, and its first and last whole lag. The bin takes the
    largest of those lags and of the value interpolated at its centre.
    """
    scales, channels, lags = sums.shape[1:]
    columns = scales * channels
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

"""How much each beat resembles those before it."""

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel

SLOTS = 4  # parts of a beat
LAGS = 15


@kernel
def pool_beats(ring: F32, edges: F64) -> F32:
    """The mean of each column in each slot of each beat, as (beats, columns, SLOTS).

    ``ring`` holds frame ``i`` at row ``i % len(ring)``, and ``edges`` bound the beats in frames.
    """
    out = np.zeros((edges.size - 1, ring.shape[1], SLOTS), np.float32)
    sums = np.empty(ring.shape[1], np.float32)
    for n in range(len(out)):
        width = (edges[n + 1] - edges[n]) / SLOTS
        for slot in range(SLOTS):
            first, end = round(edges[n] + slot * width), round(edges[n] + (slot + 1) * width)
            sums[:] = 0
            for i in range(first, end):
                row = ring[i % len(ring)]
                for c in range(sums.size):
                    sums[c] += row[c]
            for c in range(sums.size):
                out[n, c, slot] = sums[c] / max(end - first, 1)
    return out


@kernel
def beat_likeness(pooled: F32, views: I64, keep: float) -> F32:
    """The cosine of each beat with those 0 to LAGS - 1 before, as (views, beats, LAGS).

    A row of ``views`` is a first column, an end, and whether only a column's course within the beat
    counts. The fading mean of the beats so far is taken out first, since it is in all of them.
    """
    beats = len(pooled)
    out = np.zeros((len(views), beats, LAGS), np.float32)
    for v in range(len(views)):
        x = pooled[:, views[v, 0] : views[v, 1]].copy().reshape(beats, -1)
        mean, weight = np.zeros(x.shape[1], np.float32), 0.0
        for n in range(beats):
            now, weight, power = x[n], keep * weight + 1, np.float32(1e-9)
            for i in range(0, now.size * views[v, 2], SLOTS):
                level = np.float32(0)
                for slot in range(SLOTS):
                    level += now[i + slot]
                for slot in range(SLOTS):
                    now[i + slot] -= level / SLOTS
            rate = np.float32(1 / weight)
            for i in range(now.size):
                mean[i] += rate * (now[i] - mean[i])
                now[i] -= mean[i]
                power += now[i] * now[i]
            now /= np.sqrt(power)
            for lag in range(min(LAGS, n + 1)):
                earlier, product = x[n - lag], np.float32(0)
                for i in range(now.size):
                    product += now[i] * earlier[i]
                out[v, n, lag] = product
    return out

"""Onset strength and harmonic change, one frame at a time."""

import numpy as np

from dsp_kernels.jit import F32, I64, kernel
from dsp_kernels.layers import log

BAND_SHARE = 0.5
GLOBAL_SHARE = 0.04
PEAK_DECAY = 0.04
TINY = 1e-9


@kernel
def superflux(magnitudes: F32, state: F32, rate: float, edges: I64, out: F32) -> float:
    """SuperFlux (Böck and Widmer) of one frame, in all and by group of bands.

    Each band is compressed against its own running mean, which moves by ``rate``, so the result
    depends little on level and equalisation. The rows of ``state`` are that mean, the last frame
    after the maximum filter, a slowly falling peak of it, and work space. ``out`` (3, groups) gets
    the rise over the last frame, the rise over the peak (a new note), and the level.
    """
    mean, previous, peak, level = state[0], state[1], state[2], state[3]
    bands = magnitudes.size
    overall = np.float32(0)
    for b in range(bands):
        mean[b] += np.float32(rate) * (magnitudes[b] + np.float32(TINY) - mean[b])
        overall += mean[b]
    floor = np.float32(GLOBAL_SHARE) * overall / np.float32(bands)
    for b in range(bands):
        level[b] = log(np.float32(1) + magnitudes[b] / (np.float32(BAND_SHARE) * mean[b] + floor))
    total = 0.0
    for g in range(edges.size - 1):
        rise = fresh = height = np.float32(0)
        for b in range(edges[g], edges[g + 1]):
            rise += max(level[b] - previous[b], np.float32(0))
            fresh += max(level[b] - peak[b], np.float32(0))
            height += level[b]
        width = edges[g + 1] - edges[g]
        out[0, g], out[1, g], out[2, g] = rise / width, fresh / width, height / width
        total += float(rise)
    for b in range(bands):
        previous[b] = max(level[max(b - 1, 0)], level[b], level[min(b + 1, bands - 1)])
        peak[b] = max(peak[b] - np.float32(PEAK_DECAY), previous[b])
    return total / bands


@kernel
def harmonic_change(semitones: F32, rates: F32, memory: F32, chroma: F32, out: F32) -> None:
    """Fold 60 semitones into bass and treble ``chroma`` (2, 12), and compare each with its past.

    The bass is the lowest two octaves and the treble the highest four. ``memory`` (2, rates, 12)
    holds running means, and ``out`` (2, rates) gets the cosine distance from each.
    """
    floor = 0.3 * np.mean(semitones) + TINY
    for part in range(2):
        now = chroma[part]
        now[:] = 0
        for s in range(12 * part, 24 + 36 * part):
            now[s % 12] += np.sqrt(semitones[s] / floor + 1) - 1
        now -= np.mean(now)
        now /= np.sqrt(np.sum(now * now) + 0.25)
        for r in range(rates.size):
            past = memory[part, r]
            product, power = 0.0, 0.01
            for k in range(12):
                product += now[k] * past[k]
                power += past[k] * past[k]
                past[k] += rates[r] * (now[k] - past[k])
            out[part, r] = 1 - product / np.sqrt(power)

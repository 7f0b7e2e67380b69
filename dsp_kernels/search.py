"""Where a sound is like another: in every span of some recordings, and in its own past."""

import numpy as np

from dsp_kernels.jit import F32, I8, I64, kernel
from dsp_kernels.layers import copy
from dsp_kernels.simd import LANES, load, spread, store

APART_SPANS = 3


def in_lanes(spans: I8) -> I8:
    """From (spans, an even width) to (blocks, width, LANES), so that LANES are matched at once."""
    padded = np.pad(spans, ((0, -len(spans) % LANES), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, LANES, spans.shape[1]).swapaxes(1, 2))


@kernel
def search_step(
    spans: I8, firsts: I64, matches: F32, keep: float, slip: float, scores: F32, found: I64
) -> None:
    """Add each span's match to ``keep`` times the best score that leads to it.

    That is the span before's; or, for a ``slip``, its own or that of the one before that. Recording
    ``r`` has the spans from ``firsts[r]``, which are laid out by ``in_lanes``. ``found`` takes the
    best spans that lie apart.
    """
    width, best = spans.shape[1], np.full(found.size, -np.inf, np.float32)
    for r in range(firsts.size - 1):
        own, (skipped, first) = scores[firsts[r] : firsts[r + 1]], divmod(firsts[r], LANES)
        products = np.empty(first + own.size + LANES, np.float32)
        for at in range(0, first + own.size, LANES):
            block, even, odd = (skipped * LANES + at) * width, spread(0.0), spread(0.0)
            for k in range(0, width, 2):
                even += load(spans, block + k * LANES) * spread(matches[r, k])
                odd += load(spans, block + (k + 1) * LANES) * spread(matches[r, k + 1])
            store(products, at, even + odd)
        old, products = np.zeros(own.size + 2, np.float32), products[first:]
        copy(own, old[2:])
        for i in range(own.size):
            led = max(old[i + 1], max(old[i + 2], old[i]) - np.float32(slip))
            own[i] = products[i] + np.float32(keep) * led
    worst = 0
    for span in range(scores.size):
        if scores[span] > best[worst]:
            near = scores[max(span - APART_SPANS, 0) : span + APART_SPANS + 1]
            if scores[span] >= near.max():
                best[worst], found[worst] = scores[span], span
                worst = int(np.argmin(best))


@kernel
def echo_step(sound: F32, frames: int, shortest: int, rate: float, past: F32, means: F32) -> float:
    """Add a sound to the ring of the ``past``, and return the highest of the running ``means``.

    ``means[i]`` is that of a sound's product with the one ``shortest + i`` frames before it.
    """
    copy(sound, past[frames % len(past)])
    row = (frames - shortest) % len(past)
    for i in range(means.size):
        product = np.float32(0)
        for k in range(sound.size):
            product += past[row, k] * sound[k]
        means[i] += rate * (product - means[i])
        row = (row or len(past)) - 1
    return float(means.max())

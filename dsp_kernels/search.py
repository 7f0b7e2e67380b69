"""Where a sound is like another: in every span of some recordings, and in its own past."""

import numpy as np

from dsp_kernels.jit import F32, I8, I64, kernel
from dsp_kernels.simd import LANES, load, spread, total

APART_SPANS = 3


@kernel
def search_step(
    spans: I8, firsts: I64, matches: F32, keep: float, slip: float, scores: F32, found: I64
) -> None:
    """Add each span's match to ``keep`` times the best score that leads to it.

    That is the span before's; or, for a ``slip``, its own or that of the one before that. Recording
    ``r`` has the spans from ``firsts[r]``. ``found`` takes the best spans that lie apart.
    """
    width, best = spans.shape[1], np.full(found.size, -np.inf, np.float32)
    for r in range(firsts.size - 1):
        last = earlier = np.float32(0)
        for span in range(firsts[r], firsts[r + 1]):
            products = spread(np.float32(0))
            for k in range(0, width, LANES):
                products += load(spans, span * width + k) * load(matches, r * width + k)
            own = scores[span]
            scores[span] = total(products) + keep * max(last, max(own, earlier) - slip)
            last, earlier = own, last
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
    past[frames % len(past)] = sound
    for i in range(means.size):
        earlier, product = past[(frames - shortest - i) % len(past)], np.float32(0)
        for k in range(sound.size):
            product += earlier[k] * sound[k]
        means[i] += rate * (product - means[i])
    return float(means.max())

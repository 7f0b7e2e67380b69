"""From samples to filtered magnitude spectra."""

import numpy as np
from rocket_fft import r2c

from dsp_kernels.jit import C64, F32, F64, I64, kernel

SAMPLE_LIMIT = 32.0


@kernel
def mix_down(hop: F32, covariance: F64, keep: float, out: F32) -> float:
    """Average the channels of ``hop`` (frames, channels) into ``out``; return the variance.

    Samples that are not finite become 0, in ``hop`` too. A channel that opposes the strongest one
    is inverted, so that antiphase does not cancel. ``covariance`` (2, channels) holds each
    channel's leaky power, and its product with the strongest.
    """
    frames, channels = hop.shape
    flat = hop.reshape(-1)
    limit = np.float32(SAMPLE_LIMIT)
    for i in range(flat.size):
        x = flat[i]
        flat[i] = min(max(x, -limit), limit) if abs(x) < np.float32(np.inf) else np.float32(0)
    if channels == 1:
        for i in range(frames):
            out[i] = flat[i]
    else:
        strongest = np.argmax(covariance[0])
        out[:frames] = 0
        for c in range(channels):
            total = total_strongest = power = product = np.float32(0)
            for i in range(frames):
                x, y = hop[i, c], hop[i, strongest]
                total += x
                total_strongest += y
                power += x * x
                product += x * y
            covariance[0, c] = keep * covariance[0, c] + power - total * total / frames
            covariance[1, c] = keep * covariance[1, c] + product - total * total_strongest / frames
            opposed = covariance[1, c] < -0.3 * np.sqrt(
                abs(covariance[0, c] * covariance[0, strongest])
            )
            gain = np.float32((-1.0 if opposed else 1.0) / channels)
            for i in range(frames):
                out[i] += gain * hop[i, c]
    mean = spread = np.float32(0)
    for i in range(frames):
        mean += out[i]
    mean /= np.float32(frames)
    for i in range(frames):
        spread += (out[i] - mean) * (out[i] - mean)
    return float(spread) / frames


@kernel
def filtered_spectrum(
    samples: F32, window: F32, scratch: F32, bins: C64, spans: I64, weights: F32, out: F32
) -> None:
    """``out`` = filter bank x |FFT(window x (samples - their weighted mean))|.

    ``window`` sums to 1. Filter ``b`` covers ``spans[b, 1]`` bins from bin ``spans[b, 0]``, and
    its weights follow those of the filter before.
    """
    size = window.size
    mean = np.float32(0)
    for i in range(size):
        mean += samples[i] * window[i]
    for i in range(size):
        scratch[i] = (samples[i] - mean) * window[i]
    r2c(scratch, bins, np.zeros(1, np.int64), True, 1.0, 1)
    parts = bins.view(np.float32)
    for k in range(np.max(spans[:, 0] + spans[:, 1])):
        scratch[k] = np.sqrt(parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1])
    at = np.uint64(0)
    for b in range(out.size):
        total = np.float32(0)
        first = np.uint64(spans[b, 0])
        for k in range(first, first + np.uint64(spans[b, 1])):
            total += weights[at] * scratch[k]
            at += np.uint64(1)
        out[b] = total

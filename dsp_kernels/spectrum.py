"""From samples to filtered magnitude spectra."""

import numpy as np
from rocket_fft import r2c

from dsp_kernels.jit import F32, F64, I64, kernel
from dsp_kernels.simd import LANES, load, total

SAMPLE_LIMIT = 32.0
CORRUPT_FROM = 2.0**32  # no format, however it is scaled, gives a sample so large
STRANDS = LANES // 2


@kernel
def mix_down(hop: F32, covariance: F64, keep: float, samples: F32, start: int) -> float:
    """Average the channels of ``hop`` (frames, channels) into ``samples``; return the variance.

    Corrupt samples and NaN become 0, in ``hop`` too. A channel that opposes the strongest one
    is inverted, so that antiphase does not cancel. ``covariance`` (2, channels) holds each
    channel's leaky power, and its product with the strongest.
    """
    frames, channels = hop.shape
    flat, out = hop.reshape(-1), samples[start:]
    limit = np.float32(SAMPLE_LIMIT)
    for i in range(flat.size):
        x = flat[i]
        flat[i] = min(max(x, -limit), limit) if abs(x) < np.float32(CORRUPT_FROM) else np.float32(0)
    if channels == 1:
        for i in range(frames):
            out[i] = flat[i]
    else:
        strongest = np.argmax(covariance[0])
        out[:frames] = 0
        for c in range(channels):
            own = leading = power = product = np.float32(0)
            for i in range(frames):
                x, y = hop[i, c], hop[i, strongest]
                own += x
                leading += y
                power += x * x
                product += x * y
            covariance[0, c] = keep * covariance[0, c] + power - own * own / frames
            covariance[1, c] = keep * covariance[1, c] + product - own * leading / frames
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
    return float(spread / frames)


@kernel
def filtered_spectrum(
    samples: F32, end: int, window: F32, turns: F32, spans: I64, weights: F32, out: F32
) -> None:
    """``out`` = filter bank x |FFT(window x (the samples before ``end`` - their weighted mean))|.

    ``window`` sums to 1. Filter ``b`` covers ``spans[b, 1]`` bins from bin ``spans[b, 0]``, and
    its weights follow those of the filter before. The FFT is taken as STRANDS short ones, which
    run side by side in the vector unit. ``turns``, from ``strand_turns``, joins them.
    """
    size, short = window.size, window.size // STRANDS
    frame, work, mean = samples[end - size : end], np.empty(size, np.float32), np.float32(0)
    for i in range(size):
        mean += frame[i] * window[i]
    for i in range(size):
        work[i] = (frame[i] - mean) * window[i]
    strands = np.empty((short // 2 + 1, STRANDS), np.complex64)
    r2c(work.reshape(short, STRANDS), strands, np.zeros(1, np.int64), True, 1.0, 1)
    parts, row = strands.view(np.float32), 0
    for k in range(len(turns)):
        values = load(parts, min(row, short - row) * LANES)
        real = total(values * load(turns, 2 * k * LANES))
        imaginary = total(values * load(turns, (2 * k + 1) * LANES))
        work[k], row = real * real + imaginary * imaginary, row + 1 if row + 1 < short else 0
    for k in range(len(turns)):
        work[k] = np.sqrt(work[k])
    at = np.uint64(0)
    for b in range(out.size):
        level = np.float32(0)
        first = np.uint64(spans[b, 0])
        for k in range(first, first + np.uint64(spans[b, 1])):
            level += weights[at] * work[k]
            at += np.uint64(1)
        out[b] = level


def strand_turns(size: int, bins: int) -> F32:
    """For each bin, what takes the strands' real and imaginary parts to its own two."""
    k, short = np.arange(bins)[:, None], size // STRANDS
    turn = np.exp(-2j * np.pi * k * np.arange(STRANDS) / size)
    mirrored = np.where(k % short > short // 2, -1j, 1j)
    both = np.stack([turn, mirrored * turn], -1).reshape(bins, LANES)
    return np.stack([both.real, both.imag], 1).astype(np.float32)

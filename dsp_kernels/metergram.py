"""One frame of the metergram (Quinton): Fourier spectrum times autocorrelation."""

import numpy as np
from rocket_fft import c2r, r2c

from dsp_kernels.jit import F32, I64, kernel

FFT_SIZE = 1024


@kernel
def _peak(values: F32, low: float, high: float) -> float:
    """The highest point of the line through ``values``, between two fractional places."""
    best = 0.0
    for at in (low, high):
        i = int(at)
        best = max(best, values[i] + (at - i) * (values[i + 1] - values[i]))
    for i in range(int(low) + 1, int(high) + 1):
        best = max(best, values[i])
    return best


@kernel
def metergram_frame(onsets: F32, window: F32, edges: F32, out: F32) -> float:
    """Fill ``out`` with a frame that sums to 1, and return its entropy, from 0 to 1.

    ``edges`` bound the bins, in cycles a frame. The window's mean is taken out first, and negative
    autocorrelation counts as none. ``onsets`` and the longest lag must fit in ``FFT_SIZE``.
    """
    padded, axes = np.zeros(FFT_SIZE, np.float32), np.zeros(1, np.int64)
    mean = area = np.float32(0)
    for i in range(window.size):
        mean += onsets[i] * window[i]
        area += window[i]
    for i in range(window.size):
        padded[i] = (onsets[i] - mean / area) * window[i]
    bins = np.empty(FFT_SIZE // 2 + 1, np.complex64)
    r2c(padded, bins, axes, True, 1.0, 1)
    parts, magnitudes, total = bins.view(np.float32), np.empty(bins.size, np.float32), 0.0
    for k in range(bins.size):
        parts[2 * k], parts[2 * k + 1] = parts[2 * k] ** 2 + parts[2 * k + 1] ** 2, 0
        magnitudes[k] = np.sqrt(parts[2 * k])
    c2r(bins, padded, axes, False, 1.0, 1)
    for b in range(out.size):
        low, high = float(edges[b]), float(edges[b + 1])
        out[b] = _peak(magnitudes, low * FFT_SIZE, high * FFT_SIZE) * _peak(
            padded, 1 / high, 1 / low
        )
        total += out[b]
    if total < 1e-12:
        out[:] = 1 / out.size
        return 1.0
    entropy = 0.0
    for b in range(out.size):
        out[b] /= total
        if out[b] > 0:
            entropy -= out[b] * np.log(out[b])
    return entropy / float(np.log(out.size))


@kernel
def find_peaks(frame: F32, faintest: float) -> I64:
    """The inner bins that top both neighbours, and the share ``faintest`` of the highest."""
    found, count, floor = np.empty(frame.size, np.int64), 0, faintest * np.max(frame)
    for b in range(1, frame.size - 1):
        if frame[b] > max(frame[b - 1], floor) and frame[b] >= frame[b + 1]:
            found[count], count = b, count + 1
    return found[:count]

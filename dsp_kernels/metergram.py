"""Frames of the metergram (Quinton): Fourier spectrum times autocorrelation."""

import numpy as np
from rocket_fft import c2r, r2c

from dsp_kernels.jit import F32, I64, kernel
from dsp_kernels.layers import log

FFT_SIZE = 1024
ONE = np.uint32(1)


@kernel
def _peak(values: F32, low: float, high: float) -> np.float32:
    """The highest point of the line through ``values``, between two fractional places."""
    first, last = np.uint32(low), np.uint32(high)
    best = values[first] + np.float32(low - first) * (values[first + ONE] - values[first])
    best = max(best, values[last] + np.float32(high - last) * (values[last + ONE] - values[last]))
    while first < last:
        first = np.uint32(first + ONE)
        best = max(best, values[first])
    return max(best, np.float32(0))


@kernel
def metergram_frames(signals: F32, windows: F32, edges: F32, out: F32) -> None:
    """For each row of ``signals`` and ``windows``, fill one of ``out`` with a frame that sums to 1.

    ``edges`` bound the bins, in cycles a frame. The window's mean is taken out first, and negative
    autocorrelation counts as none. A signal and the longest lag must fit in ``FFT_SIZE``. The FFTs
    of several rows run side by side in the vector unit.
    """
    rows, size = windows.shape
    padded, axes = np.zeros((rows, FFT_SIZE), np.float32), np.ones(1, np.int64)
    for row in range(rows):
        mean = area = np.float32(0)
        for i in range(size):
            mean += signals[row, i] * windows[row, i]
            area += windows[row, i]
        for i in range(size):
            padded[row, i] = (signals[row, i] - mean / area) * windows[row, i]
    bins = np.empty((rows, FFT_SIZE // 2 + 1), np.complex64)
    r2c(padded, bins, axes, True, 1.0, 1)
    parts, magnitudes = bins.reshape(-1).view(np.float32), np.empty(bins.shape, np.float32)
    flat = magnitudes.reshape(-1)
    for k in range(flat.size):
        power = parts[2 * k] ** 2 + parts[2 * k + 1] ** 2
        parts[2 * k], parts[2 * k + 1], flat[k] = power, 0, np.sqrt(power)
    c2r(bins, padded, axes, False, 1.0, 1)
    for row in range(rows):
        frame, spectrum, lags, total = out[row], magnitudes[row], padded[row], np.float32(0)
        for b in range(frame.size):
            low, high = float(edges[b]), float(edges[b + 1])
            frame[b] = _peak(spectrum, low * FFT_SIZE, high * FFT_SIZE)
            frame[b] *= _peak(lags, 1 / high, 1 / low)
            total += frame[b]
        for b in range(frame.size):
            frame[b] = frame[b] / total if total >= 1e-12 else 1 / frame.size


@kernel
def metergram_step(
    new: F32, sources: I64, signals: F32, windows: F32, edges: F32, out: F32
) -> float:
    """Slide ``new[sources]`` into ``signals``, and fill ``out`` with their frames.

    Return the entropy of the last, from 0 to 1.
    """
    count = new.shape[1]
    for row, signal in enumerate(signals):
        for i in range(signal.size - count):
            signal[i] = signal[i + count]
        for i in range(count):
            signal[signal.size - count + i] = new[sources[row], i]
    metergram_frames(signals, windows, edges, out)
    entropy, last = np.float32(0), out[-1]
    for b in range(last.size):
        entropy -= last[b] * log(max(last[b], np.float32(1e-30)))
    return float(entropy) / float(np.log(out.shape[1]))


@kernel
def find_peaks(frame: F32, faintest: float) -> I64:
    """The inner bins that top both neighbours, and the share ``faintest`` of the highest."""
    found, count, floor = np.empty(frame.size, np.int64), 0, faintest * np.max(frame)
    for b in range(1, frame.size - 1):
        if frame[b] > max(frame[b - 1], floor) and frame[b] >= frame[b + 1]:
            found[count], count = b, count + 1
    return found[:count]

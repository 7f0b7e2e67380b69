"""Lartillot and Grandjean's accentuation curve, and the periodicities in it."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from dsp_kernels.jit import F32
from dsp_kernels.spectrum import mix_down
from rtmeter.offline.metergram import HOP_S
from rtmeter.tracking.features.frontend import POLARITY_KEEP

CURVE_HZ = 100
SHORTEST_LAG_S, LONGEST_LAG_S = 0.06, 2.5
_WINDOW_S, _TOP_HZ, _FLOOR_DB = 0.05, 5000, -100
_FRAME_S = 5.0
_TWICE_S = 0.04

Lag = tuple[float, float]  # period in seconds, and autocorrelation


class Accentuation:
    """Sums the level of each bin that tops its own and its neighbours' recent past."""

    def __init__(self, samplerate: int, background_s: float) -> None:
        self._samplerate = samplerate
        self._window = np.hanning(round(_WINDOW_S * samplerate)).astype(np.float32)
        self._window /= self._window.sum()
        self._held = np.zeros(self._window.size // 2, np.float32)
        self._dropped = self._frames = 0
        bins = min(round(_TOP_HZ * _WINDOW_S), self._window.size // 2)
        self._past = np.zeros((round(background_s * CURVE_HZ), bins), np.float32)
        self._covariance: np.ndarray | None = None
        self._parts = [np.empty(0, np.float32)]

    def push(self, chunk: F32) -> None:
        """Take (frames, channels)."""
        if self._covariance is None:
            self._covariance = np.zeros((2, chunk.shape[1]))
        held = np.concatenate([self._held, np.empty(len(chunk), np.float32)])
        mix_down(np.array(chunk, "f4"), self._covariance, POLARITY_KEEP, held, self._held.size)
        numbers = self._frames + np.arange(held.size * CURVE_HZ // self._samplerate + 1)
        starts = numbers * self._samplerate // CURVE_HZ - self._dropped
        starts = starts[starts + self._window.size <= held.size]
        if starts.size:
            self._add(sliding_window_view(held, self._window.size)[starts])
            held, self._dropped = held[starts[-1] :], self._dropped + int(starts[-1])
        self._held, self._frames = held, self._frames + starts.size

    def _add(self, frames: F32) -> None:
        depth, bins = self._past.shape
        magnitudes = np.abs(rfft(frames * self._window)[:, :bins])
        levels = np.maximum(20 * np.log10(magnitudes + 1e-12) - _FLOOR_DB, 0)
        spread = np.vstack([self._past, maximum_filter1d(levels, 3, axis=1)])
        behind = maximum_filter1d(spread, depth, axis=0, origin=(depth - 1) // 2)[depth - 1 : -1]
        self._parts.append((levels * (levels > behind)).sum(1))
        self._past = spread[-depth:]

    def curve(self) -> F32:
        curve = np.concatenate(self._parts)
        curve[: round(_WINDOW_S * CURVE_HZ)] = 0  # where every bin rises from nothing
        return curve


def periodicities(curve: F32, count: int, contrast: float) -> Iterator[list[Lag]]:
    """For each of the metergram's rows, the lags that repeat, strongest first.

    A peak of the autocorrelation counts only if there is another near twice its lag.
    """
    size = round(_FRAME_S * CURVE_HZ)
    padded, padded_size = np.pad(curve, (size // 2, size)), next_fast_len(2 * size)
    for row in range(count):
        frame = padded[round(row * HOP_S * CURVE_HZ) :][:size]
        scores = irfft(np.abs(rfft(frame - frame.mean(), padded_size)) ** 2, padded_size)[:size]
        scores /= scores[0] + 1e-9
        near = scores[round(SHORTEST_LAG_S * CURVE_HZ) : round(LONGEST_LAG_S * CURVE_HZ)]
        peaks = find_peaks(scores, height=0, prominence=contrast * np.ptp(near) + 1e-9)[0]
        left, top, right = (scores[peaks + step] for step in (-1, 0, 1))
        lags_s = (peaks + 0.5 * (left - right) / (left - 2 * top + right - 1e-9)) / CURVE_HZ
        repeats = (np.abs(lags_s - 2 * lags_s[:, None]) < _TWICE_S).any(1)
        kept = repeats & (lags_s >= SHORTEST_LAG_S) & (lags_s <= LONGEST_LAG_S)
        yield [(float(lags_s[i]), float(top[i])) for i in np.argsort(-top) if kept[i]]

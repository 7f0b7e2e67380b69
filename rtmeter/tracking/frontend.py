"""From audio at any rate to 50 frames of onset features a second.

The shipped networks were fitted to these features, so the numbers here are not settings.
"""

import numpy as np
from numpy.typing import NDArray
from rocket_fft import good_size

from dsp_kernels.jit import F32, F64
from dsp_kernels.onset import harmonic_change, superflux
from dsp_kernels.spectrum import STRANDS, filtered_spectrum, mix_down, strand_turns

FRAME_HZ = 50
BIN_HZ = 48_000 / 2048  # a window of 43 ms
BANDS = 124
SEMITONES = 60
HARMONY_BIN_HZ = BIN_HZ / 4
HARMONY_EVERY_FRAMES = 5
HARMONY_RATES = np.array([0.5, 0.15, 0.06, 0.012], np.float32)
WHITENING_FRAMES = 150
GROUP_EDGES = np.array(
    [0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29, 36, 43, 50, 57, 64, 71, 78, 86, 94,
     102, 110, 117, 124]
)  # fmt: skip
GROUPS = len(GROUP_EDGES) - 1
FEATURES = 3 * GROUPS + 2 * len(HARMONY_RATES)
POLARITY_KEEP = 0.98


def quarter_tones_hz() -> F64:
    """Corners of the SuperFlux bank: a quarter tone apart, but never closer than one bin."""
    corners = [0.75 * BIN_HZ]
    while len(corners) < BANDS + 2:
        corners.append(max(corners[-1] + BIN_HZ, corners[-1] * 2 ** (1 / 24)))
    return np.array(corners)


def semitones_hz() -> F64:
    """Corners of the harmony bank, whose first filter is centred on 55 Hz."""
    return np.asarray(55 * 2 ** (np.arange(-1, SEMITONES + 1) / 12), np.float64)


class FilterBank:
    """A Hann window, an FFT and triangular filters. Filters above the Nyquist rate stay empty."""

    def __init__(self, samplerate: int, bin_hz: float, corners_hz: F64) -> None:
        self.size = STRANDS * int(good_size(round(samplerate / bin_hz / STRANDS), True))
        window = np.hanning(self.size + 1)[:-1]
        corners = corners_hz * self.size / samplerate
        spans, weights = [], []
        for low, centre, high in zip(corners, corners[1:], corners[2:], strict=False):
            low, high = min(low, centre - 1), max(high, centre + 1)
            bins = np.arange(max(int(low) + 1, 1), min(int(high) + 1, self.size // 2))
            spans.append((bins[0] if bins.size else 0, bins.size))
            weights.append(np.interp(bins, [low, centre, high], [0, 1, 0]))
        self._tables = (
            (window / window.sum()).astype(np.float32),
            strand_turns(self.size, max(map(sum, spans))),
            np.array(spans, np.int64),
            np.concatenate(weights).astype(np.float32),
        )
        self.magnitudes = np.zeros(len(spans), np.float32)

    def analyse(self, samples: F32, end: int) -> F32:
        """The magnitudes of the ``size`` samples before ``end``. The next call overwrites them."""
        filtered_spectrum(samples, end, *self._tables, self.magnitudes)
        return self.magnitudes


class Frontend:
    """Takes audio a hop at a time, and keeps the last frame's features and chroma in ``out``."""

    def __init__(self, samplerate: int, out: F32) -> None:
        self._bands = FilterBank(samplerate, BIN_HZ, quarter_tones_hz())
        self._semitones = FilterBank(samplerate, HARMONY_BIN_HZ, semitones_hz())
        self._history = np.zeros(3 * self._semitones.size, np.float32)
        self._end = self._semitones.size
        self._covariance = np.zeros((2, 1))
        self._state = np.zeros((4, BANDS), np.float32)
        self._memory = np.zeros((2, len(HARMONY_RATES), 12), np.float32)
        self._frames = 0
        self.features = out[:FEATURES]
        self._groups = self.features[: 3 * GROUPS].reshape(3, GROUPS)
        self._changes = self.features[3 * GROUPS :].reshape(2, -1)
        self._chroma = out[FEATURES:].reshape(2, 12)
        self.flux = 0.0
        self.power = 0.0

    def push(self, hop: NDArray[np.float32]) -> None:
        """Add one hop of (frames, channels), which is used as work space."""
        history, longest = self._history, self._semitones.size
        frames, channels = hop.shape
        if self._end + frames > history.size:
            history[:longest] = history[self._end - longest : self._end]
            self._end = longest
        if channels != self._covariance.shape[1]:
            self._covariance = np.zeros((2, channels))
        start, end = self._end, self._end + frames
        self.power = mix_down(hop, self._covariance, POLARITY_KEEP, history, start)
        if self._frames == 0:  # or a DC offset would open with a thump
            history[:start] = history[start:end].mean()
        self._end = end
        self._frames += 1
        magnitudes = self._bands.analyse(history, end)
        rate = 1 / min(self._frames, WHITENING_FRAMES)
        self.flux = superflux(magnitudes, self._state, rate, GROUP_EDGES, self._groups)
        if self._frames % HARMONY_EVERY_FRAMES == 0:
            semitones = self._semitones.analyse(history, end)
            harmonic_change(semitones, HARMONY_RATES, self._memory, self._chroma, self._changes)

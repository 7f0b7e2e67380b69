"""Harmony: the chroma of the bass and of the treble, and how fast each is changing."""

import numpy as np

from dsp_kernels.jit import F32, F64
from dsp_kernels.onset import harmonic_change
from rtmeter.tracking.features.filterbank import FilterBank

SEMITONES = 60
HARMONY_BIN_HZ = 48_000 / 8192  # a window of 171 ms
HARMONY_EVERY_FRAMES = 5
HARMONY_RATES = np.array([0.5, 0.15, 0.06, 0.012], np.float32)


def semitones_hz() -> F64:
    """Corners of the harmony bank, whose first filter is centred on 55 Hz."""
    return np.asarray(55 * 2 ** (np.arange(-1, SEMITONES + 1) / 12), np.float64)


class Chroma:
    """Keeps both parts' ``changes`` and ``chroma`` in those arrays. It reads ``size`` samples."""

    def __init__(self, samplerate: int, changes: F32, chroma: F32) -> None:
        self._bank = FilterBank(samplerate, HARMONY_BIN_HZ, semitones_hz())
        self._memory = np.zeros((2, len(HARMONY_RATES), 12), np.float32)
        self._out = chroma.reshape(2, 12), changes.reshape(2, -1)
        self.size = self._bank.size

    def push(self, samples: F32, end: int) -> None:
        harmonic_change(self._bank.analyse(samples, end), HARMONY_RATES, self._memory, *self._out)

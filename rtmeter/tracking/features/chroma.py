"""Harmony: the chroma of the bass and of the treble, and how fast each is changing."""

import numpy as np

from dsp_kernels.jit import F64

SEMITONES = 60
HARMONY_BIN_HZ = 48_000 / 8192  # a window of 171 ms
HARMONY_EVERY_FRAMES = 5
HARMONY_RATES = np.array([0.5, 0.15, 0.06, 0.012], np.float32)


def semitones_hz() -> F64:
    """Corners of the harmony bank, whose first filter is centred on 55 Hz."""
    return np.asarray(55 * 2 ** (np.arange(-1, SEMITONES + 1) / 12), np.float64)

"""The metergram: how strong each pulse rate is, over a short and a long trailing window."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.metergram import metergram_frame
from rtmeter.tracking.frontend import FRAME_HZ

BINS_PER_OCTAVE = 24
RATES_BPM = 25.0 * 2 ** (np.arange(5 * BINS_PER_OCTAVE) / BINS_PER_OCTAVE)
_RISING_SHARE = 0.8


def leaning_window(frames: int) -> F32:
    """A Hann window whose top is moved toward the present."""
    turn = np.interp(np.arange(frames), [-1, _RISING_SHARE * frames, frames], [0, 0.5, 1])
    return np.asarray(np.sin(np.pi * turn) ** 2, np.float32)


class Metergram:
    """``frames`` has a row for each window, from short to long. ``entropy`` is the last one's."""

    def __init__(self, windows_s: tuple[float, ...]) -> None:
        windows = [leaning_window(round(length_s * FRAME_HZ)) for length_s in sorted(windows_s)]
        self._onsets = np.zeros(windows[-1].size, np.float32)
        half = 2 ** (0.5 / BINS_PER_OCTAVE)
        edges_bpm = np.append(RATES_BPM / half, RATES_BPM[-1] * half)
        edges = (edges_bpm / 60 / FRAME_HZ).astype(np.float32)
        self.frames = np.zeros((len(windows_s), RATES_BPM.size), np.float32)
        self.entropy = 1.0
        self._arguments = [
            (self._onsets[-window.size :], window, edges, frame)
            for window, frame in zip(windows, self.frames, strict=True)
        ]

    def push(self, onsets: F32) -> None:
        self._onsets[: -onsets.size] = self._onsets[onsets.size :]
        self._onsets[-onsets.size :] = onsets
        for arguments in self._arguments:
            self.entropy = metergram_frame(*arguments)

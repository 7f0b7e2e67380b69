"""The metergram: how strong each pulse rate is, over a short and a long trailing window."""

import numpy as np

from dsp_kernels.jit import F32, kernel
from dsp_kernels.metergram import metergram_step
from rtmeter.tracking.features.frame import DOWNBEAT, FRAME_HZ, KICK, SNARE

BINS_PER_OCTAVE = 24
RATES_BPM = 25.0 * 2 ** (np.arange(5 * BINS_PER_OCTAVE) / BINS_PER_OCTAVE)
CHANNELS = 3
RECENT_BINS = CHANNELS * RATES_BPM.size
_RISING_SHARE = 0.8


def leaning_window(frames: int) -> F32:
    """A Hann window whose top is moved toward the present."""
    turn = np.interp(np.arange(frames), [-1, _RISING_SHARE * frames, frames], [0, 0.5, 1])
    return np.asarray(np.sin(np.pi * turn) ** 2, np.float32)


@kernel
def channels_of(flux: F32, accents: F32) -> F32:
    """The onsets, and two signals that can see a bar: kick against snare, and the downbeat."""
    out = np.empty((CHANNELS, flux.size), np.float32)
    for i, heard in enumerate(accents):
        out[0, i], out[1, i], out[2, i] = flux[i], heard[KICK] - heard[SNARE], heard[DOWNBEAT]
    return out


class Metergram:
    """``frames`` has a row for each channel over the shortest window, and then one of the onsets
    for each longer window. ``entropy`` is that of the last.
    """

    def __init__(self, windows_s: tuple[float, ...]) -> None:
        windows = [leaning_window(round(length_s * FRAME_HZ)) for length_s in sorted(windows_s)]
        sources = np.array([*range(1, CHANNELS), *[0] * len(windows)])
        rows = [*[windows[0]] * (CHANNELS - 1), *windows]
        padded = np.array([np.pad(window, (windows[-1].size - window.size, 0)) for window in rows])
        half = 2 ** (0.5 / BINS_PER_OCTAVE)
        edges_bpm = np.append(RATES_BPM / half, RATES_BPM[-1] * half)
        edges = (edges_bpm / 60 / FRAME_HZ).astype(np.float32)
        self.frames = np.zeros((len(rows), RATES_BPM.size), np.float32)
        self.recent = self.frames.reshape(-1)[:RECENT_BINS]  # the shortest window's rows
        self.entropy = 1.0
        self._arguments = sources, np.zeros_like(padded), padded, edges, self.frames

    def push(self, signals: F32) -> None:
        """Add some frames of ``channels_of``."""
        self.entropy = metergram_step(signals, *self._arguments)

"""Quinton's centred metergram of a whole recording, and the entropy of its Fourier half."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft
from scipy.special import entr

from dsp_kernels.jit import F32, F64
from dsp_kernels.metergram import metergram_frames
from rtmeter.tracking.features.frame import FRAME_HZ

BINS_PER_OCTAVE = 100
RATES_BPM = 20.0 * 2 ** (np.arange(540) / BINS_PER_OCTAVE)
WINDOW_S, HOP_S = 12.0, 0.24
_HOP_FRAMES = round(HOP_S * FRAME_HZ)
_BATCH = 512
OPENING_FRAMES = 3


@dataclass(frozen=True, slots=True)
class Spectra:
    """Row ``n`` is centred on ``n * HOP_S``. A row of ``metergram`` sums to 1 over RATES_BPM."""

    metergram: F32
    entropy: F64

    @property
    def times_s(self) -> F64:
        return np.arange(len(self.entropy), dtype=np.float64) * HOP_S

    def inside(self, start_s: float, end_s: float) -> slice:
        """The rows of a span, less those whose windows lean far out of it."""
        margin_s = min(WINDOW_S, end_s - start_s) / 4
        first = min(round((start_s + margin_s) / HOP_S), len(self.entropy) - 1)
        return slice(first, max(round((end_s - margin_s) / HOP_S), first + 1))


def spectra_of(flux: F32) -> Spectra:
    window = np.hanning(round(WINDOW_S * FRAME_HZ)).astype(np.float32)
    half = window.size // 2
    # The first frames rise from nothing, and would outweigh every real onset.
    padded = np.pad(flux[OPENING_FRAMES:], (half + OPENING_FRAMES, half), "mean", stat_length=half)
    frames = sliding_window_view(padded, window.size)[::_HOP_FRAMES]
    edges_bpm = RATES_BPM[0] * 2 ** ((np.arange(RATES_BPM.size + 1) - 0.5) / BINS_PER_OCTAVE)
    edges = (edges_bpm / 60 / FRAME_HZ).astype(np.float32)
    metergram = np.empty((len(frames), RATES_BPM.size), np.float32)
    entropy, windows = np.empty(len(frames)), np.tile(window, (_BATCH, 1))
    for first in range(0, len(frames), _BATCH):
        batch, rows = frames[first : first + _BATCH].copy(), slice(first, first + _BATCH)
        metergram_frames(batch, windows[: len(batch)], edges, metergram[rows])
        entropy[rows] = _entropy(batch, window)
    return Spectra(metergram, entropy)


def _entropy(frames: F32, window: F32) -> F64:
    centred = frames - (frames @ window / window.sum())[:, None]
    magnitudes = np.abs(rfft(centred * window)) + 1e-6
    shares = magnitudes / magnitudes.sum(1, keepdims=True)
    return np.asarray(entr(shares).sum(1) / np.log(shares.shape[1]), np.float64)


def strengths_at(rates_bpm: tuple[float, ...], metergram: F32) -> F32:
    """The highest value within 3 % of each rate, along the last axis; 0 off its ends."""
    near = np.abs(np.log(RATES_BPM / np.array(rates_bpm)[:, None])) < 0.03
    return np.stack([metergram[..., mask].max(-1, initial=0) for mask in near], -1)

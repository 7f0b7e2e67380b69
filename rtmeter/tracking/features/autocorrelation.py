"""Autocorrelation of eight views of the music, on a log-lag axis and three time scales."""

from typing import NamedTuple

import numpy as np

from dsp_kernels.binding import Box, bind
from dsp_kernels.jit import F32, I64, kernel
from dsp_kernels.lags import add_lag_products, sample_lags
from dsp_kernels.layers import multiply, pad_columns
from dsp_kernels.simd import LANES
from rtmeter.tracking.features.frame import (
    ACCENTS_AT,
    BEAT,
    CHROMA_AT,
    DOWNBEAT,
    FRAME_HZ,
    INPUTS,
    KICK,
    SNARE,
)
from rtmeter.tracking.features.superflux import GROUPS

STEP_FRAMES = 10
STEP_S = STEP_FRAMES / FRAME_HZ
BINS_PER_OCTAVE = 24
TEMPI = 54
TEMPI_BPM = 50.0 * 2 ** (np.arange(TEMPI) / BINS_PER_OCTAVE)
# Each tempo is judged by the lags at these multiples of its period.
MULTIPLES = (8, 7, 6, 5, 4, 3, 2, 3 / 2, 4 / 3, 1, 3 / 4, 2 / 3, 1 / 2, 1 / 3, 1 / 4, 1 / 6)
SHIFTS = np.round(BINS_PER_OCTAVE * np.log2(MULTIPLES[0] / np.array(MULTIPLES))).astype(np.int64)
BINS = TEMPI + int(SHIFTS[-1])
LAGS = 480
SCALES_S = np.array([0.7, 2.0, 6.0])
MEAN_FRAMES = 120
CHANNELS = 8
COLUMNS = CHANNELS * len(SCALES_S)


def _views() -> list[F32]:
    """For each channel, the matrix that takes a row of input to its signals."""
    pick = np.eye(INPUTS, dtype=np.float32)
    rise, heard = pick[:GROUPS], pick[ACCENTS_AT:]
    fresh = pick[GROUPS : 2 * GROUPS]
    return [
        rise.mean(0, keepdims=True) * 2,
        (rise + fresh).reshape(12, -1, INPUTS).mean(1) * 0.25,
        rise[-4:].mean(0, keepdims=True) * 2,
        rise[:5].mean(0, keepdims=True),
        heard[[BEAT]],
        heard[[DOWNBEAT]],
        heard[[KICK]] - heard[[SNARE]],
        pick[CHROMA_AT:ACCENTS_AT] * 0.25,
    ]


def _bounds() -> F32:
    longest = MULTIPLES[0] * 60 * FRAME_HZ / TEMPI_BPM[0]
    centres = longest * 2 ** (-np.arange(BINS) / BINS_PER_OCTAVE)
    half = 2 ** (0.5 / BINS_PER_OCTAVE)
    bounds = np.column_stack([centres, np.ceil(centres / half), np.floor(centres * half)])
    return np.asarray(np.minimum(bounds, LAGS - 2), np.float32)


class _Arrays(NamedTuple):
    rows: F32
    mixer: F32
    edges: I64
    mean: F32
    past: F32
    keep: F32
    sums: F32
    floors: F32
    bounds: F32
    lags: F32
    loudness: F32


@kernel
def _correlate(box: Box[_Arrays], rate: float) -> None:
    held = box.held
    signals = np.empty((STEP_FRAMES, held.mixer.shape[1]), np.float32)
    multiply(held.rows.reshape(-1), INPUTS, held.mixer, signals)
    add_lag_products(signals, held.edges, rate, held.mean, held.past, held.keep, held.sums)
    sample_lags(held.sums, held.floors, held.bounds, held.lags, held.loudness)


class Autocorrelation:
    def __init__(self) -> None:
        views = _views()
        edges = np.cumsum([0, *map(len, views)])
        self._rows, self._frames = np.zeros((STEP_FRAMES, INPUTS), np.float32), 0
        self.lags = np.zeros((BINS, COLUMNS), np.float32)
        self.loudness = np.zeros(CHANNELS, np.float32)
        arrays = _Arrays(
            rows=self._rows,
            mixer=pad_columns(np.vstack(views).T, LANES),
            edges=edges,
            mean=np.zeros(edges[-1], np.float32),
            past=np.zeros((edges[-1] + CHANNELS, LAGS + STEP_FRAMES), np.float32),
            keep=np.exp(-STEP_S / SCALES_S).astype(np.float32),
            sums=np.zeros((2, len(SCALES_S), CHANNELS, LAGS), np.float32),
            floors=np.full(CHANNELS, 0.004, np.float32),
            bounds=_bounds(),
            lags=self.lags,
            loudness=self.loudness,
        )
        self._correlate = bind(_correlate, arrays, float)

    def push(self, rows: F32) -> None:
        """Add one step of input, (STEP_FRAMES, INPUTS)."""
        self._rows[:], self._frames = rows, self._frames + STEP_FRAMES
        self._correlate(1 / min(self._frames, MEAN_FRAMES))

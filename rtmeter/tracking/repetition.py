"""Which length of bar the last beats repeat at.

A record repeats its own sounds far more exactly than it marks its downbeats.
"""

import numpy as np

from dsp_kernels.jit import F32, F64
from dsp_kernels.repetition import beat_likeness, pool_beats
from rtmeter.tracking.frontend import FEATURES, FRAME_HZ, GROUPS
from rtmeter.tracking.metre import BAR_LENGTHS

# The front end's new notes, levels and harmonic change, and the ways in which beats are compared.
TIMBRE = slice(GROUPS, FEATURES)
COLUMNS = FEATURES - GROUPS
VIEWS = np.array(
    [[0, GROUPS, 0], [GROUPS, 2 * GROUPS, 1], [GROUPS, 2 * GROUPS, 0], [2 * GROUPS, COLUMNS, 0]]
)
_MEAN_KEEP = 0.9
_EARLY_FRAMES = 1.5
_RING_FRAMES, _MOST_BEATS = 1200, 30


def likeness_of(ring: F32, edges_s: F64) -> F32:
    """For each view and beat, its likeness to each number of beats before."""
    pooled = pool_beats(ring, edges_s * FRAME_HZ - _EARLY_FRAMES)
    return beat_likeness(pooled, VIEWS, _MEAN_KEEP)


class Repetition:
    def __init__(self, keep: float) -> None:
        self._ring = np.zeros((_RING_FRAMES, COLUMNS), np.float32)
        self._frames = 0
        self._fading = ((1 - keep) * keep ** np.arange(_MOST_BEATS)[::-1]).astype(np.float32)

    def push(self, timbre: F32) -> None:
        """Add a step of frames."""
        start = self._frames % _RING_FRAMES
        self._ring[start : start + len(timbre)] = timbre
        self._frames += len(timbre)

    def at_lengths(self, beats_s: list[float]) -> F32:
        """For each view and each of BAR_LENGTHS, the fading likeness one and two bars back."""
        first_s = (max(self._frames - _RING_FRAMES, 0) + _EARLY_FRAMES) / FRAME_HZ
        last_s = (self._frames + _EARLY_FRAMES) / FRAME_HZ
        edges_s = [at_s for at_s in beats_s[-_MOST_BEATS:] if first_s < at_s < last_s]
        if len(edges_s) < 3:
            return np.zeros((len(VIEWS), BAR_LENGTHS.size), np.float32)
        recent = self._fading[1 - len(edges_s) :] @ likeness_of(self._ring, np.array(edges_s))
        return np.asarray(recent[:, BAR_LENGTHS] + recent[:, 2 * BAR_LENGTHS])

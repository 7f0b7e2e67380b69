"""What a written bar leads one to expect: onsets on its grid, accents, and a chord on its line."""

from functools import lru_cache

import numpy as np

from dsp_kernels.jit import F32, F64
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import BEAT_DELAY_FRAMES, DOWNBEAT_DELAY_FRAMES, FRAME_HZ
from rtmeter.tracking.position.hearing import (
    BASS,
    BEAT_CUE,
    CHORD,
    COSINE,
    CUES,
    DOWNBEAT_CUE,
    ONSET,
    SINE,
)

# How strong onsets are: on triplets in a simple metre, and added on a beat and on a group's first.
_TRIPLET, _ON_BEAT, _ON_GROUP = 0.15, 0.2, 0.3
_HALF_PLAYED_BPM = 330.0  # a level of this rate has onsets half as strong as a slow one
_USUAL_BPM, _USUAL_OCTAVES, _UNWRITTEN = 115.0, 0.7, 0.5  # which level the networks take as beat
_BASS_ON_GROUP, _BASS_ON_BEAT = 0.3, 0.05
# How many frames after its beat each cue peaks, and how many it spreads over.
_PEAKS = {
    ONSET: (1.2, 1.0),
    BEAT_CUE: (BEAT_DELAY_FRAMES - 0.2, 1.2),
    DOWNBEAT_CUE: (DOWNBEAT_DELAY_FRAMES - 0.3, 1.8),
    BASS: (2.0, 1.2),
    CHORD: (9.0, 3.0),
}
_EVEN_FRAMES = 1.5

Shape = tuple[Signature, int, tuple[int, ...]]
"""A signature, its length in frames, and how late each beat is if they are not even."""


def shape_of(signature: Signature, edges: tuple[float, ...], places: int) -> Shape:
    """All that a bar's cues depend on. Most bars of a song have one of a few shapes."""
    late = [edge - places * beat / signature.beats for beat, edge in enumerate(edges[:-1])]
    is_even = max(map(abs, late)) < _EVEN_FRAMES
    return signature, places, () if is_even else tuple(map(round, late))


@lru_cache(512)
def expected_cues(signature: Signature, places: int, late: tuple[int, ...] = ()) -> F32:
    """Shaped (places, CUES). Each has a mean of 0 over the bar, and a variance of up to 1.

    Each metrical level has onsets unless it is too fast to play. The networks take any level for
    the beat, the more so the nearer it is to their usual tempo.
    """
    count, split = signature.beats, 3 if signature.is_compound else 2
    edges = np.linspace(0, places, count + 1) + np.array([*(late or [0] * count), 0])
    bpm, per_beat = 60 * FRAME_HZ * count / places, 6 * split
    steps = np.interp(np.arange(per_beat * count) / per_beat, range(count + 1), edges)
    phases = np.interp(range(places), edges, range(count + 1))
    cues, (onsets, felt) = np.zeros((places, CUES)), np.zeros((2, steps.size))
    if not signature.is_compound:
        onsets[:: per_beat // 3] = _TRIPLET * _played(3 * bpm)
    for size in (2 * per_beat, per_beat, 6, 3):
        rate, is_uneven = per_beat / size, size > per_beat and count % 2
        if is_uneven and not signature.is_short:
            continue
        onsets[::size] = np.maximum(onsets[::size], _played(rate * bpm))
        share = np.exp(-0.5 * (np.log2(rate * bpm / _USUAL_BPM) / _USUAL_OCTAVES) ** 2)
        share *= 1 if rate == 1 and not signature.is_short else _UNWRITTEN
        if is_uneven:  # pairs of eighths may begin on any of them
            felt[::per_beat] += share / 2
        else:
            felt[::size] += share
            cues[:, COSINE] += share * np.cos(2 * np.pi * rate * phases)
            cues[:, SINE] += share * np.sin(2 * np.pi * rate * phases)
    cues[:, COSINE:] /= felt.max() + 1e-3
    is_strong = np.isin(np.arange(count), np.cumsum([0, *(signature.grouping or ())]))
    onsets[::per_beat] += _ON_GROUP * is_strong + _ON_BEAT * (not signature.is_short)
    felt[::per_beat] *= 1 + is_strong * signature.is_short
    line, bass = np.zeros((2, steps.size))
    bass[::per_beat] = _BASS_ON_GROUP * is_strong + _BASS_ON_BEAT
    line[0] = bass[0] = 1
    for cue, heights in zip(_PEAKS, (onsets, felt, line, bass, line), strict=True):
        delay, width = _PEAKS[cue]
        cues[:, cue] = _bumps(places, steps + delay, heights, width)
    return cues.astype(np.float32)


def _played(bpm: float) -> float:
    return 1 / (1 + (bpm / _HALF_PLAYED_BPM) ** 3)


def _bumps(places: int, at: F64, heights: F64, width: float) -> F64:
    """Bell curves at some frames of a bar that is repeated, as standard scores."""
    off = (np.arange(places)[:, None] - at[heights > 0] + places / 2) % places - places / 2
    curve = np.exp(-0.5 * (off / width) ** 2) @ heights[heights > 0]
    return np.asarray((curve - curve.mean()) / (curve.std() + 1e-3))

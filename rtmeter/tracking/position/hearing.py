"""What the position HMM hears in a frame: a sound to match with recordings, and cues for charts.

Cached takes were learnt from these features, so the numbers here are not settings.
"""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.standardise import standardise
from rtmeter.tracking.features.frame import (
    ACCENTS,
    BEAT,
    CHORD_CHANGE,
    CHROMA_AT,
    CYMBAL,
    DOWNBEAT,
    FIRST_PHASE,
    FRAME_COLUMNS,
    KICK,
    PHASES,
)
from rtmeter.tracking.features.superflux import GROUPS

# The sound: each group's new notes, its level, the chroma of bass and treble, and three drums.
SOUND = 3 * GROUPS + 3
# Those columns of it that come back in every bar, whatever its chord.
GROOVE = np.array([*range(2 * GROUPS - 3), *range(3 * GROUPS, SOUND)])
# The cues: onsets, the beat and downbeat accents, the bass, a new chord, and the beat's phase.
ONSET, BEAT_CUE, DOWNBEAT_CUE, BASS, CHORD, COSINE, SINE, CUES = range(8)

_MEMORY_FRAMES = 175
_BASS_GROUPS = 5
_EDGES = np.array([0, GROUPS, 2 * GROUPS, 3 * GROUPS, *range(SOUND, SOUND + COSINE + 1)])
_SOUND_SHARES = 0.32, 0.16, 0.32, 0.2
_FLOORS = np.array([[1e-3] * 4 + [1e-5] * COSINE, [0.5] * 4 + [0.06] * COSINE], np.float32)
_SMOOTHING = 0.5


def _mixing() -> F32:
    """From a frame, its flux, and the roots of its new notes, to the sound and the cues."""
    mix = np.zeros((SOUND + CUES, FRAME_COLUMNS + 1), np.float32)
    accents, chroma = ACCENTS.start, CHROMA_AT - GROUPS
    columns = [
        *range(2 * GROUPS),
        *range(chroma, accents),
        *range(accents + KICK, accents + CYMBAL + 1),
    ]
    mix[range(SOUND), columns] = 1
    cues = mix[SOUND:]
    cues[ONSET, -1] = cues[BEAT_CUE, accents + BEAT] = cues[DOWNBEAT_CUE, accents + DOWNBEAT] = 1
    cues[BASS, :_BASS_GROUPS], cues[BASS, accents + KICK] = 1 / _BASS_GROUPS, 1
    cues[CHORD, [CHORD_CHANGE - 5, CHORD_CHANGE - 4, CHORD_CHANGE - 1, CHORD_CHANGE]] = 1
    turns = 2 * np.pi * np.arange(PHASES) / PHASES
    cues[COSINE:, accents + FIRST_PHASE :][:, :PHASES] = np.cos(turns), np.sin(turns)
    return mix


class Hearing:
    """``heard`` is the sound, of about length 1, and then the cues. Each frame overwrites it."""

    def __init__(self) -> None:
        self._mix = _mixing()
        self._frame = np.zeros(FRAME_COLUMNS + 1, np.float32)
        self._values, self._means, self.heard = np.zeros((3, SOUND + CUES), np.float32)
        self._kept = np.zeros(SOUND + CUES, np.float32)
        self._kept[:GROUPS] = self._kept[3 * GROUPS : SOUND] = _SMOOTHING
        self._mix *= 1 - self._kept[:, None]
        self._gains = np.ones(SOUND + CUES, np.float32)
        self._gains[:SOUND] = np.repeat(np.sqrt(_SOUND_SHARES), np.diff(_EDGES)[:4])
        self._powers = np.zeros(_EDGES.size - 1, np.float32)
        self._frames = 0

    def push(self, frame: F32, flux: float) -> F32:
        own, values = self._frame, self._values
        own[:-1], own[-1] = frame, flux**0.5
        np.sqrt(own[:GROUPS], own[:GROUPS])
        values *= self._kept
        values += self._mix @ own
        self._frames += 1
        rate = 1 / min(self._frames, _MEMORY_FRAMES)
        self.heard[:] = values
        standardise(values, _EDGES, _FLOORS, rate, self._means, self._powers, self.heard)
        self.heard *= self._gains
        return self.heard

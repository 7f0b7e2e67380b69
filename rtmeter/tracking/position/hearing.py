"""What the position HMM hears in a frame: a sound to match with recordings, and cues for charts.

Cached takes were learnt from these features, so the numbers here are not settings.
"""

import numpy as np

from dsp_kernels.jit import F32, kernel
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


@kernel
def _hear(frame: F32, flux: float, rate: float, mix: F32, state: F32, powers: F32) -> None:
    """The rows of ``state`` are the values, their means, what is heard, what is kept, and gains."""
    values, heard, own = state[0], state[2], np.empty(frame.size + 1, np.float32)
    for i in range(frame.size):
        own[i] = np.sqrt(frame[i]) if i < GROUPS else frame[i]
    own[-1] = np.sqrt(flux)
    for row in range(values.size):
        value = state[3, row] * values[row]
        for i in range(own.size):
            value += mix[row, i] * own[i]
        heard[row] = values[row] = value
    standardise(values, _EDGES, _FLOORS, rate, state[1], powers, heard)
    for row in range(values.size):
        heard[row] *= state[4, row]


class Hearing:
    """``heard`` is the sound, of about length 1, and then the cues. Each frame overwrites it."""

    def __init__(self) -> None:
        self._state = np.zeros((5, SOUND + CUES), np.float32)
        _, _, self.heard, kept, gains = self._state
        kept[:GROUPS] = kept[3 * GROUPS : SOUND] = _SMOOTHING
        gains[:SOUND], gains[SOUND:] = np.repeat(np.sqrt(_SOUND_SHARES), np.diff(_EDGES)[:4]), 1
        self._mix = np.asarray(_mixing() * (1 - kept[:, None]), np.float32)
        self._powers = np.zeros(_EDGES.size - 1, np.float32)
        self._frames = 0

    def push(self, frame: F32, flux: float) -> F32:
        self._frames += 1
        rate = 1 / min(self._frames, _MEMORY_FRAMES)
        _hear(frame, flux, rate, self._mix, self._state, self._powers)
        return self.heard

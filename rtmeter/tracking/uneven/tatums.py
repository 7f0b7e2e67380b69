"""Follow the tatum, which is the fastest steady pulse, and describe each one that has been heard.

The cycle network was fitted to what this gives, so the numbers here are not settings.
"""

from typing import NamedTuple

import numpy as np

from dsp_kernels import bars
from dsp_kernels.jit import F32, F64, kernel
from dsp_kernels.pulse import advance_phases, strongest_pulse
from dsp_kernels.tatums import (
    DESCRIPTION,
    FLOORS,
    LAGS,
    PORTRAIT,
    compare_tatum,
    describe_tatum,
    portray_tatum,
    weigh_onset,
)
from rtmeter.tracking.features.autocorrelation import BINS_PER_OCTAVE
from rtmeter.tracking.features.frame import (
    BEAT,
    BEAT_DELAY_FRAMES,
    DOWNBEAT,
    DOWNBEAT_DELAY_FRAMES,
    FRAME_HZ,
    MUSIC,
)

# A little over an octave, so it is the eighth of a fast song and the sixteenth of a slow one.
RATES_BPM = 216 * 2 ** (np.arange(29) / BINS_PER_OCTAVE)
INPUTS, MOST_A_STEP = DESCRIPTION + 6, 4
STUMBLE = INPUTS - 4  # the input that says how far a tatum is from where the last one foretold
HEARD_FRAMES = DOWNBEAT_DELAY_FRAMES + 2
_SLOWEST_FRAMES = 60 * FRAME_HZ / float(RATES_BPM[0])
_PHASES, _FLUX_DELAY_FRAMES, _WIDTH_FRAMES, _HALF_WAY = 32, 1.2, 0.75, 0.12
_DRIFT, _JUMP, _SUREST_ONSET, _SUREST_BEAT = 0.002, 1e-7, 0.7, 0.3
_MEAN_KEEP, _PEAK_KEEP = 0.95, 0.99
# The odds each step for a rate that is one row faster. Without them, a slower pulse that fits only
# the strong onsets beats the one that fits them all.
_FASTER_ODDS = float(np.exp(0.1 / BINS_PER_OCTAVE))
# In ``Tatums.state``. Times and periods are in frames.
MEAN, PEAK, LAST, PERIOD, COUNT = range(5)


class Tatums(NamedTuple):
    """``times``, ``described`` and ``likeness`` have a row for each tatum of the last step."""

    belief: F32
    speeds: F32
    shapes: F32
    state: F64
    past: F32
    usual: F32
    times: F64
    described: F32
    likeness: F32


def _shape(speeds: F64, delay_frames: float, half_way: float) -> F64:
    turns = np.arange(_PHASES) / _PHASES - delay_frames * speeds[:, None] / _PHASES
    on, off = (((turns + shift) % 1 - 0.5) * _PHASES / speeds[:, None] for shift in (0.5, 0))
    bumps = np.exp(-0.5 * (np.array([on, off]) / _WIDTH_FRAMES) ** 2)
    shape = bumps[0] + half_way * bumps[1]
    return np.asarray(shape / shape.mean(1, keepdims=True)).ravel()


def new_tatums() -> Tatums:
    speeds = _PHASES * RATES_BPM / 60 / FRAME_HZ
    shapes = _shape(speeds, _FLUX_DELAY_FRAMES, _HALF_WAY), _shape(speeds, BEAT_DELAY_FRAMES, 0)
    return Tatums(
        belief=np.full((speeds.size, _PHASES), 1 / speeds.size / _PHASES, np.float32),
        speeds=speeds.astype(np.float32),
        shapes=np.array(shapes, np.float32),
        state=np.array([0, 0, -_SLOWEST_FRAMES, _SLOWEST_FRAMES, 0], float),
        past=np.zeros((PORTRAIT, LAGS), np.float32),
        usual=np.zeros(PORTRAIT, np.float32),
        times=np.zeros(MOST_A_STEP),
        described=np.zeros((MOST_A_STEP, INPUTS), np.float32),
        likeness=np.zeros((MOST_A_STEP, len(FLOORS), LAGS), np.float32),
    )


@kernel
def follow_tatums(tatums: Tatums, flux: F32, ring: F32, frames: int) -> int:
    """Take the ``flux`` of the frames up to number ``frames``, which are in the ``ring``.

    Return how many tatums have been heard out in them.
    """
    state, flat = tatums.state, tatums.belief.reshape(-1)
    for rate in range(len(tatums.belief)):
        tatums.belief[rate] *= np.float32(_FASTER_ODDS**rate)
    for i in range(flux.size):
        state[MEAN] = _MEAN_KEEP * state[MEAN] + (1 - _MEAN_KEEP) * flux[i]
        rise = max(flux[i] - state[MEAN], 0)
        state[PEAK] = max(_PEAK_KEEP * state[PEAK], rise, 0.01)
        beat = ring[(frames - flux.size + i) % len(ring), bars.ACCENTS + BEAT]
        advance_phases(tatums.belief, tatums.speeds, _DRIFT)
        onset = _SUREST_ONSET * rise / state[PEAK]
        weigh_onset(flat, tatums.shapes, onset, _SUREST_BEAT * beat, _JUMP)
    row, phase, mass = strongest_pulse(tatums.belief)
    period, heard = _SLOWEST_FRAMES * 2 ** (-row / BINS_PER_OCTAVE), 0
    latest = frames - phase * period
    at = latest - period * np.floor((latest - state[LAST]) / period - 0.5)
    while at + HEARD_FRAMES <= frames and heard < MOST_A_STEP:
        tatums.times[heard] = at
        _describe(tatums, heard, ring, frames, period, mass)
        state[LAST], state[PERIOD], state[COUNT] = at, period, state[COUNT] + 1
        at, heard = at + period, heard + 1
    return heard


@kernel
def _describe(tatums: Tatums, row: int, ring: F32, frames: int, period: float, mass: float) -> None:
    now, change = np.empty(PORTRAIT, np.float32), np.empty(8, np.float32)
    novelty, near = np.empty(len(FLOORS), np.float32), np.empty(ring.shape[1], np.float32)
    at, out, count = tatums.times[row], tatums.described[row], int(tatums.state[COUNT])
    portray_tatum(ring, frames, at, period, now, change)
    compare_tatum(tatums.past, now, count, tatums.likeness[row], novelty)
    describe_tatum(now, change, tatums.usual, count, tatums.likeness[row], out)
    for view in range(novelty.size):
        out[DESCRIPTION - novelty.size + view] = novelty[view]
    out[-6], out[-5] = np.log2(_SLOWEST_FRAMES / period), mass
    out[STUMBLE] = min(abs(np.log((at - tatums.state[LAST]) / tatums.state[PERIOD])), 0.3)
    bars.pool_frames(ring, frames, at + BEAT_DELAY_FRAMES - 3, at + BEAT_DELAY_FRAMES + 2, near)
    out[-3], out[-2] = near[bars.ACCENTS + MUSIC], near[bars.ACCENTS + BEAT]
    bars.pool_frames(ring, frames, at + HEARD_FRAMES - 5, at + HEARD_FRAMES, near)
    out[-1] = near[bars.ACCENTS + DOWNBEAT]

"""A forward filter for the fastest steady pulse, and what each of its strokes sounded like."""

import numpy as np

from dsp_kernels.bars import ACCENTS, BANDS, CHANGE, CHROMA, LEVELS, NOTES, pool_frames
from dsp_kernels.jit import F32, kernel
from dsp_kernels.layers import log
from dsp_kernels.simd import LANES, load, store

LAGS, NEAR_LAGS = 128, 32
# A portrait holds five views: new notes, levels, drums, bass and chord.
VIEWS, FLOORS = (0, 24, 48, 51, 63, 75), (0.06, 0.12, 0.01, 0.05, 0.05)
PORTRAIT = VIEWS[-1]
DESCRIPTION = 24 + 12 + 8 + 3 + 12 + 5 + 2 * NEAR_LAGS
_ONSET_FRAMES, _CHROMA_FRAMES, _EARLY = 0.75, 4.0, 0.3


@kernel
def weigh_onset(belief: F32, shapes: F32, onset: float, beat: float, jump: float) -> None:
    """Let a share ``jump`` go anywhere, weigh in one frame, and normalise. All arrays are flat.

    The frame holds an onset with the chance ``onset``, and a beat with the chance ``beat``. The two
    rows of ``shapes`` say how much likelier than usual each state makes them.
    """
    arriving, mass = np.float32(jump / belief.size), np.float32(0)
    one, a, b = np.float32(1), np.float32(onset), np.float32(beat)
    onsets, beats = shapes[0], shapes[1]
    for i in range(belief.size):
        likelihood = (one - a + a * onsets[i]) * (one - b + b * beats[i])
        belief[i] = (belief[i] + arriving) * likelihood
        mass += belief[i]
    for i in range(belief.size):
        belief[i] *= one / mass


@kernel
def portray_tatum(ring: F32, frames: int, at: float, period: float, out: F32, change: F32) -> None:
    """The VIEWS of a tatum, and its harmonic ``change``. ``at`` and ``period`` are in frames."""
    slot, start = np.empty(ring.shape[1], np.float32), at + _ONSET_FRAMES - _EARLY * period
    pool_frames(ring, frames, start, start + period, slot)
    for b in range(BANDS):
        out[b] = np.sqrt(slot[NOTES + b] + np.float32(0.02)) * 2
        out[VIEWS[1] + b] = slot[LEVELS + b]
    for d in range(3):
        out[VIEWS[2] + d] = slot[ACCENTS + 2 + d] * period / 3
    pool_frames(ring, frames, start + _CHROMA_FRAMES, start + _CHROMA_FRAMES + period, slot)
    for k in range(24):
        out[VIEWS[3] + k] = slot[CHROMA + k]
    for i in range(change.size):
        change[i] = slot[CHANGE + i]


@kernel
def compare_tatum(past: F32, now: F32, count: int, likeness: F32, novelty: F32) -> None:
    """How like each of the last LAGS tatums this one is in each view; then add it to ``past``.

    ``past`` is (PORTRAIT, LAGS) with the latest first, and ``count`` of them are known. A likeness
    is the logarithm of the mean distance over that tatum's, or 0 if it is unknown. ``novelty`` gets
    the logarithm of that mean over the view's floor.
    """
    known = min(count, LAGS)
    for v in range(len(FLOORS)):
        distances, floor = likeness[v], np.float32(FLOORS[v])
        distances[:] = 0
        for i in range(VIEWS[v], VIEWS[v + 1]):
            earlier, value = past[i], now[i]
            for lag in range(LAGS):
                distances[lag] += (value - earlier[lag]) ** 2
            for lag in range(LAGS - LANES - 1, -1, -LANES):
                store(earlier, lag + 1, load(earlier, lag))
            for lag in range(LANES - 1, 0, -1):
                earlier[lag] = earlier[lag - 1]
            earlier[0] = value
        mean = floor + distances[:known].sum() / np.float32(max(known, 1))
        for lag in range(known):
            distances[lag] = log(mean / (distances[lag] + floor))
        distances[known:], novelty[v] = 0, np.log(mean / floor)


@kernel
def describe_tatum(now: F32, change: F32, usual: F32, count: int, likeness: F32, out: F32) -> None:
    """Fill ``out`` but for its last five values, and move the running mean ``usual`` on.

    It has the new notes, the levels against the usual ones, harmonic change, the drums, the bass's
    intervals with the key, and the likeness of the last NEAR_LAGS in rhythm and in harmony.
    """
    for i in range(PORTRAIT):
        usual[i] += (now[i] - usual[i]) / min(count + 1, LAGS)
    out[:] = 0
    for b in range(BANDS):
        out[b] = now[b]
        out[24 + b // 2] += (now[VIEWS[1] + b] - usual[VIEWS[1] + b]) / 2
    for i in range(8):
        out[36 + i] = change[i]
    for d in range(3):
        out[44 + d] = now[VIEWS[2] + d]
    for interval in range(12):
        for k in range(12):
            out[47 + interval] += now[VIEWS[3] + (k + interval) % 12] * usual[VIEWS[4] + k]
    for lag in range(NEAR_LAGS):
        out[59 + lag] = likeness[0, lag] + likeness[1, lag] + likeness[2, lag]
        out[59 + NEAR_LAGS + lag] = likeness[3, lag] + likeness[4, lag]

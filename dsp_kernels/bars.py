"""What a beat sounded like beside those before it, and a filter over (bar length, place)."""

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel
from dsp_kernels.layers import softmax

SLOTS = 4  # sixteenths: the one before the beat, the beat, and the two after it
LAGS = 16
# The columns of a frame: new notes and levels by band, harmonic change, chroma, and the accents.
BANDS, NOTES, LEVELS, CHANGE, CHROMA, ACCENTS = 24, 0, 24, 48, 56, 80
# A beat's portrait holds five views, which are compared one by one: its new notes, its levels, its
# drums, its bass and its chord. A difference below a view's floor is too small to hear.
VIEWS = (0, 96, 192, 204, 216, 228)
FLOORS = (0.25, 0.5, 0.03, 0.05, 0.05)
PORTRAIT = VIEWS[-1]
MISS_BEATS = 16
_ONSET_FRAMES = 0.75  # how long after a note the frames show it
_FIRST_LAGS = 48 + 24 + 8 + 12
LEVEL_LAGS, DESCRIPTION = _FIRST_LAGS + LAGS + 1, _FIRST_LAGS + 5 * (LAGS + 1) + 5 * 12 + 2


@kernel
def pool_frames(ring: F32, frames: int, start: float, end: float, out: F32) -> None:
    """Each column's mean from ``start`` to ``end``, where frame ``i`` spans ``i`` to ``i + 1``.

    ``ring`` holds frame ``i`` at row ``i % len(ring)``. Frames that it does not hold count as 0.
    """
    out[:] = 0
    for i in range(max(int(start), frames - len(ring), 0), min(int(np.ceil(end)), frames)):
        row, share = ring[i % len(ring)], (min(i + 1, end) - max(i, start)) / (end - start)
        for c in range(out.size):
            out[c] += np.float32(share) * row[c]


@kernel
def portray_beat(slots: F32, out: F32) -> None:
    """The VIEWS of a beat, from the mean frame of each of its ``slots``."""
    for s in range(SLOTS):
        for b in range(BANDS):
            out[s * BANDS + b] = np.sqrt(slots[s, NOTES + b] + np.float32(0.02)) * 2
            out[VIEWS[1] + s * BANDS + b] = slots[s, LEVELS + b]
        for d in range(3):
            out[VIEWS[2] + 3 * s + d] = 2 * slots[s, ACCENTS + 2 + d]
    for k in range(24):
        out[VIEWS[3] + k] = (slots[2, CHROMA + k] + slots[3, CHROMA + k]) / 2


@kernel
def describe_beat(slots: F32, past: F32, usual: F32, count: int, out: F32) -> None:
    """Add beat number ``count`` to the ring of portraits ``past``, and describe it in ``out``.

    ``usual`` is their running mean. The description has the new notes, the levels against the usual
    ones, harmonic change and drums; for each view, the logarithm of its distance from each of the
    last LAGS beats against their mean distance, and of that mean; the intervals between the bass,
    the chord, those of the last beat and the key; and how bass and chord carry over the beat.
    """
    now, last = past[count % len(past)], past[max(count - 1, 0) % len(past)]
    portray_beat(slots, now)
    for i in range(PORTRAIT):
        usual[i] += (now[i] - usual[i]) / min(count + 1, 2 * LAGS)
    out[:] = 0
    for i in range(VIEWS[1]):
        out[i // 2] += now[i] / 2
        s, b = divmod(i, BANDS)
        louder = now[VIEWS[1] + i] - usual[VIEWS[1] + i]
        out[48 + 12 * min(s, 1) + b // 2] += louder / (6 if s else 2)
    for i in range(8):
        out[72 + i] = slots[3, CHANGE + i]
    for i in range(12):
        out[80 + i] = now[VIEWS[2] + i]
    at, lags = _FIRST_LAGS, min(count, LAGS)
    for v in range(len(FLOORS)):
        mean = FLOORS[v]
        for lag in range(lags):
            earlier, distance = past[(count - 1 - lag) % len(past)], np.float32(0)
            for i in range(VIEWS[v], VIEWS[v + 1]):
                distance += (now[i] - earlier[i]) ** 2
            out[at + lag] = distance + FLOORS[v]
            mean += float(distance) / lags
        for lag in range(lags):
            out[at + lag] = np.log(out[at + lag] / mean)
        out[at + LAGS], at = np.log(mean / FLOORS[v]), at + LAGS + 1
    bass, chord, key = now[VIEWS[3] :], now[VIEWS[4] :], usual[VIEWS[4] :]
    pairs = (
        (bass, last[VIEWS[3] :]),
        (chord, last[VIEWS[4] :]),
        (bass, chord),
        (bass, key),
        (chord, key),
    )
    for one, other in pairs:
        for interval in range(12):
            for k in range(12):
                out[at + interval] += one[(k + interval) % 12] * other[k]
        at += 12
    for k in range(24):
        out[at + k // 12] += bass[k] * slots[0, CHROMA + k]


@kernel
def pool_beat(ring: F32, frames: int, beat: float, period: float, taps: I64, out: F32) -> F32:
    """The mean frame of each slot of a beat, whose time and ``period`` are counted in frames.

    ``out`` gets twice the mean of five frames for each row of ``taps``, which is a column, a delay
    and a number of beats back. Nothing after the last slot is read.
    """
    slots, near = np.empty((SLOTS, ring.shape[1]), np.float32), np.empty(ring.shape[1], np.float32)
    width = period / SLOTS
    start = beat + _ONSET_FRAMES - 1.5 * width
    for s in range(SLOTS):
        pool_frames(ring, frames, start + s * width, start + (s + 1) * width, slots[s])
    for i in range(len(taps)):
        at = beat + taps[i, 1] - taps[i, 2] * period
        pool_frames(ring, min(frames, int(start + period) + 1), at - 3, at + 2, near)
        out[i] = 2 * near[taps[i, 0]]
    return slots


@kernel
def filter_bars(belief: F64, moves: F64, shares: F64, logits: F64) -> float:
    """Move ``belief`` on by a beat, weigh in its ``logits``, and return the log of the evidence.

    ``moves`` is (ways, from, to), and each way is taken by its share.
    """
    after = np.zeros(belief.size)
    for way in range(shares.size):
        for old in range(belief.size):
            moved = shares[way] * belief[old]
            for new in range(belief.size):
                after[new] += moved * moves[way, old, new]
    evidence = 0.0
    for state in range(belief.size):
        after[state] *= np.exp(logits[state])
        evidence += after[state]
    for state in range(belief.size):
        belief[state] = after[state] / evidence
    return float(np.log(evidence))


@kernel
def trust_accent(belief: F64, misses: F64, say: float, trusted_miss: float, chance: float) -> None:
    """Add up to ``say`` to the log odds of place 0 in each row of ``belief``, and keep its sum.

    It has less say in a row that ``misses``: the running mean of how far its place 0 has been from
    the accent's own ``chance`` of a downbeat.
    """
    for length, places in enumerate(belief):
        share = places.sum()
        places[0] *= np.exp(say * np.exp(-((misses[length] / trusted_miss) ** 2)))
        places /= places.sum() + 1e-300
        misses[length] += (abs(places[0] - chance) - misses[length]) / MISS_BEATS
        places *= share


@kernel
def advise(belief: F64, opinion: F64, floor: float, weight: float) -> F64:
    """A ``belief`` times another's ``opinion`` plus a floor, to a power; and normalised."""
    out = np.zeros(belief.shape)
    for length in range(len(belief)):
        for place in range(belief.shape[1]):
            if belief[length, place]:
                odds = (opinion[length, place] + floor) ** weight
                out[length, place] = belief[length, place] * odds
    out /= out.sum()
    return out


@kernel
def weigh_lengths(belief: F64, logits: F32, weight: float, biases: F64, floor: float) -> F32:
    """The chance of each length: by its row of ``belief``, its bias and another's ``logits``."""
    theirs, out = softmax(logits), np.empty(len(belief), np.float32)
    for length, places in enumerate(belief):
        heard = np.log(places.sum() + floor) + weight * np.log(theirs[length] + floor)
        out[length] = biases[length] + heard
    return softmax(out)

"""A line through past beats, the accents on them, and a filter over (bar length, place)."""

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel


@kernel
def fit_line(times: F64, weights: F64, jitter: float) -> tuple[float, float]:
    """The next of some nearly even ``times``, and their spacing, by weighted least squares.

    It takes the last 4, 8, 16 ... of them, for as long as the longer line predicts what each
    shorter one does, within the error that ``jitter`` explains. So a steady beat is measured
    finely, and one that drifts is followed.
    """
    low, high, best, count = -np.inf, np.inf, (np.nan, np.nan), 4
    while True:
        count = min(count, times.size)
        weight = mean_x = mean_y = scatter = moment = 0.0
        for x in range(-count, 0):
            weight += weights[x]
            mean_x += weights[x] * x
            mean_y += weights[x] * (times[x] - times[-1])
        mean_x, mean_y = mean_x / weight, mean_y / weight
        for x in range(-count, 0):
            scatter += weights[x] * (x - mean_x) ** 2
            moment += weights[x] * (x - mean_x) * (times[x] - times[-1] - mean_y)
        spacing = moment / scatter
        following = mean_y - spacing * mean_x
        if not low <= following <= high:
            return best
        best = (following + times[-1], spacing)
        if count == times.size:
            return best
        error = jitter * np.sqrt(1 / weight + mean_x**2 / scatter)
        low, high, count = max(low, following - error), min(high, following + error), 2 * count


@kernel
def filter_bars(odds: F64, lengths: I64, prior: F64, switch: float, slip: float) -> F64:
    """The belief over (bar length, place) after some beats, given each one's downbeat ``odds``.

    At a bar line a share ``switch`` draws a new length from ``prior``. On any beat a share ``slip``
    starts a new bar early or stays on the last beat, which absorbs an odd bar.
    """
    belief = np.zeros((lengths.size, lengths.max()))
    for m in range(lengths.size):
        belief[m, : lengths[m]] = prior[m] / lengths[m]
    for beat_odds in odds:
        ending = 0.0
        for m in range(lengths.size):
            ending += belief[m, lengths[m] - 1]
        for m in range(lengths.size):
            row, last = belief[m], lengths[m] - 1
            done, early = row[last], slip * np.sum(row[:last])
            for place in range(last, 0, -1):
                row[place] = (1 - slip) * row[place - 1]
            row[last] += slip * done
            row[0] = (1 - slip) * ((1 - switch) * done + switch * ending * prior[m]) + early
            row[0] *= beat_odds
        belief /= np.sum(belief)
    return belief


@kernel
def measure_bumps(
    ring: F32, newest: int, times: F64, rate: float, delay: float, reach: float
) -> tuple[F64, F64]:
    """For each of ``times``, the time and the height of the bump near it.

    ``ring`` holds frame ``i`` at ``i % ring.size``, and a time is at frame ``time * rate + delay``.
    The bump's time is the mean of the five frames around the highest within ``reach`` frames. Where
    that is not in the ring the height is -1.
    """
    heard, heights = times.copy(), np.full(times.size, -1.0)
    for n in range(times.size):
        frame = times[n] * rate + delay
        low, high = round(frame - reach), min(round(frame + reach), newest)
        if low - 2 <= max(newest - ring.size, 0) or frame + 1 > newest:
            continue
        peak = low
        for i in range(low, high + 1):
            if ring[i % ring.size] > ring[peak % ring.size]:
                peak = i
        area, moment = 1e-9, 0.0
        for i in range(peak - 2, min(peak + 2, newest) + 1):
            area += ring[i % ring.size]
            moment += ring[i % ring.size] * (i - peak)
        heard[n], heights[n] = (peak + moment / area - delay) / rate, ring[peak % ring.size]
    return heard, heights


@kernel
def downbeat_odds(beats: F64, downbeats: F64, floor: float, weight: float) -> F64:
    """Each beat's odds of being a downbeat, from both accents' heights; 1 if not yet heard."""
    odds = np.ones(beats.size)
    for i in range(beats.size):
        if downbeats[i] >= 0:
            share = min(max(downbeats[i] / max(beats[i], 0.3), floor), 0.95)
            odds[i] = (3 * share / (1 - share)) ** weight
    return odds

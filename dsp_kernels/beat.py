"""A line through past beats, and the accents on them."""

import numpy as np

from dsp_kernels.jit import F32, F64, kernel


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

"""A forecast of the next beat from past ones, and the accents on them."""

import numpy as np

from dsp_kernels.jit import F32, F64, kernel

# The players that are imagined: how far their period wanders in a beat, in seconds, and how loose
# each beat is, as a share of the jitter. The first is a sequencer.
WANDERS, LOOSENESS = (0.00001, 0.0015, 0.004), (1 / 9, 1 / 3, 1.0)
# What a sequencer of each looseness loses in log odds, since loose beats are a person's.
LOOSE_COSTS = (0.0, 8 / 3, 8.0)
KEEP = 0.92
UNHEARD_WEIGHT = 0.0  # of a time that was only expected


@kernel
def forecast_beat(
    times: F64, weights: F64, jitter: float, slide: float, steady_log_odds: float
) -> tuple[float, float, bool]:
    """The next of some nearly even ``times``, their spacing, and whether that drifts.

    A Kalman filter over phase and period follows each imagined player. Each is believed as far as
    it foresaw the last dozen times, by Student's t. The forecast is the mean of the sequencers' or
    of the others', whichever have more belief. So a steady beat is measured finely. A player's
    phase wanders ``slide`` times as far as the period.
    """
    players = np.empty((len(WANDERS) * len(LOOSENESS), 3))
    for i in range(len(players)):
        wander, loose = WANDERS[i // len(LOOSENESS)], jitter * LOOSENESS[i % len(LOOSENESS)]
        players[i, 0], players[i, 1], players[i, 2] = _follow(times, weights, wander, slide, loose)
    for i, cost in enumerate(LOOSE_COSTS):
        players[i, 2] += steady_log_odds - cost
    odds = np.exp(players[:, 2] - players[:, 2].max())
    drifts = odds[len(LOOSENESS) :].sum() > odds[: len(LOOSENESS)].sum()
    for i in range(len(players)):
        odds[i] *= drifts == (i >= len(LOOSENESS))
    odds /= odds.sum()
    return (odds * players[:, 0]).sum(), (odds * players[:, 1]).sum(), drifts


@kernel
def _follow(
    times: F64, weights: F64, wander: float, slide: float, loose: float
) -> tuple[float, float, float]:
    """One player's next time and period, and the fading sum of the log likelihoods."""
    at, period, log = times[0], (times[-1] - times[0]) / (times.size - 1), 0.0
    at_variance, covariance, period_variance = 0.05**2, 0.0, 0.01**2
    for i in range(times.size):
        if weights[i] > UNHEARD_WEIGHT:
            variance, error = at_variance + loose**2 / weights[i], times[i] - at
            log = KEEP * log - 0.5 * np.log(variance * (1 + error**2 / variance / 4) ** 5)
            at, period = at + at_variance / variance * error, period + covariance / variance * error
            left = 1 - at_variance / variance
            period_variance -= covariance**2 / variance
            at_variance, covariance = left * at_variance, left * covariance
        at += period
        at_variance += 2 * covariance + period_variance + (slide * wander) ** 2
        covariance += period_variance
        period_variance += wander**2
    return at, period, log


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

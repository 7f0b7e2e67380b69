"""The beats of a whole recording, and the steps in their tempo."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.special import logit

from dsp_kernels.jit import F32, F64
from dsp_kernels.pulse import fold_tempi
from dsp_kernels.viterbi import best_beats
from rtmeter.configuration import Config
from rtmeter.configuration.tracking import TrackerSettings
from rtmeter.offline.alignment import LAGS_S, accents_near, steps_at, tempo_rows
from rtmeter.offline.grid import borne_out, find_runs, laid
from rtmeter.tracking.beat.pulse import range_of
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.features.frame import BEAT, BEAT_DELAY_FRAMES, FRAME_HZ, MUSIC
from rtmeter.tracking.metre.classes import SAME_RATE
from rtmeter.tracking.networks.metre import TEMPO
from rtmeter.tracking.observations import Observations

_TICK_HZ = 100
_SLOWEST_FRAMES = 60
_SIDE_BEATS = 8
_SMOOTHNESS = 1.5
_FAINT, _SURE_HEIGHT = 0.15, 0.8


@dataclass(frozen=True, slots=True)
class Beats:
    """Beat ``i`` lasts ``periods_s[i]``. ``steps`` are the beats at which the tempo jumps."""

    times_s: F64
    periods_s: F64
    heights: F64
    steps: list[int]

    @property
    def confidences(self) -> F64:
        return _confidences(self.heights)

    def bpm_in(self, start_s: float, end_s: float) -> float | None:
        periods_s = self.periods_s[slice(*np.searchsorted(self.times_s, [start_s, end_s]))]
        return usual_bpm(periods_s) if periods_s.size else None


def _confidences(heights: F64) -> F64:
    return np.asarray(uniform_filter1d(heights, 5) / _SURE_HEIGHT).clip(0, 1)


def usual_bpm(periods_s: F64) -> float:
    """From the mean of the periods near the middle one, which is finer than their median."""
    middle_s = np.sort(periods_s)[periods_s.size // 2]
    return float(60 / periods_s[np.abs(periods_s / middle_s - 1) < 0.08].mean())


def find_beats(heard: Observations, sensed: F32, config: Config) -> Beats:
    """The best path of beats, smoothed, and then laid on a grid wherever a sequencer played."""
    settings, hints = config.analysis, config.tracker
    trace = np.ascontiguousarray(heard.accents[:, BEAT])
    ticks_s = np.arange(len(trace) * _TICK_HZ // FRAME_HZ) / _TICK_HZ
    heard_s = (np.arange(len(trace)) + 1 - BEAT_DELAY_FRAMES) / FRAME_HZ
    usual = uniform_filter1d(maximum_filter1d(trace, _SLOWEST_FRAMES), 4 * _SLOWEST_FRAMES)
    faint = np.maximum(settings.faint_share * usual**2, settings.faint_beat)
    gains = np.interp(ticks_s, heard_s, logit(trace.clip(0.02, 0.95)) - logit(faint))
    relief = settings.sensed_relief * np.sqrt(sensed[steps_at(heard, ticks_s), TEMPO])
    music = np.interp(ticks_s + LAGS_S[0], heard_s, heard.accents[:, MUSIC])
    relief = np.maximum(relief, settings.sensed_relief * (1 - music))
    shortest = int(60 * _TICK_HZ / hints.max_bpm)
    periods = np.arange(shortest, int(60 * _TICK_HZ / hints.min_bpm) + 2)
    steps_s = STEP_S * np.arange(len(heard.metre.tempi), dtype=np.float64)
    lagged = [heard.metre.tempi[steps_at(heard, steps_s + lag_s)] for lag_s in LAGS_S]
    tempi = _folded(np.mean(lagged, 0), hints)
    rows = tempo_rows(60 * _TICK_HZ / periods)
    rates = np.log(maximum_filter1d(tempi, 3, axis=1)[:, rows] + np.float32(0.005))
    ticks = best_beats(
        gains.astype(np.float32),
        (settings.jump_cost * (1 - relief)).astype(np.float32),
        np.ascontiguousarray(rates * (settings.tempo_weight / _TICK_HZ), np.float32),
        round(STEP_S * _TICK_HZ),
        shortest,
        settings.stiffness,
    )
    rough_s = ticks / _TICK_HZ
    accents_s, heights = accents_near(trace, BEAT_DELAY_FRAMES, rough_s, 0.03)
    heights = np.maximum(heights, 0)
    times_s = np.where(heights > _FAINT, accents_s, rough_s)
    steps = tempo_steps(times_s)
    parts = zip(np.split(times_s, steps), np.split(heights**2 + 0.01, steps), strict=True)
    times_s = np.maximum(np.concatenate([_smoothed(*part) for part in parts]), 0)
    runs = [*borne_out(find_runs(times_s, _confidences(heights), times_s[steps], config.dj))]
    if any(run.line for run in runs):
        times_s = laid(runs, times_s[0])[0].clip(0)
        heights = accents_near(trace, BEAT_DELAY_FRAMES, times_s, 0.03)[1].clip(0)
        steps = tempo_steps(times_s)
    periods_s = np.diff(times_s, append=2 * times_s[-1] - times_s[-2])
    periods_s = periods_s.clip(60 / hints.max_bpm, 60 / hints.min_bpm)
    return Beats(times_s, periods_s, heights, steps)


def _folded(tempi: F32, hints: TrackerSettings) -> F32:
    """Each step's belief, with that in tempi which are not expected moved to an octave that is."""
    rows, out, bounds = np.arange(tempi.shape[1]), np.empty_like(tempi), range_of(hints)
    peaks = tempi * (np.abs(rows - tempi.argmax(1)[:, None]) <= 2)
    homes = median_filter(peaks @ rows / peaks.sum(1), 25, mode="nearest")
    for step, home in enumerate(homes.tolist()):
        fold_tempi(tempi[step], *bounds, home, out[step])
    return out


def _smoothed(times_s: F64, weights: F64) -> F64:
    """Whittaker's smoother: near the strong beats, and straight through the faint ones."""
    if len(times_s) < 3:
        return times_s
    ones, bands = np.ones(len(times_s) - 2), np.zeros((3, len(times_s)))
    bands[0, 2:], bands[1, 1:] = ones, np.convolve(ones, [-2, -2])
    bands[2] = np.convolve(ones, [1, 4, 1]) + weights / _SMOOTHNESS
    return np.asarray(solveh_banded(bands, weights / _SMOOTHNESS * times_s), np.float64)


def tempo_steps(times_s: F64) -> list[int]:
    """The beats at which one steady tempo gives way to another.

    A ramp moves the tempo as much from one side to the other, but as much again within each.
    """
    side = _SIDE_BEATS
    if len(times_s) < 2 * side + 2:
        return []
    logs = median_filter(np.log(np.diff(times_s)), 3, mode="nearest")
    means = sliding_window_view(np.pad(logs, side, "reflect"), side).mean(1)
    steps = means[side:] - means[:-side]  # entry i is across beat i
    signs, around = np.sign(steps), np.pad(steps, side)
    slope = np.maximum(signs * around[: -2 * side] + signs * around[2 * side :], 0) / 2
    size = np.abs(steps)
    is_top = (size >= maximum_filter1d(size, side + 1)) & (size - slope > np.log1p(SAME_RATE))
    found: list[int] = []
    for beat in np.flatnonzero(is_top).tolist():
        if side // 2 < beat < len(logs) - side // 2 and (not found or beat - found[-1] > side // 2):
            found.append(beat)
    return found

"""Count a whole recording's beats into bars, and say how each beat splits."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.special import expit, softmax

from dsp_kernels.jit import F32, F64, I64
from rtmeter.configuration import Config
from rtmeter.offline.alignment import LAGS_S, steps_at, tempo_rows
from rtmeter.offline.bar_path import NEVER, best_count
from rtmeter.offline.beats import Beats
from rtmeter.tracking.beat.bars import FOUR, TWO
from rtmeter.tracking.beat.lulls import LULL_S
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES, STEP_S
from rtmeter.tracking.features.frame import FRAME_HZ, MUSIC
from rtmeter.tracking.networks.bars import STATES, BarLines
from rtmeter.tracking.networks.metre import BAR_LENGTHS, DIVISIONS
from rtmeter.tracking.observations import Observations

# A state is (bar length, place from 0, index in DIVISIONS). The last has no metre.
_STATES = [(n, p, d) for n in BAR_LENGTHS.tolist() for d in range(len(DIVISIONS)) for p in range(n)]
_STATES.append((0, 0, 0))
_LENGTH, _PLACE, _DIVISION = np.array(_STATES).T
_BARS = [max(length, 1) for length, place, _ in _STATES if not place]
_BAR_STATE = [STATES.index(state[:2]) for state in _STATES[:-1]]
_IS_COMPOUND = [divisions[:1] == (3,) for divisions in DIVISIONS]
_USUAL_STEPS = round(20 / STEP_S)
_INTRO_SHARE = 0.8  # of the onsets that follow, which a soft intro may be expected to have


@dataclass(frozen=True, slots=True)
class Bars:
    """For each beat: its bar's length, or 0 with no metre; its place; its index in DIVISIONS.

    The shares are each beat's own belief, over BAR_LENGTHS and over DIVISIONS.
    """

    lengths: I64
    places: I64
    divisions: I64
    length_shares: F64
    division_shares: F64


def find_bars(heard: Observations, sensed: F32, beats: Beats, config: Config) -> Bars:
    settings, expected = config.analysis, config.tracker.beats_per_bar
    times_s, periods_s = beats.times_s, beats.periods_s
    rows = tempo_rows(60 / periods_s)
    steps = np.array([steps_at(heard, times_s + lag_s) for lag_s in LAGS_S])
    lengths, divisions = (
        softmax(logits[steps, rows].astype(np.float64), -1).mean(0)
        for logits in (heard.metre.length_logits, heard.metre.division_logits)
    )
    compound = divisions[:, _IS_COMPOUND].sum(1) > 0.5  # then the downbeats tell 6/8 from 12/8
    lengths[np.ix_(compound, [TWO, FOUR])] = lengths[compound][:, [TWO, FOUR]].max(1)[:, None]
    sounding = _sounding(heard, times_s, config) * _music(heard, times_s)
    metred = expit(heard.metre.metred_logit[steps, 0]).mean(0) * sounding
    gains, accents, counted = _bar_lines(heard, beats, config)
    for place in range(2):  # a bar of 6/8 is either half of one of 12/8
        halves = gains[:, [STATES.index((4, place)), STATES.index((4, place + 2))]].max(1)
        gains[compound, place] = (halves + (place == 0) * np.minimum(accents, 0))[compound]

    def shortfall(shares: F64) -> F64:
        return np.asarray(np.log((shares + 0.02) / (shares.max(1, keepdims=True) + 0.02)))

    scores = settings.length_weight * shortfall(lengths)[:, _LENGTH - BAR_LENGTHS[0]]
    scores += settings.division_weight * shortfall(divisions)[:, _DIVISION]
    scores *= periods_s[:, None]
    scores[:, :-1] += settings.downbeat_weight * gains[:, _BAR_STATE]
    scores += settings.six_eight_bias * np.outer(compound, _LENGTH == 2)
    scores -= NEVER * ~np.isin(_LENGTH, expected)
    beating = np.log((beats.heights * sounding + 0.02) / (settings.faint_beat + 0.02))
    scores[:, -1] = -2 * beating - periods_s * np.log((metred + 0.02) / (1.02 - metred)) / 2 - 0.5
    relief = settings.sensed_relief * np.sqrt(sensed[steps_at(heard, times_s)].max(1))
    switches = settings.switch_cost * (1 - relief)
    for step in beats.steps:
        switches[step - 1 : step + 2] = 1.0, 0.0, 1.0
    slip_cost = settings.slip_cost
    path = best_count(scores, _BARS, switches, slip_cost=slip_cost, cut_cost=slip_cost / 2)
    lengths = softmax(
        np.log(counted + 0.001) + np.log(lengths + 0.001) * config.bars.length_weight, 1
    )
    return Bars(_LENGTH[path], _PLACE[path], _DIVISION[path], lengths, divisions)


def _bar_lines(heard: Observations, beats: Beats, config: Config) -> tuple[F64, F64, F64]:
    """For each beat: what it says of each of STATES, its accent, and the belief in each length."""
    lines = BarLines(config.bars, config.tracker.beats_per_bar)
    gains, accents, lengths = [], [], []
    periods_s = uniform_filter1d(beats.periods_s, 3)
    for beat, times in enumerate(zip(beats.times_s.tolist(), periods_s.tolist(), strict=True)):
        if beat in beats.steps:
            lines.forget()
        gains.append(lines.hear(heard.frames, len(heard.frames), *times))
        accents.append(lines.accent)
        lengths.append(lines.belief.sum(1))
    return np.array(gains), np.array(accents), np.array(lengths)


def _music(heard: Observations, times_s: F64) -> F64:
    """For each beat, the probability of music, as it is heard a little later."""
    frames = np.clip((times_s + LAGS_S[0]) * FRAME_HZ, 0, len(heard.frames) - 1).astype(int)
    return np.asarray(heard.accents[frames, MUSIC], np.float64)


def _sounding(heard: Observations, times_s: F64, config: Config) -> F64:
    """For each beat, 1 if its onsets are like those before and after it, falling to 0 in a lull."""
    peaks = heard.flux * (heard.power > config.tracker.silent_power)
    peaks = maximum_filter1d(peaks, round(LULL_S * FRAME_HZ))
    peaks = peaks[::STEP_FRAMES]
    before, after = (
        median_filter(peaks, _USUAL_STEPS, mode="constant", origin=origin)
        for origin in (_USUAL_STEPS // 2 - 1, -_USUAL_STEPS // 2)
    )
    usual = np.maximum(before, _INTRO_SHARE * after)
    shares = np.minimum(peaks / (2 * config.pulse.faintest_onsets * usual + 1e-6), 1) ** 2
    return np.asarray(np.interp(times_s / STEP_S, range(len(shares)), shares))

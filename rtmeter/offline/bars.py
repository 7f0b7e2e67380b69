"""Count a whole recording's beats into bars, and say how each beat splits."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import expit, softmax

from dsp_kernels.beat import downbeat_odds
from dsp_kernels.jit import F32, F64, I64
from dsp_kernels.viterbi import best_states
from rtmeter.configuration import Config
from rtmeter.offline.beats import Beats
from rtmeter.offline.hindsight import LAGS_S, accents_near, steps_at, tempo_rows
from rtmeter.tracking.accents import DOWNBEAT, DOWNBEAT_DELAY_FRAMES
from rtmeter.tracking.bars import FOUR, TWO
from rtmeter.tracking.frontend import FRAME_HZ
from rtmeter.tracking.heard import Heard
from rtmeter.tracking.lulls import LULL_S
from rtmeter.tracking.metre import BAR_LENGTHS, DIVISIONS
from rtmeter.tracking.repetition import likeness_of

# A state is (bar length, place from 0, index in DIVISIONS). The last has no metre.
_STATES = [(n, p, d) for n in BAR_LENGTHS.tolist() for d in range(len(DIVISIONS)) for p in range(n)]
_STATES.append((0, 0, 0))
_LENGTH, _PLACE, _DIVISION = np.array(_STATES).T
_IS_COMPOUND = [divisions[:1] == (3,) for divisions in DIVISIONS]
_USUAL_FRAMES = 15 * FRAME_HZ
_NEVER = 1e9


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


def find_bars(heard: Heard, sensed: F32, beats: Beats, config: Config) -> Bars:
    settings, expected = config.analysis, config.tracker.beats_per_bar
    times_s, periods_s = beats.times_s, beats.periods_s
    rows = tempo_rows(60 / periods_s)
    steps = np.array([steps_at(heard, times_s + lag_s) for lag_s in LAGS_S])
    logits = heard.each[steps, rows, 1:].astype(np.float64)
    lengths, divisions = (softmax(x, -1).mean(0) for x in np.split(logits, [BAR_LENGTHS.size], -1))
    repeats = _repeats(heard, times_s, config.bars.repeat_weights) + config.bars.length_biases
    compound = divisions[:, _IS_COMPOUND].sum(1) > 0.5  # then the downbeats tell 6/8 from 12/8
    for values in (lengths, repeats):
        values[np.ix_(compound, [TWO, FOUR])] = values[compound][:, [TWO, FOUR]].max(1)[:, None]
    sounding = _sounding(heard, times_s, config)
    metred = expit(heard.whole[steps, 0]).mean(0) * sounding
    ones = accents_near(heard.accents[:, DOWNBEAT], DOWNBEAT_DELAY_FRAMES, times_s, 0.04)[1]
    odds = downbeat_odds(beats.heights, ones, 0.02, settings.downbeat_weight)

    def shortfall(shares: F64) -> F64:
        return np.asarray(np.log((shares + 0.02) / (shares.max(1, keepdims=True) + 0.02)))

    scores = settings.length_weight * shortfall(lengths)[:, _LENGTH - BAR_LENGTHS[0]]
    scores += settings.division_weight * shortfall(divisions)[:, _DIVISION]
    scores *= periods_s[:, None]
    repeats -= repeats.max(1, keepdims=True)
    scores += settings.repeat_weight * repeats[:, _LENGTH - BAR_LENGTHS[0]]
    scores += settings.six_eight_bias * np.outer(compound, _LENGTH == 2)
    scores += _with_next_bar(np.log(odds), settings.next_bar_share) * (_PLACE == 0)
    scores -= _NEVER * ~np.isin(_LENGTH, expected)
    beating = np.log((beats.heights * sounding + 0.02) / (settings.faint_beat + 0.02))
    scores[:, -1] = -2 * beating - periods_s * np.log((metred + 0.02) / (1.02 - metred)) / 2 - 0.5
    relief = settings.sensed_relief * np.sqrt(sensed[steps_at(heard, times_s)].max(1))
    switches = settings.switch_cost * (1 - relief)
    for step in beats.steps:
        switches[step - 1 : step + 2] = 1.0, 0.0, 1.0
    leave = settings.slip_cost / 2 * (_PLACE < _LENGTH - 1)
    path = best_states(
        np.ascontiguousarray(scores, np.float32),
        *_moves(settings.slip_cost),
        leave.astype(np.float32),
        np.where(_PLACE == 0, 0, _NEVER).astype(np.float32),
        switches.astype(np.float32),
    )
    logits = np.log(lengths + 0.001) * config.bars.length_weight
    lengths = softmax(uniform_filter1d(repeats, 8, 0) + logits, 1)
    return Bars(_LENGTH[path], _PLACE[path], _DIVISION[path], lengths, divisions)


def _with_next_bar(values: F64, share: float) -> F64:
    """For each beat and state, a blend of the beat's value and that of the beat one bar later.

    The accent network hears only the past, so it keeps to an old count for a while.
    """
    own = np.arange(len(values))[:, None]
    later = np.where(own + _LENGTH < len(values), own + _LENGTH, own)
    return np.asarray((1 - share) * values[own] + share * values[later])


def _sounding(heard: Heard, times_s: F64, config: Config) -> F64:
    """For each beat, 1 if its onsets are like those before it, falling to 0 in a lull."""
    peaks = heard.flux * (heard.power > config.tracker.silent_power)
    peaks = maximum_filter1d(peaks, round(LULL_S * FRAME_HZ))
    usual = uniform_filter1d(peaks, _USUAL_FRAMES // 5)
    usual = maximum_filter1d(usual, _USUAL_FRAMES, mode="nearest", origin=_USUAL_FRAMES // 2 - 1)
    shares = np.minimum(peaks / (2 * config.pulse.faintest_onsets * usual + 1e-6), 1) ** 2
    return np.asarray(np.interp(times_s * FRAME_HZ, range(len(shares)), shares))


def _repeats(heard: Heard, times_s: F64, weights: tuple[float, ...]) -> F64:
    """For each beat and bar length, its likeness to the beats one and two bars away, either way."""
    edges_s = np.clip([*times_s, np.inf], 0.04, len(heard.timbre) / FRAME_HZ)
    back = np.tensordot(weights, likeness_of(heard.timbre, edges_s), 1)
    lags = np.arange(back.shape[1])
    ahead = np.pad(back, ((0, lags.size), (0, 0)))[np.arange(len(back))[:, None] + lags, lags]
    both = (back + ahead) / 2
    return np.asarray(both[:, BAR_LENGTHS] + both[:, 2 * BAR_LENGTHS])


def _moves(slip_cost: float) -> tuple[I64, F32]:
    """Each state's sources within its metre. A slip ends a bar early, or holds its last beat."""
    sources = np.zeros((len(_STATES), BAR_LENGTHS[-1]), np.int64)
    costs = np.full(sources.shape, _NEVER, np.float32)
    for state, (length, place, _) in enumerate(_STATES):
        if length == 0:
            moves = {state: 0.0}
        elif place == 0:
            moves = {state + p: slip_cost * (p < length - 1) for p in range(length)}
        else:
            moves = {state - 1: 0.0} | ({state: slip_cost} if place == length - 1 else {})
        sources[state, : len(moves)], costs[state, : len(moves)] = [*moves], [*moves.values()]
    return sources, costs

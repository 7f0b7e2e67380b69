"""Lays heard beats on a grid, for ``analyze``, the DJ tools and the labels of training.

It finds the runs of beats that a sequencer played, and the exact tempo of each. Where the heard
beat wavers or goes to the off-beat, and then comes back to the very same grid, it was the hearing
that moved. So each beat is given to one of the lines that fit some of the track, or to a drummer,
along the best path.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from dsp_kernels.jit import F64
from dsp_kernels.viterbi import best_states
from rtmeter.configuration.dj import DjSettings

SEAM_BEATS = 8  # how far from a true change of tempo the analysis may put it
_SEED_BEATS = 16
_LONG_BEATS = 64  # for less than this, a drummer may be as steady as a sequencer
_SUREST = 0.8  # the weight of a beat whose drift is believed
_MISHEARD_S = 0.06  # a beat further than this from a run's line has not merely drifted
_SAME_TEMPO = 0.04
_REACH_S = 0.02  # a beat further than this from a line does not pull on it
_ROUNDING_S = 0.003  # the most that a rounder tempo may move a run's ends
_CLEAR = 0.5  # the confidence of a beat that is clearly heard
_HEARING_ERROR_S = 0.004
_FAINT_SLACK = 3.0  # in tolerances, for a beat that is not heard at all
_EARLY_S = 0.03  # a beat this far before the sound is taken to open it
_SHORTEST_BEAT_S = 0.15
_ON_LINE_BEATS = 0.04
# What a clear beat costs, where one that is far from its line costs 1.
_DRUMMER_COST, _OFF_BEAT_COST = 0.3, 0.12


@dataclass(frozen=True, slots=True)
class Line:
    """Beat number ``n`` is at ``origin_s + n * period_s``."""

    origin_s: float
    period_s: float

    def numbers(self, times_s: F64) -> F64:
        return (times_s - self.origin_s) / self.period_s

    def times_s(self, numbers: F64) -> F64:
        return self.origin_s + numbers * self.period_s

    def nearest_s(self, at_s: float) -> float:
        return self.origin_s + round((at_s - self.origin_s) / self.period_s) * self.period_s


@dataclass(frozen=True, slots=True)
class Run:
    """Some heard beats, and their line if a sequencer played them.

    ``slacks_s`` say how far from each a grid may be drawn, and ``line_slack_s`` from the line.
    """

    line: Line | None
    times_s: F64
    slacks_s: F64
    line_slack_s: float = 0.004


def find_runs(times_s: F64, confidences: F64, changes_s: F64, settings: DjSettings) -> list[Run]:
    """Every beat in a run. ``changes_s`` are known changes of tempo."""
    weights, slacks_s = confidences**2, np.interp(confidences, [0, _CLEAR], [_FAINT_SLACK, 1])
    slacks_s *= settings.grid_tolerance_ms / 1000 - _HEARING_ERROR_S
    periods_s = median_filter(np.gradient(times_s), 5, mode="nearest")
    beats = _Beats(times_s, periods_s, weights, max(settings.sequenced_ms / 1000, 1e-9))
    switches = np.full(len(times_s), settings.tempo_change_beats)
    changes = np.searchsorted(times_s, changes_s)
    for beat in changes:
        switches[max(beat - SEAM_BEATS, 0) : beat + SEAM_BEATS] /= 8
    lines = beats.lines()
    for _ in range(2):
        runs = beats.runs(lines, switches)
        lines = [beats.fitted(line, run) for run, line in runs if line]
    edges = np.array([0, *changes, len(times_s)])

    def is_sequenced(run: slice, line: Line) -> bool:
        """A short run must fill the time between two changes, and not drift."""
        is_whole = np.abs(edges[:, None] - [run.start, run.stop]).min(0).max() <= SEAM_BEATS
        misses_s = np.abs(beats.misses(line, run)[1])[weights[run] > _SUREST]
        is_tight = not ((misses_s > _REACH_S) & (misses_s < _MISHEARD_S)).any()
        count = run.stop - run.start
        return bool(count >= _LONG_BEATS or (count > SEAM_BEATS and is_whole and is_tight))

    return [
        Run(beats.rounded(beats.fitted(line, run), run), times_s[run], slacks_s[run])
        if line and is_sequenced(run, line)
        else Run(None, times_s[run], slacks_s[run])
        for run, line in runs
    ]


def borne_out(runs: Sequence[Run]) -> Iterator[Run]:
    """Each line only as far as the beats come back to it, since half a beat may have been cut."""
    for run in runs:
        numbers = run.line.numbers(run.times_s) if run.line else np.zeros(0)
        on = np.flatnonzero(np.abs(numbers - numbers.round()) < _ON_LINE_BEATS)
        edges = [0, on[0], on[-1] + 1, None] if on.size else [0, None]
        for number, part in enumerate(slice(*pair) for pair in pairwise(edges)):
            if run.times_s[part].size:
                yield Run(run.line if number == 1 else None, run.times_s[part], run.slacks_s[part])


def laid(runs: Sequence[Run], from_s: float) -> tuple[F64, F64]:
    """The grid's beats and their slacks. A line that opens it goes back to ``from_s``."""
    times_s: list[float] = []
    slacks_s: list[float] = []
    for run in runs:
        own_s, own_slacks_s = run.times_s, run.slacks_s
        if line := run.line:
            start, first, last = line.numbers(np.array([from_s - _EARLY_S, *own_s[[0, -1]]]))
            own_s = line.times_s(np.arange(round(first) if times_s else np.ceil(start), last + 0.5))
            own_slacks_s = np.full(len(own_s), run.line_slack_s)
        is_new = own_s > (times_s[-1] + _SHORTEST_BEAT_S if times_s else -np.inf)
        times_s += own_s[is_new].tolist()
        slacks_s += own_slacks_s[is_new].tolist()
    return np.array(times_s), np.array(slacks_s)


@dataclass(frozen=True, slots=True)
class _Beats:
    times_s: F64
    periods_s: F64
    weights: F64
    spread_s: float

    def lines(self) -> list[Line]:
        """One grown from each few beats that no earlier line fits."""
        lines: list[Line] = []
        least = np.ones(len(self.times_s))
        for first in range(0, len(self.times_s) - _SEED_BEATS + 1, _SEED_BEATS // 2):
            seed, reach = slice(first, first + _SEED_BEATS), _SEED_BEATS // 2
            if least[seed].mean() < _OFF_BEAT_COST:
                continue
            period_s, origin_s = np.polyfit(range(_SEED_BEATS), self.times_s[seed], 1)
            line = Line(float(origin_s), float(period_s))
            if self.costs(line)[seed].mean() > _DRUMMER_COST:
                continue
            while reach < 2 * len(self.times_s):
                line = self.fitted(line, slice(max(first - reach, 0), seed.stop + reach))
                reach += reach // 2
            lines.append(line)
            least = np.minimum(least, self.costs(line))
        return lines

    def runs(self, lines: list[Line], switches: F64) -> list[tuple[slice, Line | None]]:
        costs = np.column_stack([np.full(len(switches), _DRUMMER_COST), *map(self.costs, lines)])
        # A faint beat says little, and that little is for going straight on.
        costs[:, 1:] *= self.weights[:, None]
        costs[:, 0] *= np.maximum(self.weights, 0.1)
        free = np.zeros(costs.shape[1], np.float32)
        path = best_states(
            np.ascontiguousarray(-costs, np.float32),
            np.arange(len(free)).reshape(-1, 1),
            free.reshape(-1, 1),
            free,
            free,
            switches.astype(np.float32),
        )
        firsts = np.flatnonzero(np.diff(path, prepend=-1)).tolist()
        ends, states = [*firsts[1:], len(path)], [None, *lines]
        return [(slice(a, b), states[path[a]]) for a, b in zip(firsts, ends, strict=True)]

    def costs(self, line: Line) -> F64:
        halves, misses_s = self.misses(line, slice(None))
        costs = _DRUMMER_COST * (misses_s / self.spread_s) ** 2 + _OFF_BEAT_COST * (halves % 2)
        return np.asarray(np.minimum(costs, 1))

    def fitted(self, line: Line, run: slice) -> Line:
        """By least squares with Tukey's weights."""
        for _ in range(3):
            halves, misses_s = self.misses(line, run)
            roots = np.sqrt(self.weights[run]) * np.maximum(1 - (misses_s / _REACH_S) ** 2, 0)
            if np.unique(halves[roots > 0]).size < 3:
                break
            period_s, origin_s = np.polyfit(halves / 2, self.times_s[run], 1, w=roots)
            line = Line(float(origin_s), float(period_s))
        return line

    def rounded(self, line: Line, run: slice) -> Line:
        """At the tempo that its maker most likely typed, if that fits as well."""
        first, last = line.numbers(self.times_s[run][[0, -1]]).tolist()
        for step_bpm in (1, 0.5, 0.1, 0.01):
            period_s = 60 / (round(60 / line.period_s / step_bpm) * step_bpm)
            if abs(period_s - line.period_s) * (last - first) / 2 < _ROUNDING_S:
                middle = (first + last) / 2
                return Line(line.origin_s + middle * (line.period_s - period_s), period_s)
        return line

    def misses(self, line: Line, run: slice) -> tuple[F64, F64]:
        """Each beat's nearest half beat on a line, and how far it is: far, at another tempo."""
        halves = np.round(2 * line.numbers(self.times_s[run]))
        is_same = np.abs(self.periods_s[run] / line.period_s - 1) < _SAME_TEMPO
        return halves, np.where(is_same, self.times_s[run] - line.times_s(halves / 2), 1.0)

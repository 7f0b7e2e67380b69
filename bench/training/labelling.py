"""Model-made labels for a recording: ``analyze``'s beats, mended by one constant grid.

Most of this music was made to a click. The grid puts right the passages in which ``analyze``
errs, and those are the ones that teach.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from bench.training.material import BEAT, DIVISIONS, Table
from dsp_kernels.jit import F32, F64
from rtmeter import load_config
from rtmeter.offline.alignment import accents_near, sensed_changes
from rtmeter.offline.bars import find_bars
from rtmeter.offline.beats import find_beats, usual_bpm
from rtmeter.tracking.features.chroma import HARMONY_EVERY_FRAMES
from rtmeter.tracking.features.frame import DOWNBEAT, DOWNBEAT_DELAY_FRAMES, FRAME_HZ, SNARE
from rtmeter.tracking.observations import Observations

SHORTEST_S = 34.0
_ON_GRID_S, _ON_SIXTEENTH_S, _LEAST_SHARE, _LONGEST_GAP_S = 0.035, 0.022, 0.55, 30.0
_FASTEST_BPM = 205
_COMPOUND = [divisions[:1] == (3,) for divisions in DIVISIONS]


def _grid_through(times_s: F64) -> F64:
    """The constant grid that most of the beats are on."""
    rough_hz, span_s = usual_bpm(np.diff(times_s)) / 60, times_s[-1] - times_s[0]
    rates_hz = np.arange(0.975 * rough_hz, 1.025 * rough_hz, 0.02 / span_s)
    turns = np.exp(2j * np.pi * np.outer(rates_hz, times_s))
    best = np.argmax(np.abs(turns.sum(1)) + np.abs((turns**2).sum(1)))
    period_s, phases = 1 / rates_hz[best], np.angle(turns[best]) / (2 * np.pi)
    near = np.abs((phases[:, None] - phases + 0.5) % 1 - 0.5) * period_s < _ON_GRID_S
    origin_s, kept = phases[near.sum(1).argmax()] * period_s, near[near.sum(1).argmax()]
    for _ in range(3):
        counts = np.round((times_s - origin_s) / period_s)
        period_s, origin_s = np.polyfit(counts[kept], times_s[kept], 1)
        kept = np.abs(origin_s + counts * period_s - times_s) < _ON_GRID_S
    return origin_s + np.arange(counts[0], counts[-1] + 1) * period_s


def _is_near(times_s: F64, others_s: F64, within_s: float) -> F64:
    return 1.0 * (np.abs(times_s[:, None] - others_s).min(1) < within_s)


def steady_runs(times_s: F64) -> Iterator[F64]:
    """Grids that go as far as the beats keep to their sixteenths. The rest is tried in halves.

    So a passage that was counted on the off-beat, or in a dotted tempo, joins the main grid.
    """
    if len(times_s) < 32 or times_s[-1] - times_s[0] < SHORTEST_S:
        return
    grid_s = _grid_through(times_s)
    sixteenths_s = np.linspace(grid_s[0], grid_s[-1], 4 * len(grid_s) - 3)
    fits = uniform_filter1d(_is_near(times_s, sixteenths_s, _ON_SIXTEENTH_S), 13, mode="constant")
    sure_s = times_s[maximum_filter1d(fits > 0.9, 11)]
    parts = np.split(sure_s, np.flatnonzero(np.diff(sure_s) > _LONGEST_GAP_S) + 1)
    runs = [grid_s[(grid_s > p[0] - 0.1) & (grid_s < p[-1] + 0.1)] for p in parts if p.size]
    runs = [run for run in runs if run.size and np.ptp(run) > SHORTEST_S]
    runs = [run for run in runs if _is_near(run, times_s, _ON_GRID_S).mean() > _LEAST_SHARE]
    if not runs:
        for half in np.array_split(times_s, 2):
            yield from steady_runs(half)
        return
    rest = (times_s[times_s < runs[0][0]], times_s[times_s > runs[-1][-1]])
    yield from runs
    for other in (run for part in rest for run in steady_runs(part)):
        ratio = 12 * (other[1] - other[0]) / (grid_s[1] - grid_s[0])
        if abs(ratio - round(ratio)) > 0.05:  # a related tempo is more likely to be an error
            yield other


def _in_the_backbeats_octave(grid_s: F64, heard: Observations) -> F64:
    """Twice as many beats, if the snare falls between them all."""
    halves_s = np.linspace(grid_s[0], grid_s[-1], 2 * len(grid_s) - 1)
    snare = accents_near(heard.accents[:, SNARE], 1, halves_s, 0.04)[1].clip(0)
    on, off = (max(snare[i::4].mean(), snare[i + 2 :: 4].mean()) for i in (0, 1))
    every_off = min(snare[1::4].mean(), snare[3::4].mean())
    is_slow = 120 / (grid_s[1] - grid_s[0]) < _FASTEST_BPM
    return halves_s if is_slow and every_off > max(0.2, 1.5 * on, 0.7 * off) else grid_s


def _by_beat(values: F32, rate_hz: float, grid_s: F64) -> F64:
    edges = np.round(grid_s * rate_hz).astype(int).clip(0, len(values) - 1)
    sums = np.add.reduceat(values, edges, dtype="f8")[:-1]
    return sums / np.maximum(np.diff(edges), 1)[:, None]


def _novelty(x: F64, side: int) -> F64:
    """The sharpest changes between the ``side`` beats before each line and those after it."""
    sums = np.cumsum(np.pad(x, ((side + 1, side), (0, 0)), "reflect"), 0)
    change = np.linalg.norm(sums[2 * side :] - 2 * sums[side:-side] + sums[: -2 * side], axis=1)
    return change**2 * (change == maximum_filter1d(change, side + 1))


def bar_votes(grid_s: F64, per_bar: int, heard: Observations, spectra: list[F32]) -> F64:
    """Shares over the bar's first beat, by the downbeat accent, new sections and new chords."""
    trace = heard.accents[:, DOWNBEAT]
    ones = accents_near(trace, DOWNBEAT_DELAY_FRAMES, grid_s, 0.04)[1].clip(0)
    bands, semitones = (np.log1p(x / x.mean(0, dtype="f4").clip(1e-5)) for x in spectra)
    sound = _by_beat(bands, FRAME_HZ, grid_s - 0.02)
    notes = _by_beat(semitones, FRAME_HZ / HARMONY_EVERY_FRAMES, grid_s)
    signs = (
        ones,
        _novelty(sound, 2 * per_bar) + _novelty(sound, 4 * per_bar) / 2,
        _novelty(notes, per_bar),
    )
    votes = np.array([np.bincount(np.arange(len(x)) % per_bar, x) for x in signs])
    return votes / (votes.sum(1, keepdims=True) + 1e-9)


def _bar_line(grid_s: F64, per_bar: int, heard: Observations, spectra: list[F32]) -> int | None:
    """The first downbeat, if the votes are clear and each part of the run bears them out."""
    votes = bar_votes(grid_s, per_bar, heard, spectra).mean(0)
    opening_s = np.argmax(heard.power > 0.01 * heard.power.mean()) / FRAME_HZ
    beats_back = (opening_s - grid_s[0]) / (grid_s[1] - grid_s[0])
    if abs(beats_back - round(beats_back)) < 0.12:  # most tracks open on a downbeat
        votes[round(beats_back) % per_bar] += 0.2
    first, size = int(votes.argmax()), 16 * per_bar
    if np.diff(np.sort(votes))[-1] < 0.2:
        return None
    for start in range(0, len(grid_s) - size, size // 2):
        local = bar_votes(grid_s[start : start + size], per_bar, heard, spectra).mean(0)
        if local.max() - local[first] > 0.45:
            return None
    return first


def label(heard: Observations, spectra: list[F32]) -> list[Table]:
    """Runs of beats. Where the bar line is in doubt, their numbers are 0."""
    config, sensed, runs = load_config(), sensed_changes(heard), []
    found = find_beats(heard, sensed, config.analysis, config.tracker)
    bars = find_bars(heard, sensed, found, config)
    for counted_s in steady_runs(found.times_s[bars.lengths > 0]):
        grid_s = _in_the_backbeats_octave(counted_s, heard)
        nearest = np.searchsorted(found.times_s, grid_s - 0.1).clip(0, len(found.times_s) - 1)
        period_s = grid_s[1] - grid_s[0]
        agrees = np.abs(found.periods_s[nearest] / period_s - 1) < 0.04
        lengths = np.bincount(bars.lengths[nearest][agrees], minlength=5)[1:]
        per_bar = int(lengths.argmax()) + 1 if len(grid_s) == len(counted_s) else 4
        is_compound = bars.division_shares[nearest][:, _COMPOUND].sum(1).mean() > 0.5
        per_bar = 4 if per_bar == 2 and not is_compound else per_bar
        first = _bar_line(grid_s, per_bar, heard, spectra)
        beats = np.zeros(len(grid_s), BEAT)
        beats["start_s"], beats["length_s"], beats["bpm"] = grid_s, period_s, 60 / period_s
        beats["number"] = 0 if first is None else (np.arange(len(beats)) - first) % per_bar + 1
        shares = uniform_filter1d(bars.division_shares[nearest] * agrees[:, None], 16, 0)
        beats["heard"] = np.where(shares.max(1) > 0.6, shares.argmax(1), -1)
        beats["per_bar"], beats["written"] = per_bar, -1
        runs.append(beats[grid_s > 0])
    return runs

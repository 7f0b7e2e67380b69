"""Model-made labels for a recording: ``analyze``'s beats, mended by one constant grid.

Most of this music was made to a click. The grid puts right the passages in which ``analyze``
errs, and those are the ones that teach.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from bench.training.material import BEAT, DIVISIONS, Table
from dsp_kernels.jit import F32, F64
from rtmeter import load_config
from rtmeter.offline.alignment import accents_near, sensed_changes
from rtmeter.offline.bars import find_bars
from rtmeter.offline.beats import find_beats
from rtmeter.offline.grid import Line, Run, find_runs
from rtmeter.tracking.features.chroma import HARMONY_EVERY_FRAMES
from rtmeter.tracking.features.frame import DOWNBEAT, DOWNBEAT_DELAY_FRAMES, FRAME_HZ, SNARE
from rtmeter.tracking.observations import Observations

SHORTEST_S = 34.0
_ON_GRID_S, _LEAST_SHARE, _LONGEST_GAP_S = 0.035, 0.8, 30.0
_FASTEST_BPM = 205
_COMPOUND = [divisions[:1] == (3,) for divisions in DIVISIONS]


def steady_runs(runs: Sequence[Run]) -> Iterator[F64]:
    """The long grids among a recording's runs. One that comes back to its very line goes on.

    So a passage that was counted in a dotted tempo joins the main grid, and is none of its own.
    """
    spans: list[tuple[Line, float, float]] = []
    for run in sorted((run for run in runs if run.line), key=lambda run: -np.ptp(run.times_s)):
        first_s, last_s = run.times_s[[0, -1]]
        for number, (line, start_s, end_s) in enumerate(spans):
            is_near = max(first_s - end_s, start_s - last_s) < _LONGEST_GAP_S
            ratio = 12 * run.line.period_s / line.period_s
            misses_s = [abs(line.nearest_s(at_s) - at_s) for at_s in run.times_s]
            if is_near and np.mean(np.less(misses_s, _ON_GRID_S)) > _LEAST_SHARE:
                spans[number] = line, min(start_s, first_s), max(end_s, last_s)
                break
            if round(ratio) != 12 and abs(ratio - round(ratio)) < 0.05:
                break  # a related tempo is more likely to be an error
        else:
            spans.append((run.line, first_s, last_s))
    taken: list[tuple[float, float]] = []
    for line, start_s, end_s in spans:
        if end_s - start_s > SHORTEST_S and all(end_s < a or b < start_s for a, b in taken):
            taken.append((start_s, end_s))
            first, last = line.numbers(np.array([start_s, end_s])).round()
            yield line.times_s(np.arange(first, last + 1))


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
    found = find_beats(heard, sensed, config)
    bars = find_bars(heard, sensed, found, config)
    is_metred, changes_s = bars.lengths > 0, found.times_s[found.steps]
    if is_metred.sum() < 32:
        return []
    heard_runs = find_runs(
        found.times_s[is_metred], found.confidences[is_metred], changes_s, config.dj
    )
    for counted_s in steady_runs(heard_runs):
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

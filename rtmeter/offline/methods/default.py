"""Our method: sections from the bars and the tempo steps, kept if the other evidence agrees."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import expit

from dsp_kernels.jit import F32
from rtmeter.offline.bars import Bars
from rtmeter.offline.beats import Beats, usual_bpm
from rtmeter.offline.factorise import last_of, lbeta, random_factors
from rtmeter.offline.methods.segmentation import Segmentation, Span, labelled
from rtmeter.offline.methods.thesis import decode_states
from rtmeter.offline.settings import AnalysisSettings, ThesisSettings
from rtmeter.offline.spectra import HOP_S, Spectra
from rtmeter.tracking.belief import Belief
from rtmeter.tracking.metre import BAR, BAR_LENGTHS, DIVISIONS, FREE, TEMPO
from rtmeter.tracking.periodicity import STEP_S

# The NMF sees a coarser metergram, a few minutes at a time, so that a long set has enough.
_ROWS, _BINS, _BLOCK_COLUMNS, _RANK, _ITERATIONS, _ALPHA = 3, 4, 400, 6, 40, 4.0
_COLUMN_S = _ROWS * HOP_S
_SIDE_S = 10.0
_EDGE_BEATS = 8


@dataclass(frozen=True, slots=True)
class Clues:
    """All that the boundaries are judged by. ``sensed`` is from ``sensed_changes``."""

    beats: Beats
    bars: Bars
    sensed: F32
    duration_s: float


def segment(
    clues: Clues, spectra: Spectra, settings: AnalysisSettings, thesis: ThesisSettings
) -> Segmentation:
    activations, decoded = _templates(spectra.metergram, thesis)
    judge, bars = _Judge(clues, decoded, settings), clues.bars
    changes = np.flatnonzero((np.diff(bars.lengths) != 0) | (np.diff(bars.divisions) != 0)) + 1
    downbeats = np.flatnonzero(bars.places == 0)
    steps = {
        int(downbeats[np.abs(downbeats - step).argmin()])
        for step in clues.beats.steps
        if downbeats.size
    }
    edges = sorted({0, *changes.tolist(), *steps, len(bars.lengths)})
    log_odds = cache(judge.log_odds)
    while len(edges) > 2:
        odds = [log_odds(*edges[i : i + 3]) for i in range(len(edges) - 2)]
        if min(odds) > 0:
            break
        del edges[1 + odds.index(min(odds))]
    edges_s = [0.0, *clues.beats.times_s[edges[1:-1]].tolist(), clues.duration_s]
    spans = []
    for i, (first, end) in enumerate(pairwise(edges)):
        belief = judge.belief(first, end)
        sure = float(expit(log_odds(*edges[i - 1 : i + 2]))) if i else 1.0
        drift = tuple(judge.edge_bpm(first, end, side) / (belief.bpm or 1) for side in (0, 1))
        spans.append(Span(edges_s[i], edges_s[i + 1], belief.meter(""), sure, (drift[0], drift[1])))
    return Segmentation(labelled(spans), activations)


def _templates(metergram: F32, thesis: ThesisSettings) -> tuple[F32, F32]:
    """L-beta NMF's activations, and for each column the template that the HMM chose."""
    coarse = np.add.reduceat(metergram, np.arange(0, metergram.shape[1], _BINS), axis=1)
    coarse = np.add.reduceat(coarse, np.arange(0, len(coarse), _ROWS)).T / _ROWS + np.float32(1e-6)
    activations, decoded = [], []
    for block in np.array_split(coarse, math.ceil(coarse.shape[1] / _BLOCK_COLUMNS), axis=1):
        data = np.ascontiguousarray(block, np.float32)
        start = random_factors(data, _RANK, thesis.seed)
        templates, active = last_of(lbeta(data, start, _ALPHA), _ITERATIONS)
        activations.append(active)
        decoded.append((templates / templates.sum(0)).T[decode_states(active, 0.5)])
    return np.hstack(activations), np.vstack(decoded)


class _Judge:
    """Weighs the boundary between two runs of beats. Each argument is the index of a beat."""

    def __init__(self, clues: Clues, decoded: F32, settings: AnalysisSettings) -> None:
        self._clues, self._decoded, self._settings = clues, decoded, settings
        self._times_s = np.append(clues.beats.times_s, clues.duration_s)

    def belief(self, first: int, end: int) -> Belief:
        bars, periods_s = self._clues.bars, self._clues.beats.periods_s[first:end]
        lengths = bars.lengths[first:end]
        length = int(np.bincount(lengths, periods_s).argmax())
        if not length:
            return Belief()
        own = lengths == length
        division = np.bincount(bars.divisions[first:end][own]).argmax()
        return Belief(usual_bpm(periods_s[own]), length, DIVISIONS[division])

    def edge_bpm(self, first: int, end: int, side: int) -> float:
        """The tempo at a run's start (side 0) or end, unless it is far from the run's own."""
        periods_s = self._clues.beats.periods_s[first:end]
        edge_bpm = usual_bpm(periods_s[-_EDGE_BEATS:] if side else periods_s[:_EDGE_BEATS])
        own_bpm = self.belief(first, end).bpm or edge_bpm
        return edge_bpm if abs(math.log(edge_bpm / own_bpm)) < 0.25 else own_bpm

    def log_odds(self, first: int, edge: int, end: int) -> float:
        """Very low if the two runs have one metre, or either is too short."""
        settings, times_s, runs = self._settings, self._times_s, ((first, edge), (edge, end))
        old, new = (self.belief(*run) for run in runs)
        if old.bpm and new.bpm:
            old = Belief(self.edge_bpm(first, edge, 1), old.beats_per_bar, old.divisions)
            new = Belief(self.edge_bpm(edge, end, 0), new.beats_per_bar, new.divisions)
        if not (kinds := old.changes_to(new)):
            return -1000.0
        at_s = times_s[edge]
        near = slice(max(round((at_s - 1) / STEP_S), 0), round((at_s + 1) / STEP_S))
        sensed = math.sqrt(self._clues.sensed[near, kinds].max(initial=0))
        for belief, (a, b) in zip((old, new), runs, strict=True):
            least_s = settings.shortest_s if belief.bpm else settings.shortest_free_s
            if (length_s := float(times_s[b] - times_s[a])) < least_s:
                return -500 + length_s + sensed
        low, high = np.searchsorted(times_s, [at_s - _SIDE_S, at_s + _SIDE_S])
        sides = slice(min(max(first, low), edge - 1), edge), slice(edge, min(end, high))
        columns = (np.minimum(times_s[side] / _COLUMN_S, len(self._decoded) - 1) for side in sides)
        before, after = (self._decoded[column.astype(int)].mean(0) for column in columns)
        metred = [side for side, belief in zip(sides, (old, new), strict=True) if belief.bpm]
        novelty = math.sqrt(max(1 - np.sqrt(before * after).sum(), 0))
        support = min(float(self._clues.beats.heights[side].mean()) for side in metred)
        contrast = max(self._contrast(old, new, sides, kind) for kind in kinds)
        return (
            settings.sensed_weight * sensed
            + settings.novelty_weight * novelty
            + settings.support_weight * support
            + settings.contrast_weight * contrast
            - settings.octave_cost * old.is_octave_of(new)
            - settings.threshold
        )

    def _contrast(self, old: Belief, new: Belief, sides: tuple[slice, slice], kind: int) -> float:
        """How clearly each metre wins on its own side, from 0 to 1."""
        bars = self._clues.bars
        if kind == FREE:
            return 1.0
        if kind == TEMPO:
            logs = [np.log(self._clues.beats.periods_s[side]) for side in sides]
            wander = max(float(np.median(np.abs(x - np.median(x)))) for x in logs)
            step = abs(math.log((new.bpm or 1) / (old.bpm or 1)))
            return step / (step + 5 * wander)
        if kind == BAR:
            shares, pair = (
                bars.length_shares,
                [b.beats_per_bar - BAR_LENGTHS[0] for b in (old, new)],
            )
        else:
            shares, pair = bars.division_shares, [DIVISIONS.index(b.divisions) for b in (old, new)]
        was, now = (shares[side][:, pair].mean(0) for side in sides)
        return max(float(min(was[0] - was[1], now[1] - now[0])), 0.0)

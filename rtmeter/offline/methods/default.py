"""Our method: the live tracker's HMM, decoded with hindsight.

The bars and the steps in tempo give every boundary that the best path could have. The weakest is
taken out for as long as the HMM, which has now heard both sides, is against one.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import expit

from rtmeter.configuration import Config
from rtmeter.offline.bars import Bars
from rtmeter.offline.beats import Beats, usual_bpm
from rtmeter.offline.evidence import evidence_of
from rtmeter.offline.methods.segmentation import Segmentation, Span, labelled
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES, STEP_S
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.networks.metre import DIVISIONS
from rtmeter.tracking.observations import Observations
from rtmeter.tracking.sections import hmm
from rtmeter.tracking.sections.belief import STEP, Belief
from rtmeter.tracking.sections.songs import Songs

_EDGE_BEATS = 8
_LAGS_S = (2.0, 3.0, 4.0, 5.0, 6.0, 7.0)  # after a boundary, at which the HMM is asked
_NEAR_S, _USUAL_S = 2.5, 15.0
_LEVEL_STEPS = 50  # of the song before a gap, which give its level
_CERTAIN = 1000.0


def segment(heard: Observations, beats: Beats, bars: Bars, config: Config) -> Segmentation:
    runs = _Runs(heard, beats, bars, config)
    changes = np.flatnonzero((np.diff(bars.lengths) != 0) | (np.diff(bars.divisions) != 0)) + 1
    downbeats = np.flatnonzero(bars.places == 0)
    steps = {
        int(downbeats[np.abs(downbeats - step).argmin()]) for step in beats.steps if downbeats.size
    }
    edges = sorted({0, *changes.tolist(), *steps, len(bars.lengths)})
    log_odds = cache(runs.log_odds)
    while len(edges) > 2:
        odds = [log_odds(*edges[i : i + 3]) for i in range(len(edges) - 2)]
        if min(odds) > config.tracker.caution:
            break
        del edges[1 + odds.index(min(odds))]
    spans = []
    for i, (first, end) in enumerate(pairwise(edges)):
        belief, start_s = runs.belief(first, end), runs.times_s.item(first) * (i > 0)
        sure = float(expit(log_odds(*edges[i - 1 : i + 2]))) if i else 1.0
        early, late = (runs.edge_bpm(first, end, side) / (belief.bpm or 1) for side in (0, 1))
        span = Span(start_s, runs.times_s.item(end), belief.meter(""), sure, (early, late))
        spans.append(replace(span, is_between_songs=runs.is_between_songs(first, end)))
    return Segmentation(labelled(spans), runs.activations)


class _Runs:
    """Runs of beats, and the boundaries between them. Each argument is the index of a beat."""

    def __init__(self, heard: Observations, beats: Beats, bars: Bars, config: Config) -> None:
        self._beats, self._bars, self._config = beats, bars, config
        evidence = evidence_of(heard, beats, bars, config)
        self._evidence = np.concatenate([np.zeros(hmm.WINDOW_STEPS, STEP), evidence])
        self._frames = heard.frames[STEP_FRAMES - 1 :: STEP_FRAMES]
        self._powers = heard.power[: len(evidence) * STEP_FRAMES].reshape(-1, STEP_FRAMES).mean(1)
        # With hindsight a metre is already named, and is followed from its first beat.
        unnamed = replace(config.hmm, new_naming=(0, 0, 0), uncounted=0, unfollowed=0)
        self._weights = hmm.weights_of(unnamed)
        self.activations = np.ascontiguousarray(evidence["activations"].T)
        self.times_s = np.append(beats.times_s, len(heard.power) / FRAME_HZ)

    def belief(self, first: int, end: int) -> Belief:
        bars, periods_s = self._bars, self._beats.periods_s[first:end]
        lengths = bars.lengths[first:end]
        length = int(np.bincount(lengths, periods_s).argmax())
        if not length:
            return Belief()
        own = lengths == length
        division = np.bincount(bars.divisions[first:end][own]).argmax()
        return Belief(usual_bpm(periods_s[own]), length, DIVISIONS[division])

    def edge_bpm(self, first: int, end: int, side: int) -> float:
        """The tempo at a run's start (side 0) or end, unless it is far from the run's own."""
        periods_s = self._beats.periods_s[first:end]
        edge_bpm = usual_bpm(periods_s[-_EDGE_BEATS:] if side else periods_s[:_EDGE_BEATS])
        own_bpm = self.belief(first, end).bpm or edge_bpm
        return edge_bpm if abs(math.log(edge_bpm / own_bpm)) < 0.25 else own_bpm

    def is_between_songs(self, first: int, end: int) -> bool:
        """Whether a run has no metre, and opens or closes the recording or would end a song."""
        count, settings = len(self._bars.lengths), self._config.tracker
        if self.belief(first, end).bpm:
            return False
        if first == 0 or end == count:
            return True
        before, after = max(first - _EDGE_BEATS, 0), min(end + _EDGE_BEATS, count)
        old = self.belief(before, first)
        is_another = old.is_unrelated_to(self.belief(end, after))
        start, stop = (self.times_s[[first, end]] / STEP_S).astype(int).tolist()
        songs = Songs(settings)
        songs.start(0.0)
        songs.bar_s = 60 * old.beats_per_bar / (old.bpm or 1)
        for step in range(max(start - _LEVEL_STEPS, 0), min(stop, len(self._powers))):
            songs.hear(step * STEP_S, self._frames[step], self._powers.item(step), step < start)
            if step >= start and (songs.is_over or (songs.has_paused and is_another)):
                return True
        return False

    def log_odds(self, first: int, edge: int, end: int) -> float:
        """Very low if the two runs have one metre, or either is too short."""
        settings, runs = self._config.analysis, ((first, edge), (edge, end))
        old, new = (self.belief(*run) for run in runs)
        if old.bpm and new.bpm:
            old = replace(old, bpm=self.edge_bpm(first, edge, 1))
            new = replace(new, bpm=self.edge_bpm(edge, end, 0))
        if not old.changes_to(new):
            return -_CERTAIN
        lengths_s: list[float] = np.diff(self.times_s[[first, edge, end]]).tolist()
        is_gap = False
        for belief, run, length_s in zip((old, new), runs, lengths_s, strict=True):
            is_gap |= (is_own_gap := self.is_between_songs(*run))
            is_inner_gap = is_own_gap and run[0] > 0 and run[1] < len(self._bars.lengths)
            least_s = settings.shortest_s if belief.bpm else settings.shortest_free_s
            if length_s < least_s and not is_inner_gap:
                # A scrap of metre joins the music beside it, and not the time with none.
                return length_s - _CERTAIN / 2 + settings.shortest_s * (not (old.bpm and new.bpm))
        if is_gap:
            return _CERTAIN
        lasted = settings.lasting_weight * math.log(min(*lengths_s, _USUAL_S) / _USUAL_S)
        return self._heard_odds(first, edge, old, new) + lasted + settings.hindsight_odds

    def _heard_odds(self, first: int, edge: int, old: Belief, new: Belief) -> float:
        """The HMM's best log odds of a change near ``edge``, at any of the lags."""
        best, steps = -_CERTAIN / 4, len(self._evidence) - hmm.WINDOW_STEPS
        for lag_s in _LAGS_S:
            step = min(round((self.times_s[edge] + lag_s) / STEP_S), steps)
            window = self._evidence[step : step + hmm.WINDOW_STEPS]
            held_steps = step - round(self.times_s[first] / STEP_S)
            if rival := hmm.rival_of(window, old, held_steps, hmm.Section(new)):
                by_age = hmm.log_odds(rival, self._weights)
                is_near = np.abs(hmm.AGES_S[: by_age.size] - lag_s) < _NEAR_S
                best = max(best, float(np.logaddexp.reduce(by_age[is_near])))
        return best

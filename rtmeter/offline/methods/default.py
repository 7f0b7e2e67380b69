"""Our method: the live tracker's metre HMM, decoded forward and backward.

Its readings are the bars and tempi of hindsight. A boundary is one of their edges, at which the
posterior of a modulation passes the caution; or else the edge of a gap between songs.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import expit, logit

from dsp_kernels.jit import F64
from dsp_kernels.metre import ENTERED, LAYERS, LEAVING, NO_MUSIC
from rtmeter.configuration import Config
from rtmeter.offline.bars import Bars
from rtmeter.offline.beats import Beats, usual_bpm
from rtmeter.offline.evidence import evidence_of
from rtmeter.offline.methods.segmentation import Segmentation, Span, labelled
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.metre.hmm import MetreHmm
from rtmeter.tracking.networks.metre import DIVISIONS
from rtmeter.tracking.observations import Observations

_EDGE_BEATS, _HEARD_S, _USUAL_S = 8, 10.0, 15.0
_LAG_S = 1.5  # the networks hear a change this late, so the readings are delayed to meet them


def segment(heard: Observations, beats: Beats, bars: Bars, config: Config) -> Segmentation:
    settings, end = config.analysis, len(bars.lengths)
    times_s = np.concatenate([[0], beats.times_s[1:], [len(heard.power) / FRAME_HZ]])
    metres = {run: _metre_of(beats, bars, *run) for run in pairwise(_edges(beats, bars))}
    least_s = {False: settings.shortest_free_s, True: settings.shortest_s}
    runs = [run for run, x in metres.items() if np.ptp(times_s[[*run]]) >= least_s[bool(x.bpm)]]
    ended = runs[-1][1] if runs else end
    runs = runs[:1] + [new for old, new in pairwise(runs) if metres[old].changes_to(metres[new])]
    runs = runs or [max(metres, key=lambda run: run[1] - run[0])]
    firsts = np.array([0, *(first for first, _ in runs[1:])])
    steps_s = STEP_S * np.arange(1, len(heard.metre.tempi) + 1)
    at = (np.searchsorted(times_s[:-1], steps_s - _LAG_S) - 1).clip(0)
    owners, hmm = np.searchsorted(firsts, at, "right") - 1, MetreHmm(config, None)
    read = [(beat, metres[runs[owner]]) for beat, owner in zip(at, owners, strict=True)]
    since_s, is_pause = steps_s - times_s[firsts[(owners - 1).clip(0)]], np.zeros(len(read), bool)
    for step, given in enumerate(evidence_of(heard, beats, bars, read, config)):
        reading, row, is_pause[step] = given
        hmm.advance(reading, row, since_s.item(step))
    entered, states = posteriors(hmm)
    chances, edges, gaps = {0: 1.0}, set[int](), set[int]()
    sides = [*zip((metres[run] for run in runs), np.diff(times_s[[*firsts, ended]]), strict=True)]
    for number, first in enumerate(firsts[1:].tolist(), 1):
        steps = slice(*np.searchsorted(steps_s, times_s[first] + np.array([0, _HEARD_S])))
        log_odds = logit(entered[steps].sum().clip(1e-9, 1 - 1e-9)) + settings.hindsight_odds
        log_odds += settings.lasting_weight * _lasting(sides[number - 1 :: -1], sides[number:])
        chances[first] = expit(log_odds).item()
        edges |= {first} if log_odds > config.tracker.caution else set()
    for first, last in (run for run, metre in metres.items() if not metre.bpm):
        near_s = times_s[[first, last]] + [-settings.shortest_s, settings.shortest_s]
        old, new = (metres[runs[i]] for i in np.searchsorted(times_s[firsts[1:]], near_s))
        steps = slice(*np.searchsorted(steps_s, times_s[[first, last]]))
        is_over = states[steps, NO_MUSIC].max(initial=0) > 0.5
        is_over |= is_pause[steps].any() and old.is_unrelated_to(new)
        if is_over if first > 0 and last < end else times_s[last] - times_s[first] >= least_s[True]:
            gaps |= {first, last}
            edges = {edge for edge in edges if not near_s[0] < times_s[edge] < near_s[1]}
    spans = []
    for first, last in pairwise(sorted({0, *edges, *gaps, end})):
        metre, sure = _metre_of(beats, bars, first, last), chances.get(first, 1.0)
        periods_s = beats.periods_s[first:last][bars.lengths[first:last] > 0]
        early, late = (_drift(periods_s[::way], metre) for way in (1, -1))
        is_gap = not metre.bpm and (first == 0 or last == end or {first, last} <= gaps)
        span_s = times_s.item(first), times_s.item(last)
        spans.append(Span(*span_s, metre.meter(""), sure, (early, late), is_gap))
    shares = states[:, 1:].reshape(len(states), -1, LAYERS).sum(2)
    return Segmentation(labelled(spans), shares.T.astype(np.float32))


def posteriors(hmm: MetreHmm) -> tuple[F64, F64]:
    """Given all its steps: the chance of a modulation in each, and of each state after it."""
    entered, states = np.zeros(len(hmm.past)), np.zeros((len(hmm.past), hmm.belief.size))
    for back, flows in enumerate(hmm.backward(hmm.belief), 1):
        entered[-back] = flows[1 + LEAVING :: LAYERS, 1 + ENTERED :: LAYERS].sum()
        states[-back, : len(flows)] = flows.sum(0)
    return entered, states


def _lasting(
    before: Sequence[tuple[Belief, float]], after: Sequence[tuple[Belief, float]]
) -> float:
    """In logs, how far each side of an edge falls short of the usual time, in what changes there.

    A side is the metres and the seconds of its runs, from the edge outward.
    """
    kind = next(iter(before[0][0].changes_to(after[0][0])), None)
    total = 0.0
    for (nearest, lasted_s), *further in (before, after):
        for metre, length_s in further:
            if not metre.bpm or kind in metre.changes_to(nearest):
                break
            lasted_s += length_s
        total += math.log(min(lasted_s / _USUAL_S, 1))
    return total


def _edges(beats: Beats, bars: Bars) -> list[int]:
    """The beats at which the bar, its split or the tempo changes, and both ends."""
    changes = np.flatnonzero((np.diff(bars.lengths) != 0) | (np.diff(bars.divisions) != 0)) + 1
    ones = np.flatnonzero(bars.places == 0)
    steps = [ones.item(np.abs(ones - step).argmin()) for step in beats.steps if ones.size]
    steps = [step for step in steps if bars.lengths[step]]
    return sorted({0, *changes.tolist(), *steps, len(bars.lengths)})


def _metre_of(beats: Beats, bars: Bars, first: int, end: int) -> Belief:
    """The one that holds longest in a run of beats."""
    periods_s, lengths = beats.periods_s[first:end], bars.lengths[first:end]
    if not (length := int(np.bincount(lengths, periods_s).argmax())):
        return Belief()
    division = np.bincount(bars.divisions[first:end][lengths == length]).argmax()
    return Belief(usual_bpm(periods_s[lengths == length]), length, DIVISIONS[division])


def _drift(periods_s: F64, metre: Belief) -> float:
    """The tempo of the first of a run's periods over that of its metre, unless it is far off."""
    ratio = usual_bpm(periods_s[:_EDGE_BEATS]) / metre.bpm if metre.bpm else 1.0
    return ratio if abs(math.log(ratio)) < 0.25 else 1.0

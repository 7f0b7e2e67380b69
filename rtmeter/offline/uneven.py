"""The stretches of a recording that are in uneven bars, by the cycle HMM with hindsight."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.signal import savgol_filter

from dsp_kernels.jit import F32, F64, I64
from rtmeter.configuration import Config
from rtmeter.events import BeatEvent
from rtmeter.offline.count import Count
from rtmeter.offline.metergram import Spectra, strengths_at
from rtmeter.offline.methods.segmentation import Span, labelled
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.observations import Observations
from rtmeter.tracking.uneven.cycles import BAR_OF, CYCLE_OF, CYCLES, KIND_OF, PLACE_OF, POSITION_OF
from rtmeter.tracking.uneven.hmm import KEPT, CycleHmm, Past
from rtmeter.tracking.uneven.signatures import Bar, bars_of, is_expected

_SMOOTHED_TATUMS, _FEWEST_BARS = 9, 3
_NEAR_S, _AGREED_SHARE, _PLAYED_SHARE = 0.07, 0.8, 0.1


@dataclass(frozen=True, slots=True)
class Stretch:
    span: Span
    beats: list[BeatEvent]


def _past(heard: Observations, silent_power: float) -> Past:
    """Every tatum, each with at least half of KEPT after it."""
    hmm, parts, done = CycleHmm(heard.frames), [], 0
    more = 2 * STEP_FRAMES - len(heard.flux) % -STEP_FRAMES  # so that the last are heard out
    flux, power = (np.pad(x, (0, more)) for x in (heard.flux, heard.power))
    for end in range(STEP_FRAMES, len(flux) + 1, STEP_FRAMES):
        step, is_last = slice(end - STEP_FRAMES, end), end == len(flux)
        is_deaf = end > len(heard.flux) or bool(power[step].max() <= silent_power)
        hmm.step(flux[step], end, is_deaf=is_deaf)
        if is_last or hmm.count - done > KEPT - STEP_FRAMES:
            past, kept = hmm.hindsight(), hmm.count - done if is_last else KEPT // 2
            parts.append([x[len(x) - hmm.count + done :][:kept] for x in past])
            done += kept
    return Past(*map(np.concatenate, zip(*parts, strict=True)))


def stretches_of(
    heard: Observations, count: Count, spectra: Spectra, config: Config
) -> Iterator[Stretch]:
    """But for those in bars of quarters that the ``count`` has too."""
    past, settings = _past(heard, config.tracker.silent_power), config.uneven
    if len(past.times_s) < _SMOOTHED_TATUMS:
        return
    duration_s = len(heard.flux) / FRAME_HZ
    times_s = savgol_filter(past.times_s, _SMOOTHED_TATUMS, 2).clip(0)
    last = min(int(np.searchsorted(times_s, duration_s - _NEAR_S)), len(times_s) - 1)
    times_s = times_s[: last + 1].clip(0, duration_s)
    lines = np.flatnonzero(PLACE_OF[past.states[:last]] == 0)
    if not lines.size:
        return
    kinds = KIND_OF[past.states[lines]]
    for first, end in pairwise([0, *np.flatnonzero(np.diff(kinds)) + 1, len(lines)]):
        if not kinds[first] or not _comes_round(past.states[lines[first:end]]):
            continue
        edges = np.append(lines, len(times_s) - 1)[first : end + 1]
        sure = float(past.uneven[edges[0] : edges[-1]].mean())
        if sure > settings.take_share and np.ptp(times_s[edges]) >= settings.shortest_s:
            stretch = _stretch(past, times_s, edges, spectra, config)
            if stretch and not _is_counted(stretch, count):
                yield stretch


def _comes_round(lines: I64) -> bool:
    """From the states of some bar lines: whether there are enough, and a cycle is played twice."""
    shortest = min(len(CYCLES[cycle].lengths) for cycle in CYCLE_OF[lines].tolist())
    return len(lines) >= max(_FEWEST_BARS, 2 * shortest)


def _stretch(
    past: Past, times_s: F64, edges: I64, spectra: Spectra, config: Config
) -> Stretch | None:
    """From the tatums of its bar lines, and that of its end. None if the hints forbid it."""
    inside = slice(edges[0], edges[-1])
    states, groups = past.states[inside], past.groups[inside]
    rate_bpm = 60 * (edges[-1] - edges[0]) / np.ptp(times_s[edges]).item()
    written: dict[int, tuple[Bar, ...]] = {}
    for cycle in np.unique(CYCLE_OF[past.states[edges[:-1]]]).tolist():
        lengths, is_own = CYCLES[cycle].lengths, CYCLE_OF[states] == cycle
        positions, total = POSITION_OF[states[is_own]], sum(lengths)
        counts = np.bincount(positions, minlength=total).clip(1)
        starts = np.bincount(positions, groups[is_own], total) / counts
        written[cycle] = bars_of(lengths, rate_bpm, starts, config.uneven)
    usual = written[int(np.bincount(CYCLE_OF[past.states[edges[:-1]]]).argmax())]
    if not is_expected(usual, rate_bpm, config.tracker):
        return None
    beats = []
    for first, end in pairwise(edges.tolist()):
        state = past.states[first]
        signature, stride = written[CYCLE_OF[state]][BAR_OF[state]]
        bpm = 60 * (end - first) / stride / max(times_s.item(end) - times_s.item(first), 1e-3)
        for place, tatum in enumerate(range(first, end, stride)):
            at_s, sure = times_s.item(tatum), past.uneven.item(tatum)
            counted = place % signature.beats + 1, signature.beats
            beats.append(BeatEvent(at_s, at_s, bpm, *counted, sure, signature=signature))
    start_s, end_s = times_s[edges[[0, -1]]].tolist()
    (signature, stride), frame = usual[0], spectra.metergram[spectra.inside(start_s, end_s)].mean(0)
    bpm = rate_bpm / stride
    meter = Belief(bpm, signature.beats, _divisions(frame, bpm, stride), signature).meter("")
    return Stretch(Span(start_s, end_s, meter, float(past.uneven[inside].mean())), beats)


def _divisions(metergram: F32, bpm: float, stride: int) -> tuple[int, ...]:
    """The halves or thirds of a beat of that many tatums, as far as they are played."""
    ways: list[tuple[int, ...]] = [(), (3,)] if stride == 3 else [(), (2,), (2, 2)]
    strengths = strengths_at(tuple(bpm * math.prod(way) for way in ways), metergram)
    return ways[np.flatnonzero(strengths >= _PLAYED_SHARE * strengths.max()).item(-1)]


def _is_counted(stretch: Stretch, count: Count) -> bool:
    """Whether it is in quarters, and the count has its bar lines. More than those do no harm."""
    if any(beat.signature and beat.signature.is_short for beat in stretch.beats):
        return False
    own_s = np.array([beat.at for beat in stretch.beats if beat.beat == 1])
    is_shared = np.abs(own_s[:, None] - count.times_s[count.places == 0]) < _NEAR_S
    return bool(is_shared.any(1).mean() >= _AGREED_SHARE)


def laid_over(spans: list[Span], stretches: list[Stretch], shortest_s: float) -> list[Span]:
    """The spans, with each stretch in place of what it covers, and of any scrap beside that."""
    for new in (stretch.span for stretch in stretches):
        before = [replace(x, end_s=min(x.end_s, new.start_s)) for x in spans]
        after = [replace(x, start_s=max(x.start_s, new.end_s)) for x in spans]
        before, after = ([x for x in side if x.end_s > x.start_s] for side in (before, after))
        while before and _is_scrap(before[-1], new.start_s, shortest_s):
            new = replace(new, start_s=before.pop().start_s)
        while after and _is_scrap(after[0], new.end_s, shortest_s):
            new = replace(new, end_s=after.pop(0).end_s)
        spans = [*before, new, *after]
    return labelled(spans) if stretches else spans


def _is_scrap(span: Span, edge_s: float, shortest_s: float) -> bool:
    is_near = max(span.end_s - edge_s, edge_s - span.start_s) < shortest_s
    return is_near and not (span.is_between_songs or span.meter.signature)


def with_beats(beats: Iterator[BeatEvent], stretches: list[Stretch]) -> list[BeatEvent]:
    """With each stretch's own in place of those in it."""
    spans = [(x.span.start_s - 2 * _NEAR_S, x.span.end_s - _NEAR_S) for x in stretches]
    kept = [beat for beat in beats if not any(a < beat.at < b for a, b in spans)]
    return kept + [beat for stretch in stretches for beat in stretch.beats]

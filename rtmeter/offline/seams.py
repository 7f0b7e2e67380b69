"""Move each boundary to the bar line at which one groove stops repeating and the next starts.

The networks hear only the past, so they carry the old beat on for a while. Here both sides count.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp_kernels.jit import F64
from rtmeter.offline.count import Count
from rtmeter.offline.methods.segmentation import Span
from rtmeter.tracking.accents import CYMBAL, KICK, SNARE
from rtmeter.tracking.frontend import FRAME_HZ
from rtmeter.tracking.heard import Heard

_REACH_S = 3.8
_ON_BEAT_S = 0.08
_BOTH_LINES = 0.3  # the worth of lying on both sides' bar lines, in seconds of unlike audio
_MOVE = 0.03  # the cost of each second moved, likewise


@dataclass(frozen=True, slots=True)
class _Side:
    """A section's grid, from a downbeat that is safely inside it."""

    downbeat_s: float
    period_s: float
    length: int

    @property
    def bar_s(self) -> float:
        return self.period_s * self.length

    def beats_s(self, count: Count, end_s: float) -> F64:
        """Its beats from the downbeat past ``end_s``, either way, snapped to those heard."""
        step_s, times_s = np.sign(end_s - self.downbeat_s) * self.period_s, [self.downbeat_s]
        heard_s = count.times_s[np.abs(count.times_s - end_s) < 4 * _REACH_S]
        while (end_s - times_s[-1]) * step_s > 0:
            near_s = heard_s[np.abs(heard_s - times_s[-1] - step_s) < _ON_BEAT_S / 2]
            times_s.append(near_s[0] if near_s.size else times_s[-1] + step_s)
        return np.array(times_s)


def mend(spans: list[Span], count: Count, heard: Heard) -> tuple[list[Span], Count]:
    spans = list(spans)
    for i in range(1, len(spans)):
        old, new, guess_s = spans[i - 1], spans[i], spans[i].start_s
        before = _side(count, old, max(guess_s - _REACH_S, (old.start_s + guess_s) / 2), -1)
        after = _side(count, new, min(guess_s + _REACH_S, (guess_s + new.end_s) / 2), 1)
        if before and after:
            at_s, count = _mend_one(before, after, guess_s, count, heard)
            spans[i - 1 : i + 1] = replace(old, end_s=at_s), replace(new, start_s=at_s)
    return spans, count


def _side(count: Count, span: Span, from_s: float, way: int) -> _Side | None:
    if not (span.meter.bpm and span.meter.beats_per_bar):
        return None
    is_own = (count.times_s >= span.start_s) & (count.times_s < span.end_s) & (count.places == 0)
    beyond = np.flatnonzero(is_own & ((count.times_s - from_s) * way >= 0))[::way]
    if not beyond.size:
        return None
    period_s = 60 / span.meter.bpm / span.drift[way < 0]
    if abs(count.periods_s[beyond[0]] / period_s - 1) < 0.1:
        period_s = float(count.periods_s[beyond[0]])
    return _Side(float(count.times_s[beyond[0]]), period_s, span.meter.beats_per_bar)


def _mend_one(
    before: _Side, after: _Side, guess_s: float, count: Count, heard: Heard
) -> tuple[float, Count]:
    forward_s = before.beats_s(count, after.downbeat_s)
    backward_s = after.beats_s(count, before.downbeat_s)
    old_lines_s, new_lines_s = forward_s[:: before.length], backward_s[:: after.length]
    lines_s = np.concatenate([new_lines_s, old_lines_s])
    lines_s = lines_s[(lines_s >= before.downbeat_s) & (lines_s <= after.downbeat_s)]
    times_s = np.arange(before.downbeat_s, after.downbeat_s + 1 / FRAME_HZ, 1 / FRAME_HZ)
    unlike = _unlike(heard, times_s, -before.bar_s) - _unlike(heard, times_s, after.bar_s)
    costs = np.interp(lines_s - _ON_BEAT_S / 2, times_s, np.cumsum(unlike) / FRAME_HZ)
    for own_s in (old_lines_s, new_lines_s):
        costs -= _BOTH_LINES * (np.abs(lines_s[:, None] - own_s).min(1) < _ON_BEAT_S)
    at_s = float(lines_s[np.argmin(costs + _MOVE * np.abs(lines_s - guess_s))])
    heads = np.flatnonzero(forward_s < at_s - before.period_s / 2)
    tails = np.flatnonzero(backward_s > at_s + after.period_s / 2)[::-1]
    beats_s = np.concatenate([forward_s[heads], [at_s], backward_s[tails]])
    sizes = [heads.size, 1 + tails.size]
    laid = Count(
        times_s=beats_s,
        periods_s=np.repeat([before.period_s, after.period_s], sizes),
        places=np.concatenate([heads % before.length, [0], -tails % after.length]),
        lengths=np.repeat([before.length, after.length], sizes),
        confidences=np.interp(beats_s, count.times_s, count.confidences),
    )
    return at_s, count.spliced(before.downbeat_s, after.downbeat_s + 1e-6, laid)


def _unlike(heard: Heard, times_s: F64, shift_s: float) -> F64:
    """How far the onsets and drums at each time are from those ``shift_s`` away: 1 if unrelated."""

    def signals(at_s: F64) -> F64:
        rows = np.clip(np.round(at_s * FRAME_HZ).astype(int), 0, len(heard.flux) - 1)
        drums = heard.accents[rows][:, [KICK, SNARE, CYMBAL]]
        return np.asarray(gaussian_filter1d(np.column_stack([heard.flux[rows], drums]), 1.2, 0))

    here, there = signals(times_s), signals(times_s + shift_s)
    spread = here.var(0) + np.array([1e-9, 0.005, 0.005, 0.005])
    return np.asarray(((here - there) ** 2 / (2 * spread)) @ [0.5, 1 / 6, 1 / 6, 1 / 6])

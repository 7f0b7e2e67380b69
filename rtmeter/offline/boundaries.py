"""Move each boundary to the bar line at which one groove stops repeating and the next starts.

The networks hear only the past, so they carry the old beat on for a while. Here both sides count.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp_kernels.jit import F32, F64
from rtmeter.offline.alignment import accents_near, steps_at
from rtmeter.offline.count import Count
from rtmeter.offline.methods.segmentation import Span
from rtmeter.tracking.features.frame import DOWNBEAT, DOWNBEAT_DELAY_FRAMES, FRAME_HZ
from rtmeter.tracking.features.superflux import GROUPS
from rtmeter.tracking.observations import Observations

_BACK_S, _AHEAD_S = 5.5, 3.0
_LEAST_S = 3.0
_SLIP_BEATS, _SLIP_SHARE, _STEADY_SHARE = 10, 0.3, 0.005
_ON_BEAT_S = 0.08


@dataclass(frozen=True, slots=True)
class _Side:
    """A section's grid, from a downbeat that is safely inside it."""

    downbeat_s: float
    period_s: float
    length: int

    @property
    def bar_s(self) -> float:
        return self.period_s * self.length

    def beats_s(self, count: Count, end_s: float, snap_s: float) -> F64:
        """Its beats from the downbeat past ``end_s``, either way, snapped to those heard."""
        step_s, times_s = np.sign(end_s - self.downbeat_s) * self.period_s, [self.downbeat_s]
        heard_s = count.times_s[np.abs(count.times_s - end_s) < 4 * _BACK_S]
        while (end_s - times_s[-1]) * step_s > 0:
            near_s = heard_s[np.abs(heard_s - times_s[-1] - step_s) < snap_s]
            times_s.append(near_s[0] if near_s.size else times_s[-1] + step_s)
        return np.array(times_s)


def mend(
    spans: list[Span], count: Count, heard: Observations, sensed: F32, weights: tuple[float, ...]
) -> tuple[list[Span], Count]:
    """The spans with their boundaries moved, and the count laid again there and at each slip."""
    spans = list(spans)

    def moved(old: Span, new: Span, guess_s: float, is_slip: bool) -> tuple[float, Count]:
        before = _side(count, old, max(guess_s - _BACK_S, (old.start_s + guess_s) / 2), -1)
        after = _side(count, new, min(guess_s + _AHEAD_S, (guess_s + new.end_s) / 2), 1)
        if not (before and after):
            return guess_s, count
        seam = _Seam(before, after, count, is_slip)
        room_s = np.minimum(seam.lines_s - old.start_s, new.end_s - seam.lines_s)
        merits = weights @ seam.signs(guess_s, heard, sensed) - 1000 * (room_s < _LEAST_S)
        at_s = float(seam.lines_s[np.argmax(merits)])
        return at_s, count.spliced(before.downbeat_s, after.downbeat_s + 1e-6, seam.laid(at_s))

    for span in spans:
        for slip_s in _slips_s(count, span):
            old, new = replace(span, end_s=slip_s), replace(span, start_s=slip_s)
            _, count = moved(old, new, slip_s, True)
    for i in range(1, len(spans)):
        at_s, count = moved(spans[i - 1], spans[i], spans[i].start_s, False)
        spans[i - 1 : i + 1] = replace(spans[i - 1], end_s=at_s), replace(spans[i], start_s=at_s)
    return spans, count


def _slips_s(count: Count, span: Span) -> list[float]:
    """Where a steady beat keeps its tempo but not its phase, as when half a beat is cut."""
    first, end = np.searchsorted(count.times_s, [span.start_s, span.end_s])
    times_s, side = count.times_s[first:end], _SLIP_BEATS
    if len(times_s) <= 3 * side:
        return []
    beats_s = (times_s[side:] - times_s[:-side]) / side
    before, across, after = beats_s[: -2 * side], beats_s[side:-side], beats_s[2 * side :]
    slipped = side * np.abs(across / before - 1) * (np.abs(after / before - 1) < _STEADY_SHARE)
    found = np.flatnonzero(slipped > _SLIP_SHARE)
    runs = np.split(found, np.flatnonzero(np.diff(found) > side) + 1)
    return [times_s.item(int(run.mean()) + side + side // 2) for run in runs if run.size]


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


class _Seam:
    """``lines_s`` are the bar lines of both sides, each carried on toward the other.

    A slip has only those of the new side.
    """

    def __init__(self, before: _Side, after: _Side, count: Count, is_slip: bool) -> None:
        snap_s = 0 if is_slip else _ON_BEAT_S / 2  # the beats heard in a slip are bent
        self._before, self._after, self._count = before, after, count
        self._forward_s = before.beats_s(count, after.downbeat_s, snap_s)
        self._backward_s = after.beats_s(count, before.downbeat_s, snap_s)
        self._own_s = self._forward_s[:: before.length], self._backward_s[:: after.length]
        lines_s = self._own_s[1] if is_slip else np.concatenate(self._own_s[::-1])
        self.lines_s = lines_s[(lines_s >= before.downbeat_s) & (lines_s <= after.downbeat_s)]

    def signs(self, guess_s: float, heard: Observations, sensed: F32) -> F64:
        """A row for each of ``analysis.seam_weights``, and a column for each line."""
        before, after, lines_s = self._before, self._after, self.lines_s
        times_s = np.arange(before.downbeat_s, after.downbeat_s + 1 / FRAME_HZ, 1 / FRAME_HZ)
        leads = (
            _unlike(heard, times_s, bars * after.bar_s)
            - _unlike(heard, times_s, -bars * before.bar_s)
            for bars in (1, 2)
        )
        return np.array(
            [
                *(
                    np.interp(lines_s - _ON_BEAT_S / 2, times_s, x.cumsum() / FRAME_HZ)
                    for x in leads
                ),
                *(np.abs(lines_s[:, None] - own_s).min(1) < _ON_BEAT_S for own_s in self._own_s),
                accents_near(heard.accents[:, DOWNBEAT], DOWNBEAT_DELAY_FRAMES, lines_s, 0.05)[1],
                np.log(sensed[steps_at(heard, lines_s)].max(1) + 0.02),
                np.minimum(guess_s - lines_s, 0),
                np.minimum(lines_s - guess_s, 0),
            ]
        )

    def laid(self, at_s: float) -> Count:
        """The old side's beats up to a line, and the new side's from it."""
        before, after, count = self._before, self._after, self._count
        heads = np.flatnonzero(self._forward_s < at_s - before.period_s / 2)
        tails = np.flatnonzero(self._backward_s > at_s + after.period_s / 2)[::-1]
        beats_s = np.concatenate([self._forward_s[heads], [at_s], self._backward_s[tails]])
        sizes = [heads.size, 1 + tails.size]
        return Count(
            times_s=beats_s,
            periods_s=np.repeat([before.period_s, after.period_s], sizes),
            places=np.concatenate([heads % before.length, [0], -tails % after.length]),
            lengths=np.repeat([before.length, after.length], sizes),
            confidences=np.interp(beats_s, count.times_s, count.confidences),
        )


def _unlike(heard: Observations, times_s: F64, shift_s: float) -> F64:
    """How far the sound at each time is from that ``shift_s`` away: 1 if unrelated."""

    def signals(at_s: F64) -> F64:
        rows = np.clip(np.round(at_s * FRAME_HZ).astype(int), 0, len(heard.frames) - 1)
        notes, levels = np.split(heard.frames[rows, : 2 * GROUPS], 2, axis=1)
        pooled = (x.reshape(len(rows), bands, -1).mean(2) for x, bands in ((notes, 6), (levels, 4)))
        return np.asarray(
            gaussian_filter1d(np.column_stack([*[heard.flux[rows]] * 3, *pooled]), 1.3, 0)
        )

    here, there = signals(times_s), signals(times_s + shift_s)
    return np.asarray(((here - there) ** 2 / (here.var(0) + there.var(0) + 1e-4)).mean(1))

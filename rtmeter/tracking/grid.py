"""The beats so far, and the line through them that predicts the next."""

import numpy as np

from dsp_kernels.beat import fit_line, measure_bumps
from dsp_kernels.jit import F32, F64
from rtmeter.tracking.accents import BEAT, BEAT_DELAY_FRAMES, DOWNBEAT, DOWNBEAT_DELAY_FRAMES
from rtmeter.tracking.frontend import FRAME_HZ
from rtmeter.tracking.tuning import P

HISTORY_FRAMES = 2048
KEPT_BEATS = 64
REDRAWN_S = 5.0
_FAINT = 0.15
_HEARD_AFTER_S = 0.15


class Trace:
    """The recent past of one accent output."""

    def __init__(self, delay_frames: int) -> None:
        self._ring = np.zeros(HISTORY_FRAMES, np.float32)
        self._delay_frames = delay_frames
        self._frames = 0

    def push(self, value: float) -> None:
        self._frames += 1
        self._ring[self._frames % HISTORY_FRAMES] = value

    def near(self, times_s: F64, reach_s: float) -> tuple[F64, F64]:
        """When the accent near each time was, and how strong: -1 if it has not been heard."""
        out = np.empty((2, times_s.size))
        frames = times_s * FRAME_HZ + self._delay_frames
        measure_bumps(self._ring, self._frames, frames, reach_s * FRAME_HZ, out)
        return (out[0] - self._delay_frames) / FRAME_HZ, out[1]


class Grid:
    """``times_s`` are consecutive beats; ``next_s`` and ``period_s`` continue them.

    A position counts beats: ``next_s`` is at ``count``.
    """

    def __init__(self) -> None:
        self.beats = Trace(BEAT_DELAY_FRAMES)
        self.downbeats = Trace(DOWNBEAT_DELAY_FRAMES)
        self.times_s = np.empty(0)
        self.next_s = 0.0
        self.period_s = 0.5
        self.count = 0
        self.recent = 0.0
        self.support = 0.0
        self._weights = np.empty(0)
        self._unmeasured = False
        self.is_drawn = False

    def push(self, accents: F32, now_s: float) -> None:
        beat = accents.item(BEAT)
        self.recent = max(beat, 0.98 * self.recent)
        self.beats.push(beat)
        self.downbeats.push(accents.item(DOWNBEAT))
        if self._unmeasured and now_s > self.next_s - self.period_s + _HEARD_AFTER_S:
            self._unmeasured = False
            self._measure(1)
        if now_s >= self.next_s:
            self._advance()

    def time_at(self, position: float) -> float:
        return self.next_s + (position - self.count) * self.period_s

    def position_at(self, time_s: float) -> float:
        return self.count + (time_s - self.next_s) / self.period_s

    def _advance(self) -> None:
        self.count += 1
        self.times_s = np.append(self.times_s[1 - KEPT_BEATS :], self.next_s)
        self._weights = np.append(self._weights[1 - KEPT_BEATS :], 1e-3)
        self.next_s += self.period_s
        self._unmeasured = self.is_drawn

    def redraw(self, next_s: float, period_s: float) -> None:
        """Forget the beats, and lay a new pulse back over the last few seconds."""
        count = max(4, round(REDRAWN_S / period_s))
        self.times_s = next_s - period_s * np.arange(count, 0, -1)
        self._weights = np.full(count, 1e-3)
        self._unmeasured, self.is_drawn = False, True
        self._measure(count)
        if abs(self.next_s - next_s) > 0.03 or abs(self.period_s / period_s - 1) > 0.03:
            self.next_s, self.period_s = next_s, period_s

    def _measure(self, count: int) -> None:
        heard_s, heights = self.beats.near(self.times_s[-count:], 0.06)
        clear = heights > _FAINT
        np.copyto(self.times_s[-count:], heard_s, where=clear)
        np.copyto(self._weights[-count:], heights * heights, where=clear)
        self.support = 0.5 * (self.support + max(heights.item(-1), 0.0))
        if count > 1 or clear[0]:
            self.next_s, period_s = fit_line(self.times_s, self._weights, P.jitter)
            self.period_s = min(max(period_s, 0.2), 1.5)

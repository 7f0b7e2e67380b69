"""The beats so far, and the forecast of the next."""

import numpy as np

from dsp_kernels.beat import UNHEARD_WEIGHT, forecast_beat, measure_bumps
from dsp_kernels.jit import F64
from rtmeter.configuration.tracking import PulseSettings
from rtmeter.tracking.features.frame import BEAT_DELAY_FRAMES, DOWNBEAT_DELAY_FRAMES, FRAME_HZ

HISTORY_FRAMES = 2048
KEPT_BEATS = 64
REDRAWN_S = 5.0
_FAINT = 0.2
_RECENT_KEEP = 0.98
_REACH_S = 0.08
_HEARD_AFTER_S = 0.15


class Trace:
    """The recent past of one accent output."""

    def __init__(self, delay_frames: int) -> None:
        self.ring = np.zeros(HISTORY_FRAMES, np.float32)
        self.frames = 0
        self._delay_frames = delay_frames

    def near(self, times_s: F64, reach_s: float) -> tuple[F64, F64]:
        """When the accent near each time was, and how strong: -1 if it has not been heard."""
        reach = reach_s * FRAME_HZ
        return measure_bumps(self.ring, self.frames, times_s, FRAME_HZ, self._delay_frames, reach)


class Grid:
    """``times_s`` are consecutive beats; ``next_s`` and ``period_s`` continue them.

    The period is ``measured_s``, held to the expected tempi. A position counts beats: ``next_s`` is
    at ``count``. ``recent`` is the fading height of the beat accent anywhere, and ``support`` its
    height on the last few beats.
    """

    def __init__(self, settings: PulseSettings, min_bpm: float, max_bpm: float) -> None:
        self.beats = Trace(BEAT_DELAY_FRAMES)
        self.downbeats = Trace(DOWNBEAT_DELAY_FRAMES)
        self.times_s: list[float] = []
        self._periods_s = 60 / max_bpm, 60 / min_bpm
        self._set_line(0.0, 0.5)
        self.count = 0
        self.recent = 0.0
        self.support = 0.0
        self.drawings = 0
        self.has_drifted = False  # until it is cleared: the last beat moved the forecast
        self.is_deaf = False  # while it is, the line runs on unmeasured
        self._players = settings.players
        self._weights: list[float] = []
        self._unmeasured = False

    @property
    def is_drawn(self) -> bool:
        return self.drawings > 0

    def push(self, beat: float, now_s: float) -> None:
        """Move on by a frame, whose accents the caller has put in the traces' rings."""
        self.beats.frames = self.downbeats.frames = self.beats.frames + 1
        self.recent = beat if beat > self.recent else _RECENT_KEEP * self.recent
        if self._unmeasured and now_s > self.next_s - self.period_s + _HEARD_AFTER_S:
            self._unmeasured = False
            self._measure(1)
        if now_s >= self.next_s:
            self._advance()

    def allows(self, period_s: float) -> bool:
        return self._periods_s[0] <= period_s <= self._periods_s[1]

    def time_at(self, position: float) -> float:
        return self.next_s + (position - self.count) * self.period_s

    def position_at(self, time_s: float) -> float:
        return self.count + (time_s - self.next_s) / self.period_s

    def redraw(self, next_s: float, period_s: float, *, is_measured: bool = True) -> None:
        """Forget the beats, and lay a new pulse back over the last few seconds."""
        count = max(4, round(REDRAWN_S / period_s))
        self.times_s = [next_s - period_s * back for back in range(count, 0, -1)]
        self._weights = [UNHEARD_WEIGHT] * count
        self._unmeasured = False
        self.drawings += 1
        self._measure(count)
        if (
            not is_measured
            or abs(self.next_s - next_s) > 0.03
            or abs(self.measured_s / period_s - 1) > 0.03
        ):
            self._set_line(next_s, period_s)

    def _set_line(self, next_s: float, period_s: float) -> None:
        self.next_s, self.measured_s = next_s, max(period_s, self._periods_s[0] / 2)
        self.period_s = min(max(period_s, self._periods_s[0]), self._periods_s[1])

    def _advance(self) -> None:
        self.count += 1
        self.times_s = [*self.times_s[1 - KEPT_BEATS :], self.next_s]
        self._weights = [*self._weights[1 - KEPT_BEATS :], UNHEARD_WEIGHT]
        self.next_s += self.period_s
        self._unmeasured = self.is_drawn and not self.is_deaf

    def _measure(self, count: int) -> None:
        """Move the last beats onto their accents, and forecast the next."""
        heard_s, heights = self.beats.near(np.array(self.times_s[-count:]), _REACH_S)
        for i in range(-count, 0):
            if (height := heights.item(i)) > _FAINT:
                self.times_s[i], self._weights[i] = heard_s.item(i), height * height
        self.support = 0.5 * (self.support + max(height, 0.0))
        if count > 1 or height > _FAINT:
            times_s, weights = np.array(self.times_s), np.array(self._weights)
            next_s, period_s, self.has_drifted = forecast_beat(times_s, weights, *self._players)
            self._set_line(next_s, period_s)

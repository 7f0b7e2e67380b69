"""Announce beats: those of the grid, or those that a performer has asked for.

A corrected beat is still laid on the grid, so many grid beats apart and from some position. So it
drifts with the band, while nothing that the tracker hears can undo it.
"""

import math

from rtmeter.events import BeatEvent, ForecastEvent
from rtmeter.tracking.beat.bars import Bars
from rtmeter.tracking.beat.grid import Grid

_STRIDES = (1, 2, 1 / 2, 3 / 2, 2 / 3, 4 / 3, 3 / 4, 3, 1 / 3, 4, 1 / 4)
_SNAP_SHARE = 0.03
_SNAP_S = 0.06
_LATE_S = 0.04
_FORECAST_SHARE = 0.25


class Announcer:
    def __init__(self, grid: Grid, bars: Bars, lead_s: float) -> None:
        self._grid, self._bars = grid, bars
        self._position = 0.0
        self._last_s = -math.inf
        self._last_place = 0
        self._counted: tuple[int, int] | None = None  # the next place and the bar's length, if set
        self._held: tuple[float, float] | None = None  # the next beat's time and the period
        self.lead_s = lead_s
        self.stride = 1.0
        self.nudge_s = 0.0
        self.is_pinned = self._is_phase_free = False

    @property
    def is_held(self) -> bool:
        return self._held is not None

    @property
    def period_s(self) -> float:
        return self._held[1] if self._held else self.stride * self._grid.period_s

    @property
    def per_bar(self) -> int:
        """That of the beats which are announced."""
        return self._counted[1] if self._counted else self._bars.per_bar

    @property
    def next_s(self) -> float:
        """The next beat, without the nudge."""
        return self._held[0] if self._held else self._grid.time_at(self._position)

    @property
    def is_on_grid(self) -> bool:
        """Whether its beats are the grid's, or an octave of them."""
        if not (self.is_pinned or self._held):
            return True
        octaves = math.log2(self.period_s / self._grid.period_s)
        parts = 2 ** max(-round(octaves), 0)
        off = math.remainder(self._grid.position_at(self.next_s) * parts, 1) / parts
        return (
            abs(math.remainder(octaves, 1)) < _SNAP_SHARE
            and abs(off) * self._grid.period_s < _SNAP_S
        )

    def beat(self, now_s: float, confidence: float, *, is_early: bool = False) -> BeatEvent | None:
        """The next beat, once it is near. One that is late, or too soon after the last, is lost.

        If it ``is_early``, it is announced however far off it is.
        """
        at_s = self.next_s + self.nudge_s
        if at_s - now_s > self.lead_s and not is_early:
            return None
        period_s = self.period_s
        if at_s < now_s - _LATE_S or at_s - self._last_s < 0.5 * period_s:
            self._skip(max(1, math.ceil((now_s - _LATE_S - at_s) / period_s)))
            return None
        self._last_place, per_bar = self._place()
        self._last_s = max(at_s, now_s)
        self._skip(1)
        counted = 1.0 if self._counted else self._bars.confidence
        place = self._last_place + 1
        return BeatEvent(now_s, self._last_s, 60 / period_s, place, per_bar, confidence, counted)

    def forecast(self, now_s: float) -> ForecastEvent | None:
        """Where the grid now expects the beat after the one that was announced."""
        at_s, period_s = self.next_s + self.nudge_s, self.period_s
        is_next = abs(at_s - self._last_s - period_s) < _FORECAST_SHARE * period_s
        is_news = is_next and not self._held and at_s - now_s > self.lead_s
        return ForecastEvent(now_s, at_s, 60 / period_s) if is_news else None

    def redraw(self, next_s: float, period_s: float, *, is_measured: bool = True) -> None:
        """Redraw the grid, and follow it unless a correction stands."""
        mine = self.next_s, self.period_s
        self._grid.redraw(next_s, period_s, is_measured=is_measured)
        if self.is_pinned:
            self._lay(*mine)
        if self.is_pinned and self._is_phase_free and self.stride == 1 and not self._held:
            self.release()  # the music has been found at the tempo that was given
        if not self.is_pinned:
            self._position = self._grid.count

    def pin(self, beat_s: float, period_s: float, now_s: float) -> None:
        """Keep to a pulse through ``beat_s``. It snaps to the music if near."""
        first_s, per_bar = self.line
        ahead = math.ceil((now_s - self.nudge_s - beat_s) / period_s)
        next_s = beat_s + ahead * period_s
        self._counted = round((next_s - first_s) / period_s) % per_bar, per_bar
        self.is_pinned, self._is_phase_free = True, False
        if self._held:
            self._held = next_s, period_s
        self._lay(next_s, period_s)

    def hold_from(self, beat: BeatEvent) -> None:
        """Hold a pulse and a count that go on from another's beat."""
        self.release()
        period_s, self._last_s = 60 / beat.bpm, beat.at
        self._held = beat.at - self.nudge_s + period_s, period_s
        self._counted = beat.beat % beat.beats_per_bar, beat.beats_per_bar

    def rescale(self, period_s: float, now_s: float) -> None:
        """Change the period, and keep the bar line where it is."""
        self.pin(self.line[0], period_s, now_s)
        self._is_phase_free = True

    def set_downbeat(self, at_s: float) -> None:
        """Count from the beat nearest to ``at_s``."""
        per_bar = self._place()[1]
        beats = round((self.next_s + self.nudge_s - at_s) / self.period_s)
        self._counted = beats % per_bar, per_bar

    def hold(self, on: bool) -> None:
        line = self.next_s, self.period_s
        if on:
            self._counted, self._held = self._place(), line
        elif self.is_held:
            self._held = None
            if self.is_pinned:
                self._lay(*line)
            else:
                self.release()

    def release(self) -> None:
        """Drop the corrections of tempo, phase and bar. The nudge stays."""
        self.is_pinned = False
        self._counted = self._held = None
        self.stride, self._position = 1.0, self._grid.count

    def unpin(self) -> None:
        """As ``release``, but do nothing to a beat that was never corrected."""
        if self.is_pinned or self._counted:
            self.release()

    @property
    def line(self) -> tuple[float, int]:
        """The last bar line, and the bar's length."""
        place, per_bar = self._place()
        return self.next_s - place * self.period_s, per_bar

    def _place(self) -> tuple[int, int]:
        place = self._bars.count() + round(self._position - self._grid.count)
        return self._counted or (place % self._bars.per_bar, self._bars.per_bar)

    def _skip(self, beats: int) -> None:
        self._position += beats * self.stride
        if self._held:
            self._held = self._held[0] + beats * self._held[1], self._held[1]
        if self._counted:
            self._counted = (self._counted[0] + beats) % self._counted[1], self._counted[1]

    def _lay(self, next_s: float, period_s: float) -> None:
        grid = self._grid
        self.stride, self._position = period_s / grid.period_s, grid.position_at(next_s)
        simple = next((s for s in _STRIDES if abs(s / self.stride - 1) < _SNAP_SHARE), None)
        if simple is None or not grid.is_drawn:
            return
        self.stride = simple
        for parts in (1, 2, 3, 4):
            nearest = round(self._position * parts) / parts
            if abs(nearest - self._position) * grid.period_s < _SNAP_S:
                self._position = nearest
                return

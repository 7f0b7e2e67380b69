"""Count the beats into bars."""

import math
from collections.abc import Callable

import numpy as np

from dsp_kernels.bars import advise, weigh_lengths
from dsp_kernels.jit import F32, F64
from rtmeter.configuration.tracking import BarSettings
from rtmeter.tracking.beat.grid import Grid
from rtmeter.tracking.features.frame import FRAME_COLUMNS, FRAME_HZ
from rtmeter.tracking.networks.bars import HEARD_S, HEARD_SHARE, BarLines
from rtmeter.tracking.networks.metre import BAR_LENGTHS

_RING_FRAMES = 1024
_FLOOR = 0.001
_FADE_BEATS, _RECENT_BEATS, _FADES = 24, 6, (0.25, 0.45)
_REACH_S, _FAINT, _CLEAR = 0.04, 0.1, 0.75
_LENGTHS: list[int] = BAR_LENGTHS.tolist()
TWO, FOUR = _LENGTHS.index(2), _LENGTHS.index(4)


class Bars:
    """``per_bar`` is the likeliest ``expected`` length. ``shares`` is over BAR_LENGTHS.

    ``confidence`` is the chance that the last count is right.
    """

    def __init__(self, grid: Grid, settings: BarSettings, expected: tuple[int, ...]) -> None:
        self._grid, self._settings = grid, settings
        self._lines = BarLines(settings, expected)
        self._biases = np.where(np.isin(BAR_LENGTHS, expected), settings.length_biases, -1000.0)
        self.ring = np.zeros((_RING_FRAMES, FRAME_COLUMNS), np.float32)
        self._frames = 0
        self._logits = np.zeros(len(_LENGTHS), np.float32)
        self._is_compound = self._is_regrouped = False
        self._downbeat_s, self._within_s = -math.inf, 0.0
        self._drawing = grid.drawings
        # The next beat to be heard and the last downbeat, in the grid's count.
        self._unheard = self._first = 0
        self.per_bar = 4 if 4 in expected else expected[0]
        self.confidence = 0.0
        self.second_opinion: Callable[[float, float], F64 | None] = lambda *_: None
        self.shares = [0.0] * len(_LENGTHS)

    @property
    def line_s(self) -> float:
        """When the last bar that was counted began."""
        return self._grid.time_at(self._first)

    def push(self, frame: F32) -> int:
        """Keep a frame in the ``ring``, and return its number, from 1."""
        self.ring[self._frames % _RING_FRAMES] = frame
        self._frames += 1
        return self._frames

    def hear(self, logits: F32, *, is_compound: bool, is_regrouped: bool) -> None:
        """Take the metre network's view of the bar's length.

        Eighths that are regrouped in threes are usually 6/8, which is said before it can be heard.
        """
        self._logits, self._is_compound = logits.copy(), is_compound
        was_regrouped, self._is_regrouped = self._is_regrouped, is_regrouped
        if is_regrouped and not was_regrouped:
            self.count()  # the modulation may be announced before the next beat

    def expect(self, downbeat_s: float, within_s: float = 0.1) -> None:
        """Any beat this near to that time starts a bar, on this grid or one drawn over it."""
        self._downbeat_s, self._within_s = downbeat_s, within_s

    def count(self) -> int:
        """The place, from 0, of the grid's next beat.

        The last count stands unless the new one is ``place_odds`` times likelier.
        """
        self._catch_up()
        grid, settings, belief = self._grid, self._settings, self._lines.belief
        biases = self._biases
        opinion = self.second_opinion(grid.time_at(self._unheard - 1), grid.period_s)
        if opinion is not None:
            belief = advise(belief, opinion, settings.cycle_floor, settings.cycle_weight)
        # The network cannot tell 6/8 from 12/8, but the downbeat accent can.
        if self._is_compound:
            belief, biases = belief.copy(), biases.copy()
            belief[TWO, :2] += belief[FOUR, :2] + belief[FOUR, 2:4]
            halfway = _halfway_accent(self._accents(9))
            biases[TWO] += settings.six_eight_bias + settings.six_eight_weight * halfway
        weighed = weigh_lengths(belief, self._logits, settings.length_weight, biases, _FLOOR)
        shares: list[float] = weighed.tolist()
        if self._is_regrouped:
            _favour_two(shares, settings.regrouped_odds)
        best, held = shares.index(max(shares)), _LENGTHS.index(self.per_bar)
        if best != held:
            fading = _fading(self._accents(_FADE_BEATS))
            odds = settings.hold_odds * settings.unmarked_odds**fading
            best = held if shares[held] * odds >= shares[best] else best
        self.per_bar, self.shares = _LENGTHS[best], shares
        places: list[float] = belief[best].tolist()
        last = self._unheard - 1
        first = last - places.index(max(places))
        counted = places[(last - self._first) % self.per_bar]
        if counted * settings.place_odds < max(places):
            self._first = first
        self.confidence = shares[best] * places[(last - self._first) % self.per_bar] / sum(places)
        place = (grid.count - self._first) % self.per_bar
        self._first = grid.count - place
        return place

    def _accents(self, beats: int) -> list[float]:
        """The downbeat accent on those of the last beats that have been heard."""
        heights = self._grid.downbeats.near(np.array(self._grid.times_s[-beats:]), _REACH_S)[1]
        return list(heights[heights >= 0].tolist())

    def _catch_up(self) -> None:
        """Hear the beats that have gone by. A grid that was drawn again is heard from its start."""
        grid = self._grid
        oldest = grid.count - len(grid.times_s)
        if self._drawing != grid.drawings or self._unheard < oldest:
            self._drawing, self._unheard = grid.drawings, oldest
            self._lines.forget()
        latest_s = self._frames / FRAME_HZ - HEARD_SHARE * grid.period_s - HEARD_S
        for beat_s in grid.times_s[self._unheard - oldest :]:
            if beat_s > latest_s:
                break
            if beat_s > -HEARD_S - 0.1:
                self._lines.hear(self.ring, self._frames, beat_s, grid.period_s)
            self._unheard += 1
            self._start_bar(grid.time_at(self._unheard))
        if self._unheard < grid.count:
            self._start_bar(grid.next_s, grid.count - self._unheard + 1)

    def _start_bar(self, beat_s: float, ahead: int = 1) -> None:
        """If that beat is the known downbeat, the last one heard is ``ahead`` of it by so many."""
        if abs(beat_s - self._downbeat_s) < self._within_s:
            self._lines.place(-ahead)


def _favour_two(shares: list[float], odds: float) -> None:
    """Multiply the odds of two beats against four, and leave the other lengths alone."""
    two, four = odds * shares[TWO], shares[FOUR]
    scale = (shares[TWO] + four) / (two + four + 1e-30)
    shares[TWO], shares[FOUR] = two * scale, four * scale


def _fading(downbeats: list[float]) -> float:
    """From 0 to 1: how far downbeats that were clear have ceased, as in a cross-rhythm."""
    older, newer = downbeats[:-_RECENT_BEATS], downbeats[-_RECENT_BEATS:]
    return float(np.interp(max(older) - max(newer), _FADES, (0, 1))) if older else 0.0


def _halfway_accent(downbeats: list[float]) -> float:
    """Counted in fours, how far clear downbeats have another half way between them, from 0 to 1."""
    if len(downbeats) < 8:
        return 0.0
    older, newer = downbeats[-8:-4], downbeats[-4:]
    first = newer.index(max(newer))
    halfway = max(older[first - 2], newer[first - 2]) - 2 * max(newer[first - 1], newer[first - 3])
    return min(max((halfway - _FAINT) / _FAINT, 0), 1) if newer[first] > _CLEAR else 0.0

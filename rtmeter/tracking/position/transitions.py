"""How the band moves through a song: on at a drifting speed, and from one bar line to another."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.position import (
    FIRST_STRIDE,
    FROM_ANY,
    FROM_FASTER,
    FROM_SLOWER,
    KEEP,
    STRIDES,
    take_strides,
)
from dsp_kernels.simd import LANES
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.tracking.position.song import Bar, Line

_NEAR_SECTIONS = 8  # on each side, whose starts can be jumped to
_WIDEST_SHARE = 0.4
_EDGE = 0.15  # of the drift: a lane this little beyond the tempo's share can still begin a song
_FREE_STAYING = 0.2  # the chance that a piece of a recorded fermata is held
_FREE_ENDING = 0.1  # and that its last piece is not

Edges = dict[int, float]
"""The chance of each bar that may follow. What they lack of 1 is that of leaving the song."""


class Speeds:
    """The speeds of the lanes, as ``rates`` of the song's own tempo.

    A lane goes on by whole places, and carries the rest over as its ``leads``. So a belief is not
    smeared for being between two places. A speed that is far from the song's makes every frame less
    likely, and ``table`` has that in it too.
    """

    def __init__(self, settings: SetlistSettings) -> None:
        widest = min(settings.tempo_share + settings.drift_share, _WIDEST_SHARE)
        self._logs = np.linspace(-widest, widest, LANES)
        self.rates = np.exp(self._logs).astype(np.float32)
        beyond = (np.abs(self._logs) - settings.tempo_share).clip(0) / max(
            settings.drift_share, 0.01
        )
        self.usual = self.near(1.0, settings.tempo_share / 2) * (beyond < _EDGE)
        self.usual /= self.usual.sum()
        drift = min(settings.drift**2 / (self._logs[1] - self._logs[0]) ** 2 / 2, 0.25)
        self.table = np.zeros((FIRST_STRIDE + STRIDES, LANES), np.float32)
        self.table[FROM_SLOWER, 1:] = self.table[FROM_FASTER, :-1] = drift
        self.table[KEEP] = 1 - self.table[FROM_SLOWER] - self.table[FROM_FASTER]
        self.table[:FROM_ANY] *= 1 - settings.new_speed
        self.table[FROM_ANY] = settings.new_speed * self.usual
        self.leaving = settings.leaving  # the chance, each frame, of going to the unknown state
        self.table[:FIRST_STRIDE] *= (1 - self.leaving) * np.exp(-settings.drift_log * beyond**2)
        self.leads = np.zeros(LANES, np.float32)

    def near(self, rate: float, share: float) -> F32:
        """A distribution over the lanes, which strays from that rate by about that share."""
        share = max(share, (self._logs[1] - self._logs[0]) / 2)
        logs = -0.5 * ((self._logs - math.log(rate)) / share) ** 2
        odds = np.exp(logs - logs.max())
        return np.asarray(odds / odds.sum(), np.float32)

    def tick(self) -> None:
        """Set this frame's strides in ``table``."""
        take_strides(self.rates, self.leads, self.table)


def edges_of(lines: Sequence[Line], settings: SetlistSettings) -> list[Edges]:
    """For each bar of each line in turn. Bars are numbered on through the lines."""
    firsts = accumulate((len(line.bars) for line in lines), initial=0)
    forms = [_Form(line, first, settings) for line, first in zip(lines, firsts, strict=False)]
    edges: list[Edges] = []
    for _, group in groupby(forms, lambda form: form.line.number):
        song = list(group)
        for form in song:
            edges += form.edges([other for other in song if other is not form])
    return edges


class _Form:
    """The ways through one line, whose bars are numbered from ``first``.

    A turn counts its written bars from 0, in the order of the line. A fermata takes one.
    """

    def __init__(self, line: Line, first: int, settings: SetlistSettings) -> None:
        self.line, self._settings = line, settings
        self._bars = dict(enumerate(line.bars, first))
        self._turns: list[int] = []  # the number of the bar with which each begins
        self._starts: list[int] = []  # the turn on which each run of a section begins
        self._extra: dict[int, list[int]] = defaultdict(list)
        self.written: dict[tuple[int, int], int] = {}
        last = None
        for number, bar in self._bars.items():
            if bar.role == "extra":
                self._extra[bar.section].append(number)
            elif bar.role == "written" and not (
                last and last.is_fermata and bar.is_fermata and line.take
            ):
                if not last or last.section != bar.section:
                    self._starts.append(len(self._turns))
                self._turns.append(number)
                self.written.setdefault((bar.section, bar.index), number)
                last = bar
        self._starts.append(len(self._turns))
        self._round_chance = 1 / (1 + math.exp(settings.trust))  # of not making a written change

    def edges(self, others: Sequence["_Form"]) -> Iterator[Edges]:
        """The band may also begin to sound more like one of the song's ``others``."""
        for number, bar in self._bars.items():
            if bar.role == "lead_in":
                yield {number + 1: 1.0}
                continue
            is_extra = bar.role == "extra"
            after = self._starts[bar.section + 1] if is_extra else bisect_right(self._turns, number)
            edges: Edges = defaultdict(float)
            for turn, chance in self._jumps(bar, after) if bar.signature else ():
                if 0 <= turn < len(self._turns):
                    edges[self._turns[turn]] += chance
            for other in others if bar.signature and after < len(self._turns) else ():
                coming = self._bars[self._turns[after]]
                if (target := other.written.get((coming.section, coming.index))) is not None:
                    edges[target] += self._settings.other_line
            rest = max(1 - sum(edges.values()), 0.0)
            for target, share in self._courses(number, bar, after):
                edges[target] += rest * share
            scale = max(sum(edges.values()), 1.0)
            yield {target: chance / scale for target, chance in edges.items() if chance}

    def _courses(self, number: int, bar: Bar, after: int) -> Iterator[tuple[int, float]]:
        """The bars that follow if the band does not jump to another turn than that ``after``."""
        settings, section = self._settings, self.line.chart.sections[bar.section]
        on, extra = self._turns[after : after + 1], self._extra[bar.section]
        if bar.is_fermata and number + 1 in self._bars and self.line.take and on != [number + 1]:
            stays = {number: _FREE_STAYING, number + 1: 1 - _FREE_STAYING}
            ending = settings.fermata_end
        elif bar.is_fermata:
            stays, ending = {number: 1.0}, _FREE_ENDING if self.line.take else settings.fermata_end
        elif bar.role == "extra" and number != extra[-1]:
            stays, ending = {number + 1: 1.0}, 0.0
        elif bar.role == "extra" or (extra and bar.index == section.written_bars - 1):
            stays, ending = {extra[0]: 1.0}, settings.open_end if on else 0.0
            if bar.role == "written" and section.bars and on:
                ending = 1 - self._round_chance ** max(settings.most_rounds - 0.25, 0.5)
            elif section.bars and on:  # a band that has stayed so long is in no hurry
                ending = self._round_chance
            elif not on:  # the band may stop, or play on
                ending = (
                    settings.song_end
                    if bar.role == "written" and section.bars
                    else settings.open_end / 10
                )
        else:
            stays, ending = {}, 1.0
        yield from ((target, share * (1 - ending)) for target, share in stays.items())
        yield from ((target, ending) for target in on)

    def _jumps(self, bar: Bar, after: int) -> Iterator[tuple[int, float]]:
        """The turns that the band may go to in place of that ``after`` this bar."""
        settings, starts, phrase = self._settings, self._starts, self._settings.phrase_bars
        run = bisect_left(starts, after)
        start, end = starts[run - 1], starts[run]
        if bar.role == "written":
            for bars in {1, 2, phrase, 2 * phrase}:
                chance = settings.phrase_jump if bars == phrase else settings.other_jump
                yield from ((after + bars, chance), (after - bars, chance))
        if bar.role == "written" and after == end < len(self._turns):
            if end - start >= phrase:
                yield end - phrase, self._round_chance
                for turn in {start, end - phrase // 2, end - 1} - {end - phrase, end}:
                    yield turn, self._round_chance * settings.other_round
            if self._bars[self._turns[end]].is_fermata:
                yield end + 1, self._round_chance
        early = math.exp(-settings.staying_odds) / max(end - start, phrase)
        if after != end:
            yield end, early
        near = starts[max(run - _NEAR_SECTIONS, 0) : run + _NEAR_SECTIONS]
        for turn in set(near) - {end}:
            yield turn, early * math.exp(-settings.coming_odds) / len(near)

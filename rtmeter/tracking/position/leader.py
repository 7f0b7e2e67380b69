"""Whether the song leads, and the beats that it gives; and what a performer's word does to them."""

import math
from collections.abc import Sequence

from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.locator import Locator
from rtmeter.tracking.position.reading import Beat, Reader
from rtmeter.tracking.position.song import Bar, Line

_READ_EVERY_S = 0.1
_CLEAR_SHARE = 0.5  # of the belief, which one beat needs for the song to take the lead
_ENDED_SHARE = 0.02  # with less, the song has run out, and only a jump would give another
_COUNTED_SHARE = 0.015  # how nearly a band keeps the tempo of its count
_COUNTS = (1.0, 2.0, 3.0, 4.0)  # the short beats that one click may stand for
_NOW_S = 0.02


class Leader:
    """``last`` is the song's latest beat, for as long as it leads. Times have no nudge in them."""

    def __init__(self, lines: Sequence[Line], settings: SetlistSettings) -> None:
        self._settings, self.locator = settings, Locator(lines, settings)
        self.bars, self._doors = self.locator.doors.bars, self.locator.doors
        self._reader = Reader(self.bars, self.locator.edges, settings.hold_odds)
        self._read_s = 0.0
        self._told: Beat | None = None
        self.last: Beat | None = None

    @property
    def known(self) -> float:
        """The belief that the music is in the setlist."""
        return 1.0 if self.locator.is_told else 1 - self.locator.hmm.unknown

    @property
    def is_told(self) -> bool:
        """Whether it has been told its next beat."""
        return self._told is not None

    def has_tempo(self, song: int, period_s: float) -> bool:
        """Whether a song begins with such beats."""
        firsts = (self._doors.first_bar(line) for line in self._doors.firsts if line.number == song)
        return any(self._counted_speed(number, period_s) for number in firsts)

    @property
    def song(self) -> int | None:
        """The number of the one that leads, or has the belief to."""
        if beat := self._told or self.last:
            return self.bars[beat.bar][0].number
        peaks = self.locator.hmm.peaks() if self.known >= self._settings.take_share else []
        return self.bars[peaks[0].bar][0].number if peaks else None

    def beat(self, now_s: float, ahead_s: float, *, may_take: bool) -> Beat | None:
        """The song's next beat, once it is ``ahead_s`` off. A fermata is given as it begins."""
        settings, beat = self._settings, self._told
        if not beat and self.known < (settings.keep_share if self.last else settings.take_share):
            self.last = None
            return None
        if not beat:
            may_take &= now_s - self.locator.opened_s >= settings.patience_s
            if now_s < self._read_s or self.locator.is_told or not (self.last or may_take):
                return None
            beat = self._reader.next_beat(now_s, self.locator.hmm.peaks(), self.last)
            due_s = beat.at_s - ahead_s - 1.5 / FRAME_HZ if beat else math.inf
            self._read_s = min(now_s + _READ_EVERY_S, due_s)
        if beat and beat.belief < _ENDED_SHARE:
            self.last = None
        if not beat or beat.at_s - now_s > ahead_s:
            return None
        if not self.last and (beat.belief < _CLEAR_SHARE or not (beat.period_s or self._told)):
            return None
        if not beat.period_s and self.last and not self.last.period_s:
            return None
        self._told, self.last = None, beat
        self.locator.note(beat, self.line_s(beat))
        return beat

    def forget(self) -> None:
        self.locator.forget()
        self.last = self._told = None

    def line_s(self, beat: Beat) -> float:
        """When a beat's bar began."""
        edges = self.bars[beat.bar][1].edges
        return beat.at_s - (edges[beat.index] - edges[0]) / (FRAME_HZ * beat.speed)

    def bar_after(self, beat: Beat) -> int | None:
        """The number of the bar that will follow a beat's, unless the band is likelier to stop."""
        edges = self.locator.edges[beat.bar]
        return next((bar for bar, chance in edges.items() if chance > _CLEAR_SHARE), None)

    def count_in(self, at_s: float, period_s: float, odds: Sequence[float]) -> bool:
        """Observe a count. Returns whether any song has its tempo, and so begins at that time."""
        ways = []
        for line in self._doors.firsts:
            number = self._doors.first_bar(line)
            if speed := self._counted_speed(number, period_s):
                ways.append((odds[line.number - 1] * (2 if line.take else 1), number, speed))
        if ways:
            self._put(at_s, sorted(ways, key=lambda way: -way[0]), _COUNTED_SHARE)
        return bool(ways)

    def cue(self, at_s: float, song: int, section: int, index: int = 0) -> bool:
        """Observe that a bar begins at that time. Returns whether the song has it."""
        ways = []
        for line, first in self._doors.firsts.items():
            if line.number == song and (found := _first_from(line, section, index)) is not None:
                is_own = self.last and self.bars[self.last.bar][0] is line
                speed = self.last.speed if self.last and is_own else 1.0
                ways.append((2.0 if is_own else 1.0, first + found, speed))
        if ways:
            self._put(at_s, sorted(ways, key=lambda way: -way[0]), self._settings.tempo_share / 4)
        return bool(ways)

    def set_downbeat(self, now_s: float, at_s: float) -> None:
        """Observe that the beat nearest to that time began a bar: this one, or else the next."""
        if not (last := self.last) or not last.period_s:
            return
        beats = round((at_s - last.at_s) / last.period_s)
        bar, edges = last.bar, self.locator.edges[last.bar]
        if last.index + beats > (len(self.bars[bar][1].edges) - 1) / 2 and edges:
            bar = max(edges, key=edges.__getitem__)
        self._move(now_s, self._reader.downbeat(last.at_s + beats * last.period_s, bar, last.speed))

    def tap(self, now_s: float, at_s: float, period_s: float) -> None:
        """Observe a beat and its tempo, if the song can be played at that."""
        if not (last := self.last) or not last.period_s:
            return
        speed, rates = last.speed * last.period_s / period_s, self.locator.speeds.rates
        if rates[0] <= speed <= rates[-1]:
            tapped_s = last.at_s + math.remainder(at_s - last.at_s, period_s)
            self.last = last._replace(at_s=tapped_s, period_s=period_s, speed=speed)
            self._move(now_s, self.last)

    def _counted_speed(self, number: int, period_s: float) -> float | None:
        signature, beat = self.bars[number][1].signature, self._reader.downbeat(0.0, number, 1.0)
        speeds = (beats * beat.period_s / period_s for beats in _COUNTS)
        speed = (
            next(speeds)
            if not (signature and signature.is_short)
            else min(speeds, key=lambda speed: abs(speed - 1))
        )
        return speed if signature and abs(math.log(speed)) < self._settings.tempo_share else None

    def _put(self, at_s: float, ways: Sequence[tuple[float, int, float]], share: float) -> None:
        """Each way is the odds, a bar and a speed. The first is announced."""
        near = self.locator.speeds.near
        entries = ((bar, 0, odds * near(speed, share)) for odds, bar, speed in ways)
        self.locator.tell(at_s, self._doors.at(entries))
        self._told = self._reader.downbeat(at_s, *ways[0][1:])

    def _move(self, now_s: float, beat: Beat) -> None:
        """Put the belief where the next frame is, if that beat was played."""
        gone = (now_s + _NOW_S - beat.at_s) * FRAME_HZ * beat.speed
        place = self.bars[beat.bar][1].edges[beat.index] + gone
        odds = self.locator.speeds.near(beat.speed, _COUNTED_SHARE)
        self.locator.tell(now_s, self._doors.at([(beat.bar, place, odds)]))


def _first_from(line: Line, section: int, index: int) -> int | None:
    """The first of a line's bars that is that one, or else the last before it in its section."""

    def is_candidate(bar: Bar) -> bool:
        return bar.role == "written" and bar.section == section and bar.index <= index

    found = [(-bar.index, number) for number, bar in enumerate(line.bars) if is_candidate(bar)]
    return min(found)[1] if found else None

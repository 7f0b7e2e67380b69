"""The order of the evening: the song that is playing, its bar, and the song that comes next."""

from collections.abc import Sequence
from itertools import accumulate

from rtmeter.configuration.charts import Chart
from rtmeter.errors import RtmeterError
from rtmeter.events import ChartEvent, ChartState
from rtmeter.tracking.position.song import Bar

_SKIPPING = 0.25  # what is left of the next song's odds for each one after it
_PLAYED_BARS = 3  # a song has been played once so many have been followed


class Programme:
    """Songs count from 1. ``song`` was the last to be followed, or else is the ``coming`` one."""

    def __init__(self, charts: Sequence[Chart], next_song_odds: float) -> None:
        self._charts, self._odds = charts, next_song_odds
        self._firsts = [
            list(accumulate((section.written_bars for section in chart.sections), initial=0))
            for chart in charts
        ]
        self.song = self.coming = 1
        self.section = self.bars = 0  # and how many bars of the song have been followed
        self._index = 0
        self._is_picked = False

    @property
    def name(self) -> str | None:
        return self._charts[self.song - 1].name

    @property
    def is_played(self) -> bool:
        return self.bars >= _PLAYED_BARS

    @property
    def chosen(self) -> int:
        """The song that a performer has picked, or else the present one."""
        return self.coming if self._is_picked else self.song

    @property
    def index(self) -> int:
        """The present bar of the section, from 0."""
        return self._index

    def has_section(self, song: int, section: int) -> bool:
        return section < len(self._charts[song - 1].sections)

    def name_of(self, song: int) -> str | None:
        return self._charts[song - 1].name

    def odds(self) -> list[float]:
        """That each song is the next to start."""
        count, best = len(self._charts), self._odds ** (3 if self._is_picked else 1)
        odds = [
            1 + self._odds * _SKIPPING ** ((song - self.coming) % count)
            for song in range(1, count + 1)
        ]
        odds[self.coming - 1] = 1 + best
        odds[self.song - 1] *= not self.is_played
        return odds

    def check(self, song: float) -> None:
        if song not in range(1, (count := len(self._charts)) + 1):
            raise RtmeterError(f"the setlist has no song {song:g}: give 1 to {count}")

    def pick(self, song: int) -> None:
        """A performer says that this one is next."""
        self.coming, self._is_picked = song, True
        if not self.bars:
            self.song = song

    def unpick(self) -> None:
        """The present song goes on after all."""
        self.coming = self.song % len(self._charts) + 1 if self.is_played else self.song
        self._is_picked = False

    def follow(self, song: int, bar: Bar) -> bool:
        """Count a bar. Returns whether it changes what is to be expected."""
        is_on = (song, bar.section) == (self.song, self.section)
        self._index = self._index + 1 if bar.role == "extra" and is_on and self.bars else bar.index
        self.bars = self.bars + 1 if song == self.song else 1
        self.song, self.section = song, bar.section
        if self.bars == _PLAYED_BARS and (song == self.coming or not self._is_picked):
            self.coming, self._is_picked = song % len(self._charts) + 1, False
        return not is_on or self.bars == _PLAYED_BARS

    def end_song(self) -> None:
        self.song, self.section, self.bars = self.coming, 0, 0

    def waiting(self, now_s: float) -> ChartEvent:
        return self._event(now_s, now_s, "waiting", self.coming, 0, 1.0)

    def left(self, now_s: float, at_s: float) -> ChartEvent:
        return self._event(now_s, at_s, "left", self.song, self.section, 1.0)

    def followed(self, now_s: float, at_s: float, speed: float) -> ChartEvent:
        """``speed`` is the band's tempo over the written one."""
        return self._event(now_s, at_s, "followed", self.song, self.section, speed)

    def _event(
        self, now_s: float, at_s: float, state: ChartState, song: int, number: int, speed: float
    ) -> ChartEvent:
        chart, index = self._charts[song - 1], self._index
        section, coming = (*chart.sections[number : number + 2], None, None)[:2]
        bar = bars_left = song_bar = None
        if section and state == "followed":
            bar, written = index + 1, section.written_bars
            if section.bars and index < written:
                bars_left = written - index
            if coming and index >= written:  # its last round is played again
                index = max(written - 1 - (written - 1 - index) % (len(section.cycle) or 1), 0)
            song_bar = self._firsts[song - 1][number] + index + 1
        return ChartEvent(
            now_s,
            at_s,
            state,
            song,
            chart.name,
            number + 1,
            section.name if section else None,
            bar,
            bars_left,
            coming.meter if coming else None,
            coming.bpm * speed if coming and coming.cycle else None,
            coming.name if coming else None,
            song_bar,
        )

"""Where in a setlist the band is: the song, its section and the bar."""

import math
from dataclasses import dataclass, replace

from rtmeter.configuration.charts import Chart, WrittenSection
from rtmeter.events import BeatEvent, ChartEvent, ChartState
from rtmeter.tracking.sections.belief import Belief

_SPEED_RATE = 0.3  # each bar


@dataclass(frozen=True, slots=True)
class Cursor:
    """A place in the chart of song ``number``, which the band plays at ``speed`` times its tempi.

    ``beats`` of the section had gone by at ``counted_s``. ``extra_bars`` have been added to it,
    or it is None if the band has gone round so often that the section has no known length.
    """

    chart: Chart
    number: int
    tolerance: float
    index: int = 0
    speed: float = 1.0
    beats: float = 0.0
    counted_s: float = 0.0
    extra_bars: int | None = 0

    @property
    def section(self) -> WrittenSection:
        return self.chart.sections[self.index]

    @property
    def bpm(self) -> float:
        return self.section.bpm * self.speed

    @property
    def bars(self) -> int:
        """How many have been played. Half of one, as an upbeat may be, does not count."""
        return max(math.ceil(self.beats / self.section.beats_per_bar - 0.55), 0)

    @property
    def is_last(self) -> bool:
        return self.index == len(self.chart.sections) - 1

    @property
    def bars_left(self) -> int | None:
        if self.section.bars is None or self.extra_bars is None:
            return None
        return max(self.section.bars + self.extra_bars - self.bars, 0)

    def has_tempo(self, bpm: float | None) -> bool:
        return bpm is not None and abs(math.log(bpm / self.bpm)) < self.tolerance

    def fits(self, heard: Belief) -> bool:
        """Whether that is this section's metre. A beat in three may be written as swung."""
        section = self.section
        written = Belief(heard.bpm, section.beats_per_bar, heard.divisions)
        return self.has_tempo(heard.bpm) and not written.changes_to(heard)

    def metre_after(self, last: "Cursor", heard: Belief) -> Belief:
        """This section's metre, where the last was ``heard``. Unwritten subdivisions go on."""
        section, divisions = self.section, heard.divisions
        if section.is_compound != last.section.is_compound:
            divisions = (3,) if section.is_compound else (2,)
        return Belief(self.bpm, section.beats_per_bar, divisions)

    def entering(self, index: int, at_s: float) -> "Cursor":
        return replace(self, index=index, beats=0.0, counted_s=at_s, extra_bars=0)

    def going_round(self, phrase_bars: int, most_rounds: int) -> "Cursor":
        """The band has not left this section where it was expected to."""
        if self.bars_left != 0 or self.extra_bars is None:
            return self
        has_rounds = self.extra_bars < phrase_bars * most_rounds
        return replace(self, extra_bars=self.extra_bars + phrase_bars if has_rounds else None)

    def counting(self, line: BeatEvent) -> "Cursor":
        """At a bar line in this section's tempo. The first tells the speed, and others trim it."""
        beats = self.beats + (line.at - self.counted_s) * line.bpm / 60
        rate = _SPEED_RATE if self.beats or self.index else 1
        speed = self.speed + rate * (line.bpm / self.section.bpm - self.speed)
        return replace(self, beats=beats, counted_s=line.at, speed=speed)

    def event(self, now_s: float, at_s: float, state: ChartState) -> ChartEvent:
        coming = None if self.is_last else self.chart.sections[self.index + 1]
        return ChartEvent(
            now_s,
            at_s,
            state,
            self.number,
            self.chart.name,
            self.index + 1,
            self.section.name,
            self.bars + 1 if state == "followed" else None,
            self.bars_left if state == "followed" else None,
            *((coming.meter, coming.bpm * self.speed, coming.name) if coming else ()),
        )

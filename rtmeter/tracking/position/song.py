"""A song as bars on a line of time, from its chart or from its recording."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Literal

from rtmeter.configuration.charts import Chart, PlayedBar, Take, WrittenSection
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import FRAME_HZ

FEWEST_PLACES = 2
_FREE_PLACES = 4  # in each piece of a recorded fermata
_LEAD_IN_PLACES = 2 * FRAME_HZ

Role = Literal["lead_in", "written", "extra"]


@dataclass(frozen=True, slots=True)
class Bar:
    """Bar ``index`` of a chart's ``section``, both from 0. A fermata has no ``signature``.

    It lasts ``places`` frames. ``edges`` are its beats and its end, in frames from its first place.
    A lead-in is the count or the upbeat before the first bar. Extra bars are those of a band that
    stays in a section. In a recording, ``frame`` is that of the first place.
    """

    section: int
    index: int
    signature: Signature | None
    edges: tuple[float, ...]
    places: int
    role: Role = "written"
    frame: int = 0

    @property
    def is_fermata(self) -> bool:
        return self.signature is None and self.role == "written"

    def index_after(self, last: PlayedBar | None) -> int:
        """Extra bars are played round and round, and are counted on."""
        is_on = self.role == "extra" and last and last.section == self.section
        return last.index + 1 if last and is_on else self.index


@dataclass(frozen=True, slots=True, eq=False)
class Line:
    """One way to know the song ``number``, from 1: by its ``take``, or else by its chart alone."""

    number: int
    chart: Chart
    take: Take | None
    bars: tuple[Bar, ...]


def lines_of(number: int, chart: Chart) -> Iterator[Line]:
    if chart.take:
        yield Line(number, chart, chart.take, tuple(_recorded(chart.take)))
    if chart.is_written and any(section.cycle for section in chart.sections):
        yield Line(number, chart, None, tuple(_charted(chart)))


def _charted(chart: Chart) -> Iterator[Bar]:
    """The lead-in, the written bars, and then one round of each section's cycle as extra bars."""
    sections = chart.sections
    if sections[0].cycle:
        yield replace(_written(0, sections[0], 0), role="lead_in")
    for number, section in enumerate(sections):
        yield from (_written(number, section, index) for index in range(section.written_bars))
    for number, section in enumerate(sections):
        if section.bars != 1 or number == len(sections) - 1:
            for index in range(section.written_bars, section.written_bars + len(section.cycle)):
                yield replace(_written(number, section, index), role="extra")


def _written(number: int, section: WrittenSection, index: int) -> Bar:
    if not section.cycle:
        return Bar(number, index, None, (FEWEST_PLACES,), FEWEST_PLACES)
    signature = section.cycle[index % len(section.cycle)]
    edges_s = list(accumulate(section.beats_s(index)))
    places = max(round(edges_s[-1] * FRAME_HZ), FEWEST_PLACES)
    edges = (0.0, *(edge_s * places / edges_s[-1] for edge_s in edges_s))
    return Bar(number, index, signature, edges, places)


def _recorded(take: Take) -> Iterator[Bar]:
    """Frame ``i`` ends at ``(i + 1) / FRAME_HZ``. A bar begins with the one nearest to its line.

    A fermata is cut into short pieces, so that it can be played at any pace.
    """
    frame = max(round(take.bars[0].edges_s[0] * FRAME_HZ) - 1, 0)
    if (places := min(frame, _LEAD_IN_PLACES)) >= FEWEST_PLACES:
        yield Bar(take.bars[0].section, 0, None, (places,), places, "lead_in", frame - places)
    for bar in take.bars:
        edges = tuple(edge_s * FRAME_HZ - 1 - frame for edge_s in bar.edges_s)
        places = max(round(edges[-1]), FEWEST_PLACES)
        while not bar.signature and places >= 2 * _FREE_PLACES:
            yield Bar(bar.section, bar.index, None, (_FREE_PLACES,), _FREE_PLACES, frame=frame)
            frame, places = frame + _FREE_PLACES, places - _FREE_PLACES
        edges = edges if bar.signature else (places,)
        yield Bar(bar.section, bar.index, bar.signature, edges, places, frame=frame)
        frame += places

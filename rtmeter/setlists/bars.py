"""From a song's bars, one by one, to the sections of its chart."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from rtmeter.configuration.charts import WrittenSection
from rtmeter.errors import RtmeterError
from rtmeter.setlists.signatures import FEWEST_BEATS, MOST_BEATS, felt_beats, section_in
from rtmeter.tracking.sections.classes import SAME_RATE


@dataclass(frozen=True, slots=True)
class Bar:
    """A bar of ``count``/``value``. One that has a ``name`` starts a section."""

    count: int
    value: int
    bpm: float
    name: str | None = None

    @property
    def beats(self) -> int:
        return felt_beats(self.count, self.value)


def sections_of(bars: Sequence[Bar]) -> tuple[WrittenSection, ...]:
    """A section lasts until the signature or the name changes, or the tempo steps.

    An upbeat is left out, and so is the last section's length.
    """
    if len(bars) > 1 and bars[0].count * bars[1].value < bars[1].count * bars[0].value / 1.9:
        bars = [replace(bars[1], name=bars[1].name or bars[0].name), *bars[2:]]
    runs: list[list[Bar]] = []
    for bar in _countable(bars):
        if runs and _goes_on(runs[-1], bar):
            runs[-1].append(bar)
        else:
            runs.append([bar])
    if not runs:
        raise RtmeterError("it has no bars: give a file with a song in it")
    sections, number = [], 1
    for run in runs:
        first, bpm = run[0], median(bar.bpm for bar in run)
        length = None if run is runs[-1] else len(run)
        try:
            sections.append(section_in(f"{first.count}/{first.value}", bpm, length, first.name))
        except RtmeterError as error:
            raise RtmeterError(f"bar {number}: {error}") from None
        number += len(run)
    return tuple(sections)


def _goes_on(run: list[Bar], bar: Bar) -> bool:
    last = run[-1]
    is_step = abs(math.log(bar.bpm / last.bpm)) > 2 * SAME_RATE
    return not (bar.name or is_step) and (bar.count, bar.value) == (last.count, last.value)


def _countable(bars: Sequence[Bar]) -> Iterator[Bar]:
    """A bar of one beat joins the bar before it, and one that is too long is split."""
    joined: list[Bar] = []
    for bar in bars:
        if bar.beats < FEWEST_BEATS and joined and joined[-1].value == bar.value:
            joined[-1] = replace(joined[-1], count=joined[-1].count + bar.count)
        elif bar.beats >= FEWEST_BEATS:
            joined.append(bar)
    for bar in joined:
        while bar.beats > MOST_BEATS:
            part = 4 * bar.count // bar.beats
            yield replace(bar, count=part)
            bar = replace(bar, count=bar.count - part, name=None)
        yield bar

"""Charts of bars that were played: those of an analysis, or those that a file of beats gives."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from rtmeter.configuration.charts import Chart, PlayedBar, WrittenSection
from rtmeter.errors import RtmeterError
from rtmeter.offline.result import Analysis
from rtmeter.setlists.bars import Bar, left_open, sections_of
from rtmeter.signature import Signature

_NEAR_S = 0.15
_GAP_BEATS = 1.5


@dataclass(frozen=True, slots=True)
class Dated:
    """A bar, and the times of its beats and of its end."""

    bar: Bar
    edges_s: tuple[float, ...]


def charts_of(analysis: Analysis) -> list[Chart]:
    """One for each song. Its sections are named by their labels, and an odd bar has its own."""
    songs = songs_in(analysis).items()
    return [Chart(f"Song {number}", charted(bars)[0]) for number, bars in songs]


def songs_in(analysis: Analysis) -> dict[int, list[Dated]]:
    """The bars of each song, by its number. Neither a count-in nor an upbeat is one."""
    songs: dict[int, list[Dated]] = defaultdict(list)
    for song, bar in _bars(analysis):
        count = analysis._count_ins.get(song)
        if not count or bar.edges_s[0] > count.downbeat_s - count.period_s / 2:
            if not songs[song]:
                bar = replace(bar, bar=replace(bar.bar, name=bar.bar.name or _label(analysis, bar)))
            songs[song].append(bar)
    if not songs:
        raise RtmeterError("no song was heard, so there is no chart: give a recording of the band")
    return songs


def charted(bars: Sequence[Dated]) -> tuple[tuple[WrittenSection, ...], tuple[PlayedBar, ...]]:
    """Their sections, and each bar's place in those. A gap between bars is a fermata."""
    gaps = [i for i, (a, b) in enumerate(pairwise(bars), 1) if b.edges_s[0] > a.edges_s[-1]]
    sections: list[WrittenSection] = []
    played: list[PlayedBar] = []
    for first, end in pairwise([0, *gaps, len(bars)]):
        if played:
            edges_s = played[-1].edges_s[-1], bars[first].edges_s[0]
            played.append(PlayedBar(len(sections), 0, None, edges_s))
            sections.append(WrittenSection((), 0.0))
        run = iter(bars[first:end])
        for section in sections_of([dated.bar for dated in bars[first:end]]):
            for index, dated in zip(range(section.written_bars), run, strict=False):
                played.append(PlayedBar(len(sections), index, dated.bar.signature, dated.edges_s))
            sections.append(section)
    return left_open(sections), tuple(played)


def _label(analysis: Analysis, bar: Dated) -> str:
    return next(
        s for s in reversed(analysis.sections) if s.start_s <= bar.edges_s[0] + _NEAR_S
    ).meter.label


def _bars(analysis: Analysis) -> Iterator[tuple[int, Dated]]:
    beats, starts_s = analysis.beats, [section.start_s for section in analysis.sections]
    lines, last = [i for i, beat in enumerate(beats) if beat.beat == 1], None
    for first, end in pairwise([*lines, len(beats)]):
        section = analysis.sections[max(bisect_right(starts_s, beats[first].at + _NEAR_S) - 1, 0)]
        meter, edges_s = section.meter, [beats[first].at]
        if not (meter.bpm and meter.beats_per_bar):
            continue
        period_s = 60 / beats[first].bpm
        for beat in beats[first + 1 : end + 1]:
            if beat.at - edges_s[-1] >= _GAP_BEATS * period_s:
                break
            edges_s.append(beat.at)
        if len(edges_s) <= end - first:  # the beats stop in this bar
            edges_s.append(edges_s[-1] + period_s)
            while end == len(beats) and len(edges_s) <= meter.beats_per_bar:
                edges_s.append(edges_s[-1] + period_s)
        count = len(edges_s) - 1
        signature = Signature.usual(count, is_compound=meter.subdivision == 3 and count > 1)
        beat_s = 60 / meter.bpm
        if written := beats[first].signature:
            signature = written.with_beats(count)
            beat_s *= written.beat_quarters / (meter.signature or written).beat_quarters
        bar = Bar(signature, (beat_s,) * count, None if section is last else meter.label)
        yield section.song or 1, Dated(bar, tuple(edges_s))
        last = section

"""What a musician needs to check a take: where it is not as charted, and its bars to export."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from rtmeter.configuration.charts import Chart, PlayedBar
from rtmeter.events import BeatEvent, Meter
from rtmeter.offline.result import Analysis, Section
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.position.hearing import GROOVE
from rtmeter.tracking.position.nmf import ACTIVATION_SCALE
from rtmeter.wording import clock_time

_OFF_TEMPO = 0.08  # against its neighbours, for a bar to have been squeezed into its place
_FEWEST_BARS = 2
_OTHER_LIKENESS = 0.1


def bar_name(chart: Chart, bar: PlayedBar) -> str:
    """As ``bar 3 of verse``."""
    return f"bar {bar.index + 1} of {section_name(chart, bar.section)}"


def section_name(chart: Chart, index: int) -> str:
    return chart.sections[index].name or f"section {index + 1}"


def misfits(chart: Chart, start_s: float) -> list[str]:
    """A line for each way in which the take, from that time of its file, is not as written."""
    assert chart.take is not None
    bars = [bar for bar in chart.take.bars if bar.signature]
    found = [
        *_strays(chart, bars),
        *_other_bars(chart, bars),
        *_unheard(chart, bars),
        *_other_lengths(chart, bars),
    ]
    return [f"at {clock_time(start_s + at_s)} {words}" for at_s, words in sorted(found)]


def _strays(chart: Chart, bars: list[PlayedBar]) -> Iterator[tuple[float, str]]:
    played = [index for index, section in enumerate(chart.sections) if section.cycle]
    following = dict(pairwise(played))
    if (bars[0].section, bars[0].index) != (played[0], 0):
        yield bars[0].edges_s[0], f"the recording begins with {bar_name(chart, bars[0])}"
    for last, bar in pairwise(bars):
        length = chart.sections[last.section].bars
        is_next = (bar.section, bar.index) == (last.section, last.index + 1)
        if is_next and bar.index == length and bar is not bars[-1]:  # which may be a last chord
            yield (
                bar.edges_s[0],
                f"{section_name(chart, bar.section)} goes on past its {length} bars",
            )
        is_turn = (bar.section, bar.index) == (following.get(last.section), 0)
        if not (is_next or (is_turn and last.index + 1 >= (length or 0))):
            yield bar.edges_s[0], f"it goes from {bar_name(chart, last)} to {bar_name(chart, bar)}"
    end = bars[-1]
    if end.section != played[-1] or end.index + 1 < (chart.sections[end.section].bars or 0):
        yield end.edges_s[-1], f"the recording ends with {bar_name(chart, end)}"


def _other_bars(chart: Chart, bars: list[PlayedBar]) -> Iterator[tuple[float, str]]:
    """The first of each run that has another count, or is much longer or shorter than written."""
    speeds = np.log([_speed(chart, bar) for bar in bars])

    def fault(i: int) -> str:
        bar, cycle = bars[i], chart.sections[bars[i].section].cycle
        written = cycle[bar.index % len(cycle)]
        if bar.signature != written:
            return f"has {len(bar.edges_s) - 1} beats, and is written in {written}"
        if abs(off := speeds[i] - np.median(speeds[max(i - 4, 0) : i + 5])) > _OFF_TEMPO:
            return f"is {'shorter' if off > 0 else 'longer'} than a bar of {written} at its tempo"
        return ""

    for words, run in groupby(range(len(bars)), fault):
        if words:
            first = bars[next(run)]
            yield first.edges_s[0], f"{bar_name(chart, first)} {words}"


def _other_lengths(chart: Chart, bars: list[PlayedBar]) -> Iterator[tuple[float, str]]:
    """Runs of bars whose groove comes round after some other number of eighths than is written."""
    assert chart.take is not None
    grooves = chart.take.activations @ chart.take.templates[:, GROOVE] / ACTIVATION_SCALE

    def heard(i: int) -> int | None:
        bar, signature = bars[i], bars[i].signature
        if not signature or bars[min(i + 1, len(bars) - 1)].signature != signature:
            return None
        first, end = (round(edge_s * FRAME_HZ) for edge_s in (bar.edges_s[0], bar.edges_s[-1]))
        written = 8 * signature.count / signature.value
        counts = np.arange(max(written // 2 + 1, 3), 2 * written + 0.5)
        lags = np.round(np.r_[written, 2 * written, counts] * (end - first) / written).astype(int)
        if first < 0 or end + lags.max() + 1 >= len(grooves):
            return None
        likeness = [
            max(
                float(np.vdot(grooves[first:end], grooves[first + x : end + x]))
                for x in (lag - 1, lag, lag + 1)
            )
            for lag in lags
        ]
        gain = (max(likeness[2:], default=0) - max(likeness[:2])) / max(end - first, 1)
        return int(counts[np.argmax(likeness[2:])]) if gain > _OTHER_LIKENESS else None

    for count, same in groupby(range(len(bars)), heard):
        if count and len(run := list(same)) >= _FEWEST_BARS:
            bar = bars[run[0]]
            words = f"the music repeats every {count} eighths, and is written in {bar.signature}"
            yield bar.edges_s[0], f"{words}, from {bar_name(chart, bar)}"


def _speed(chart: Chart, bar: PlayedBar) -> float:
    section = chart.sections[bar.section]
    return sum(section.beats_s(bar.index)) / (bar.edges_s[-1] - bar.edges_s[0])


def _unheard(chart: Chart, bars: list[PlayedBar]) -> Iterator[tuple[float, str]]:
    for is_heard, same in groupby(bars, lambda bar: bar.is_heard):
        if not is_heard and len(run := list(same)) >= _FEWEST_BARS:
            words = f"the written beats are not heard for {len(run)} bars"
            yield run[0].edges_s[0], f"{words}, from {bar_name(chart, run[0])}"


def beats_text(chart: Chart, start_s: float) -> str:
    """As Audacity's labels, which ``beats`` reads back. Times are those of the whole file."""
    return "".join(f"{b.at:.4f}\t{b.at:.4f}\t{b.beat}\n" for b in _beats(chart, start_s))


def _beats(chart: Chart, start_s: float) -> Iterator[BeatEvent]:
    assert chart.take is not None
    for bar in chart.take.bars:
        for place, (at_s, end_s) in enumerate(pairwise(bar.edges_s), 1) if bar.signature else ():
            count, bpm = len(bar.edges_s) - 1, 60 / (end_s - at_s)
            yield BeatEvent(at_s + start_s, at_s + start_s, bpm, place, count, 1, 1, bar.signature)


def analysis_of(chart: Chart, start_s: float) -> Analysis:
    """The take's sections and beats in the whole file, in the form that the exports take."""
    assert chart.take is not None
    sections = []
    for index, same in groupby(chart.take.bars, lambda bar: bar.section):
        bars, name, cycle = list(same), section_name(chart, index), chart.sections[index].cycle
        meter = Meter(name)
        if cycle:
            bpm = chart.sections[index].bpm * float(np.median([_speed(chart, b) for b in bars]))
            meter = Belief(bpm, cycle[0].beats, (), cycle[0]).meter(name)
        span_s = start_s + bars[0].edges_s[0], start_s + bars[-1].edges_s[-1]
        sections.append(Section(*span_s, meter, (), (), None, 1.0))
    rows, table = np.zeros(0), np.zeros((0, 0), np.float32)
    events = tuple(_beats(chart, start_s))
    return Analysis(
        "take", sections[-1].end_s, tuple(sections), events, rows, rows, rows, None, table, table
    )

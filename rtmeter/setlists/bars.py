"""From a song's bars, one by one, to the sections of its chart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from statistics import median

from rtmeter.configuration.charts import WrittenSection
from rtmeter.errors import within
from rtmeter.setlists.signatures import MOST_BEATS, checked
from rtmeter.signature import Signature
from rtmeter.tracking.metre.classes import same_rate

_LONGEST_CYCLE = 8
_LONGEST_TURN = 3  # so many bars of one signature can be part of a cycle, and more are a section
_STEADY_BARS, _STEADY_SHARE = 2, 0.02


@dataclass(frozen=True, slots=True)
class Bar:
    """``beats_s`` has each felt beat's length. A bar that has a ``name`` starts a section."""

    signature: Signature
    beats_s: tuple[float, ...]
    name: str | None = None

    @property
    def quarter_s(self) -> float:
        return sum(self.beats_s) / self.signature.beats / self.signature.beat_quarters


def countable(bars: Sequence[Bar]) -> Iterator[Bar]:
    """A bar that is too long is split."""
    for bar in bars:
        while bar.signature.beats > MOST_BEATS:
            count, value = bar.signature.count, bar.signature.value
            note_s, part = sum(bar.beats_s) / count, 4 * count // bar.signature.beats
            yield _even(Signature(part, value), note_s, bar.name)
            bar = _even(Signature(count - part, value), note_s, None)
        yield bar


def _even(signature: Signature, note_s: float, name: str | None) -> Bar:
    return Bar(signature, (note_s * signature.count / signature.beats,) * signature.beats, name)


def sections_of(bars: Sequence[Bar]) -> tuple[WrittenSection, ...]:
    """A section lasts until a new name, a step in tempo, or a signature out of its cycle."""
    sections, number = [], 1
    for passage in _passages(bars):
        for cycle, run in _cycles(passage):
            bpm = 60 / median(bar.quarter_s for bar in run) / cycle[0].beat_quarters
            timing = tuple(bar.beats_s for bar in run)
            with within(f"bar {number}"):
                section = WrittenSection(cycle, bpm, len(run), run[0].name, timing=timing)
                sections.append(checked(section))
            number += len(run)
    return tuple(sections)


def left_open(sections: Sequence[WrittenSection]) -> tuple[WrittenSection, ...]:
    """The last lasts as long as the band likes."""
    return (*sections[:-1], replace(sections[-1], bars=None))


def _passages(bars: Sequence[Bar]) -> Iterator[Sequence[Bar]]:
    """Cut at names and at steps from one steady tempo to another. A ritardando is no step."""

    def is_steady(run: Sequence[Bar]) -> bool:
        lengths_s = [bar.quarter_s for bar in run]
        return len(run) == _STEADY_BARS and max(lengths_s) < min(lengths_s) * (1 + _STEADY_SHARE)

    first = 0
    for i in range(1, len(bars)):
        before, after = bars[max(i - _STEADY_BARS, 0) : i], bars[i : i + _STEADY_BARS]
        is_step = not same_rate(before[-1].quarter_s, after[0].quarter_s)
        if after[0].name or (is_step and is_steady(before) and is_steady(after)):
            yield bars[first:i]
            first = i
    yield bars[first:]


def _cycles(bars: Sequence[Bar]) -> Iterator[tuple[tuple[Signature, ...], Sequence[Bar]]]:
    """From each bar on, the cycle that lasts longest. One of several bars must come round twice."""
    signatures, first = [bar.signature for bar in bars], 0
    while first < len(bars):
        ends = {}
        for size in range(1, min(_LONGEST_CYCLE, len(bars) - first) + 1):
            cycle, end = tuple(signatures[first : first + size]), first + size
            if max(len(list(same)) for _, same in groupby(cycle)) > _LONGEST_TURN:
                break
            while end < len(bars) and signatures[end] == signatures[end - size]:
                end += 1
            if size == 1 or end - first >= 2 * size:
                ends[cycle] = end - (end - first) % size
        cycle = max(ends, key=ends.__getitem__)
        yield cycle, bars[first : ends[cycle]]
        first = ends[cycle]

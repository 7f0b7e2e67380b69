"""A chart from the time signatures, tempi and markers of a MIDI file."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtmeter.configuration.charts import Chart
from rtmeter.errors import RtmeterError, within
from rtmeter.setlists.bars import Bar, countable, left_open, sections_of
from rtmeter.signature import Signature
from rtmeter.symbolic.midi_files import LONGEST_QUARTERS, TEMPO, TIME_SIGNATURE, is_meta, read_midi

_MARKER = 0x06
_USUAL_QUARTER_S, _SHORTEST_VALUE = 0.5, 32
_SHORTEST_CUT = 16  # a bar that is cut short is counted in notes no shorter than this
_SLIVER_QUARTERS = Fraction(1, 8)  # a signature that comes so late was meant for the bar line
_JAPANESE = re.compile("[\u3041-\u30ff]|[\u4e00-\u9fff]{2}|[\uff66-\uff9f]{3}")


@dataclass(frozen=True)
class _Map:
    """Everything is dated in quarter notes."""

    signatures: dict[Fraction, tuple[int, int]]
    quarters_s: dict[Fraction, float]
    markers: dict[Fraction, str]
    notes: list[Fraction]
    end: Fraction

    @cached_property
    def _knots(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        tempi = sorted(self.quarters_s)
        edges = np.array([*tempi, max(self.end, tempi[-1]) + 2 * LONGEST_QUARTERS], float)
        return edges, np.cumsum([0, *np.diff(edges) * [self.quarters_s[at] for at in tempi]])

    def seconds(
        self, quarters: Sequence[Fraction | int] | NDArray[np.float64]
    ) -> NDArray[np.float64]:
        return np.asarray(np.interp(np.array(quarters, float), *self._knots))


def read_tempo_map(path: Path) -> Chart:
    """The song is named after the file, and begins with the bar of any first note."""
    tempo_map = _map_of(read_midi(path))
    with within(path):
        if not (dated := list(_bars(tempo_map))):
            raise RtmeterError("it has no bars: give a file with a song in it")
        lines, bars = zip(*dated, strict=True)
        lengths = [bar.signature.quarters for bar in bars[:2]]
        if is_upbeat := len(bars) > 1 and lengths[0] < lengths[1] / 1.9:
            bars = (replace(bars[1], name=bars[1].name or bars[0].name), *bars[2:])
        line = lines[is_upbeat]
        note_s, line_s = tempo_map.seconds([min(tempo_map.notes, default=0), line]).tolist()
        sections = left_open(sections_of([*countable(bars)]))
        return Chart(path.stem, sections, upbeat_s=line_s - note_s, start_quarters=float(line))


def _map_of(midi: Any) -> _Map:
    signatures, quarters_s = {Fraction(0): (4, 4)}, {Fraction(0): _USUAL_QUARTER_S}
    markers, notes, end = {}, [], Fraction(0)
    for track in midi.tracks:
        for tick, message in zip(accumulate(m.time for m in track), track, strict=True):
            at = Fraction(tick, midi.ticks_per_beat)
            end = max(end, at)
            if is_meta(message, TIME_SIGNATURE) and len(message.data) > 1 and message.data[0]:
                signatures[at] = message.data[0], 2 ** message.data[1]
            elif is_meta(message, TEMPO) and any(message.data[:3]):
                quarters_s[at] = int.from_bytes(message.data[:3]) / 1e6
            elif is_meta(message, _MARKER):
                markers[at] = bytes(message.data)
            elif message.type == "note_on" and message.velocity:
                notes.append(at)
    end = min(end, Fraction(LONGEST_QUARTERS))
    return _Map(signatures, quarters_s, _texts(markers), notes, end)


def _texts(raw: Mapping[Fraction, bytes]) -> dict[Fraction, str]:
    """MIDI names no encoding. Western text is seldom valid Shift JIS, and hardly ever has kana."""
    whole = b" ".join(raw.values())
    for encoding in ("utf-8", "cp932", "cp1252"):
        with suppress(UnicodeDecodeError):
            text = whole.decode(encoding)
            if encoding != "cp932" or _JAPANESE.search(text):
                break
    else:
        encoding = "latin-1"
    return {at: data.decode(encoding).strip("\0 ") for at, data in raw.items()}


def _bars(tempo_map: _Map) -> Iterator[tuple[Fraction, Bar]]:
    """Each with its line. A new signature starts one, and a marker names the nearest."""
    changes, tempi = sorted(tempo_map.signatures), sorted(tempo_map.quarters_s)
    last = max(*changes, *tempi, *tempo_map.markers)
    end = min(max(tempo_map.end, last + Fraction(1, _SHORTEST_VALUE)), Fraction(LONGEST_QUARTERS))
    markers = sorted(tempo_map.markers, reverse=True)
    first_note, line = min(tempo_map.notes, default=Fraction(0)), _upbeat(tempo_map)
    while line < end:
        place = bisect_right(changes, line)
        count, value = tempo_map.signatures[changes[place - 1]]
        value = min(value, _SHORTEST_VALUE)
        after = min([line + Fraction(4 * count, value), *changes[place : place + 1]])
        while (after - line) * value % 4 and value < _SHORTEST_CUT:
            value *= 2
        signature = Signature(max(round((after - line) * value / 4), 1), value)
        if (middle := (line + after) / 2) > first_note and after - line > _SLIVER_QUARTERS:
            name = None
            while markers and markers[-1] < middle:
                name = tempo_map.markers[markers.pop()] or name
            edges_s = tempo_map.seconds(np.linspace(float(line), float(after), signature.beats + 1))
            yield line, Bar(signature, tuple(np.diff(edges_s).clip(1e-6).tolist()), name)
        line = after


def _upbeat(tempo_map: _Map) -> Fraction:
    """What the first signature lasts beyond whole bars, if that is at most half of one."""
    (_, (count, value)), *later = sorted(tempo_map.signatures.items())
    length = Fraction(4 * count, value)
    whole, rest = divmod(later[0][0], length) if later else (0, Fraction(0))
    is_on_line = any(
        at and not at % length for at in tempo_map.markers if whole and at < length * whole
    )
    return rest if whole and 2 * rest <= length and not is_on_line else Fraction(0)

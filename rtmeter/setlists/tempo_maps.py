"""A chart from the time signatures, tempi and markers of a MIDI file."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from rtmeter.configuration.charts import Chart
from rtmeter.errors import RtmeterError
from rtmeter.setlists.bars import Bar, sections_of
from rtmeter.setlists.signatures import felt_beats
from rtmeter.symbolic.midi_files import LONGEST_QUARTERS, TEMPO, TIME_SIGNATURE, is_meta, read_midi

_MARKER = 0x06
_USUAL_QUARTER_S, _SHORTEST_VALUE = 0.5, 32


@dataclass(frozen=True, slots=True)
class _Map:
    """Everything is dated in quarter notes."""

    signatures: dict[Fraction, tuple[int, int]]
    quarters_s: dict[Fraction, float]
    markers: dict[Fraction, str]
    notes: list[Fraction]
    end: Fraction


def read_tempo_map(path: Path) -> Chart:
    """The song is named after the file, and begins with the bar of any first note."""
    tempo_map = _map_of(read_midi(path))
    try:
        return Chart(path.stem, sections_of(list(_bars(tempo_map))))
    except RtmeterError as error:
        raise RtmeterError(f"{path}: {error}") from None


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
                markers[at] = _text(bytes(message.data))
            elif message.type == "note_on" and message.velocity:
                notes.append(at)
    return _Map(signatures, quarters_s, markers, notes, min(end, Fraction(LONGEST_QUARTERS)))


def _text(data: bytes) -> str:
    try:
        return data.decode().strip("\0 ")
    except UnicodeDecodeError:
        return data.decode("latin-1").strip("\0 ")


def _bars(tempo_map: _Map) -> Iterator[Bar]:
    """A new signature starts a bar. A marker names the bar whose line it is nearest to."""
    changes, tempi = sorted(tempo_map.signatures), sorted(tempo_map.quarters_s)
    last = max(*changes, *tempi, *tempo_map.markers)
    end = min(max(tempo_map.end, last + Fraction(1, _SHORTEST_VALUE)), Fraction(LONGEST_QUARTERS))
    edges = np.array([*tempi, max(end, tempi[-1]) + LONGEST_QUARTERS], float)
    edges_s = np.cumsum([0, *np.diff(edges) * [tempo_map.quarters_s[at] for at in tempi]])
    markers = sorted(tempo_map.markers, reverse=True)
    first_note, line = min(tempo_map.notes, default=Fraction(0)), Fraction(0)
    while line < end:
        place = bisect_right(changes, line)
        count, value = tempo_map.signatures[changes[place - 1]]
        value = min(value, _SHORTEST_VALUE)
        after = min([line + Fraction(4 * count, value), *changes[place : place + 1]])
        count = math.ceil((after - line) * value / 4)
        if (middle := (line + after) / 2) > first_note:
            name = None
            while markers and markers[-1] < middle:
                name = tempo_map.markers[markers.pop()] or name
            start_s, end_s = np.interp([float(line), float(after)], edges, edges_s).tolist()
            bpm = 60 * felt_beats(count, value) / max(end_s - start_s, 1e-6)
            yield Bar(count, value, bpm, name)
        line = after

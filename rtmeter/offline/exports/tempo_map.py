"""A tempo map whose bar lines fall on the recording's downbeats, and a MIDI file of it."""

import io
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import mido
import numpy as np

from rtmeter.offline.exports.tables import EXPORT_FORMAT, caption, with_modulations
from rtmeter.offline.result import Analysis

_QUARTER_TICKS = 960
_GAP_BEATS = 1.6
_SHORTEST_BAR_S = 0.016  # one of 1/16 at under 960 BPM, which is as far as DAWs go
_FILLER_BEAT_S = 0.5
_HIGH_BLOCK, _LOW_BLOCK, _DRUMS = 76, 77, 9


@dataclass(frozen=True, slots=True)
class Bar:
    starts_s: list[float]
    end_s: float
    beat_ticks: int
    is_heard: bool = True

    @property
    def beat_quarters(self) -> float:
        return self.beat_ticks / _QUARTER_TICKS

    @property
    def signature(self) -> tuple[int, int]:
        if 4 * _QUARTER_TICKS % self.beat_ticks:  # a dotted beat
            return 3 * len(self.starts_s), 12 * _QUARTER_TICKS // self.beat_ticks
        return len(self.starts_s), 4 * _QUARTER_TICKS // self.beat_ticks


def _filler(start_s: float, end_s: float) -> Iterator[Bar]:
    """Bars for time with no beat, near 120 BPM so that any DAW takes their tempo."""
    if end_s - start_s < _SHORTEST_BAR_S / 2:
        return
    length_s = max(end_s - start_s, _SHORTEST_BAR_S)
    halvings = min(max(round(math.log2(_FILLER_BEAT_S / length_s)), 0), 2)
    count = max(round(length_s / _FILLER_BEAT_S), 1)
    edges_s = np.linspace(start_s, start_s + length_s, count + 1).tolist()
    for first in range(0, len(edges_s) - 1, 4):
        *starts_s, last_s = edges_s[first : first + 5]
        yield Bar(starts_s, last_s, _QUARTER_TICKS >> halvings, is_heard=False)


def bars_of(analysis: Analysis) -> Iterator[Bar]:
    beats, sections, done_s = analysis.beats, analysis.sections, 0.0
    sections_s = [section.start_s for section in sections]
    starts_s: list[float] = []
    for i, beat in enumerate(beats):
        starts_s.append(beat.at)
        runs_on = i + 1 < len(beats) and beats[i + 1].at - beat.at < _GAP_BEATS * 60 / beat.bpm
        if runs_on and beats[i + 1].beat != 1:
            continue
        yield from _filler(done_s, starts_s[0])
        done_s = beats[i + 1].at if runs_on else beat.at + 60 / beat.bpm
        is_compound = sections[bisect_right(sections_s, beat.at) - 1].meter.subdivision == 3
        quarters = beat.signature.beat_quarters if beat.signature else 1.5 if is_compound else 1
        yield Bar(starts_s, done_s, round(quarters * _QUARTER_TICKS))
        starts_s = []
    yield from _filler(done_s, max(analysis.duration_s, done_s + _FILLER_BEAT_S))


def midi_bytes(analysis: Analysis) -> bytes:
    """A tempo for every beat, the time signatures, a marker a section, and a track of clicks."""
    conductor = [(0, mido.MetaMessage("text", text=f"rtmeter tempo map, format {EXPORT_FORMAT}"))]
    clicks = [(0, mido.MetaMessage("track_name", name="Click"))]
    ticks, times_s, signature = [0], [0.0], None
    for bar in bars_of(analysis):
        if bar.signature != signature:
            upper, lower = signature = bar.signature
            message = mido.MetaMessage("time_signature", numerator=upper, denominator=lower)
            conductor.append(
                (ticks[-1], message.copy(clocks_per_click=max(bar.beat_ticks // 40, 1)))
            )
        for place, end_s in enumerate([*bar.starts_s[1:], bar.end_s]):
            # Each tempo aims at the beat's true end, so rounding never adds up.
            tick, quarters = ticks[-1], bar.beat_quarters
            quarter_us = max(round(1e6 * (end_s - times_s[-1]) / quarters), 1)
            conductor.append((tick, mido.MetaMessage("set_tempo", tempo=quarter_us)))
            if bar.is_heard:
                note = {"channel": _DRUMS, "note": _LOW_BLOCK if place else _HIGH_BLOCK}
                clicks.append((tick, mido.Message("note_on", velocity=100, **note)))
                clicks.append(
                    (
                        tick + min(_QUARTER_TICKS // 8, bar.beat_ticks),
                        mido.Message("note_off", **note),
                    )
                )
            ticks.append(tick + bar.beat_ticks)
            times_s.append(times_s[-1] + quarters * quarter_us / 1e6)
    for section, change in with_modulations(analysis):
        tick = round(float(np.interp(section.start_s, times_s, ticks)))
        conductor.append((tick, mido.MetaMessage("marker", text=caption(section, change))))
    conductor.append((ticks[-1], mido.MetaMessage("end_of_track")))
    file, out = mido.MidiFile(type=1, ticks_per_beat=_QUARTER_TICKS), io.BytesIO()
    for dated in (conductor, clicks):
        track, last = file.add_track(), 0
        for tick, message in sorted(dated, key=lambda pair: pair[0]):
            track.append(message.copy(time=tick - last))
            last = tick
    file.save(file=out)
    return out.getvalue()

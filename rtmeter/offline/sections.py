"""From a method's spans to sections and events."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.events import BeatEvent, Event, Meter, SongEvent, State, StateEvent
from rtmeter.offline.count import Count
from rtmeter.offline.levels import two_tempi
from rtmeter.offline.metergram import Spectra, strengths_at
from rtmeter.offline.methods.segmentation import Span, labelled
from rtmeter.offline.result import Section, SectionEvent
from rtmeter.tracking.metre.classes import classify, modulation_between

_PLAYED_SHARE = 0.005  # of the beat's strength in the metergram


def _at_tempo(meter: Meter, factor: float) -> Meter:
    if meter.bpm is None:
        return meter
    return replace(meter, bpm=meter.bpm * factor, levels=tuple(x * factor for x in meter.levels))


def _sides(old: Span, new: Span) -> tuple[Meter, Meter]:
    return _at_tempo(old.meter, old.drift[1]), _at_tempo(new.meter, new.drift[0])


def joined(spans: list[Span]) -> list[Span]:
    """Without the boundaries that have the same metre on both sides."""
    out = spans[:1]
    for span in spans[1:]:
        if classify(*_sides(out[-1], span)).type == "NoMo":
            out[-1] = replace(out[-1], end_s=span.end_s, drift=(out[-1].drift[0], span.drift[1]))
        else:
            out.append(span)
    return out


def as_played(spans: list[Span], spectra: Spectra) -> list[Span]:
    """Without thirds of the beat that nothing sounds, which would make 9/8 of a plain waltz."""

    def checked(span: Span) -> Span:
        meter, rows = span.meter, spectra.inside(span.start_s, span.end_s)
        if meter.bpm is None or meter.subdivision != 3 or meter.signature:
            return span
        beat, thirds = strengths_at((meter.bpm, 3 * meter.bpm), spectra.metergram[rows].mean(0))
        if thirds >= _PLAYED_SHARE * beat:
            return span
        levels = tuple(rate for rate in meter.levels if rate < 2 * meter.bpm)
        return replace(span, meter=replace(meter, subdivision=1, levels=levels))

    played = [*map(checked, spans)]
    return spans if played == spans else labelled(played)


def section_of(span: Span, spectra: Spectra, reliability: F64, count: Count) -> Section:
    rows, meter, weights = spectra.inside(span.start_s, span.end_s), span.meter, []
    if meter.levels:
        strengths = strengths_at(meter.levels, spectra.metergram[rows].mean(0))
        weights = (strengths / (strengths.max() + 1e-12)).tolist()
    if meter.bpm and not meter.beats_per_bar:  # the hierarchy has no level that could be the bar
        lengths = count.lengths[slice(*np.searchsorted(count.times_s, [span.start_s, span.end_s]))]
        meter = replace(meter, beats_per_bar=int(np.bincount([*lengths, 4]).argmax()))
    tempi, strength = two_tempi(list(zip(meter.levels, weights, strict=True)))
    usual = float(reliability[rows].mean()) if meter.bpm else 0.0
    return Section(span.start_s, span.end_s, meter, tuple(weights), tempi, strength, usual)


def centroid_of(sections: list[Section], spectra: Spectra) -> F64:
    """For each row, the rate of the mean period of its section's levels, weighed by strength."""
    centroid_bpm = np.full(len(spectra.entropy), np.nan)
    for section in sections:
        if levels := section.meter.levels:
            rows = slice(*np.searchsorted(spectra.times_s, [section.start_s, section.end_s]))
            weights = strengths_at(levels, spectra.metergram[rows]) + 1e-12
            centroid_bpm[rows] = weights.sum(1) / (weights / np.array(levels)).sum(1)
    return centroid_bpm


def numbered(spans: list[Span], sections: list[Section]) -> list[Section]:
    """Each section with the number of its song."""
    out, number, was_between = [], 0, True
    for span, section in zip(spans, sections, strict=True):
        is_between = span.is_between_songs or (was_between and not span.meter.bpm)
        number += was_between and not is_between
        out.append(section if is_between else replace(section, song=number))
        was_between = is_between
    return out


def section_events(
    spans: list[Span], sections: list[Section], silent: list[bool]
) -> Iterator[Event]:
    """As in the live tracker, neither a silence nor another song is a side of a modulation."""
    spans = [replace(span, meter=x.meter) for span, x in zip(spans, sections, strict=True)]
    earlier, songs = None, [None, *(section.song for section in sections), None]
    for i, (span, section) in enumerate(zip(spans, sections, strict=True)):
        state: State = "locked" if span.meter.bpm else "silent" if silent[i] else "searching"
        at_s, (last, song, following) = span.start_s, songs[i : i + 3]
        if state != earlier:
            yield StateEvent(at_s, state)
        if song and song != last:
            yield SongEvent(at_s, at_s, "start", song)
        if earlier and "silent" not in (earlier, state) and song == last:
            sides = _sides(spans[i - 1], span)
            yield modulation_between(*sides, t=at_s, at=at_s, confidence=span.confidence)
        yield SectionEvent(at_s, span.meter, section.reliability, section)
        if song and song != following:
            yield SongEvent(span.end_s, span.end_s, "end", song)
        earlier = state


def beat_events(count: Count, sections: list[Section]) -> Iterator[BeatEvent]:
    """The beats of each section that has a metre."""
    starts_s = [section.start_s for section in sections]
    for i, at_s in enumerate(count.times_s.tolist()):
        if sections[bisect_right(starts_s, at_s) - 1].meter.bpm:
            bpm, place = 60 / count.periods_s.item(i), count.places.item(i) + 1
            yield BeatEvent(
                at_s, at_s, bpm, place, count.lengths.item(i), count.confidences.item(i)
            )

"""The octave of tempo at which DJs count a track.

Drum and bass over half-time drums has the very rhythm of hip hop at half its tempo. The ear cannot
settle that, so the tags do, and with none, the custom of the trade.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
from scipy.ndimage import uniform_filter1d

from rtmeter.configuration import Config
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.entry import Tags
from rtmeter.events import BeatEvent, Event, Meter
from rtmeter.offline.alignment import steps_at, tempo_rows
from rtmeter.offline.analysis import interpret
from rtmeter.offline.input import Listening
from rtmeter.offline.result import Analysis, Section
from rtmeter.tracking.metre.classes import meter_of, same_rate
from rtmeter.tracking.observations import Observations
from rtmeter.wording import is_same_meter

_DRUM_AND_BASS = re.compile(r"\bd(rum)?\W*(and|n|&|\+)\W*b(ass)?\b|jungle|neurofunk", re.IGNORECASE)
_SLOW_GENRES = re.compile(
    r"[ht]r?ip\W*hop|\brap\b|\br\W*n?\W*b\b|reggae|soul|lo\W*fi|downtempo", re.IGNORECASE
)
_GENRE_REACH = 1.12  # how far from ``dj.fast_bpm`` a track that is tagged with that genre may be
_SHUT_OUT = 1.15  # the range of tempo ends this far from the octave that is given up
_SPLIT_BELOW = 2**0.5
_EXACT_S = 1e-4
_NEAR_ROWS = 5


def analysis_for_decks(listening: Listening, tags: Tags, config: Config) -> Analysis:
    """The analysis, at half or twice the tempo if that is how the track is counted."""
    analysis, hints = interpret(listening, "default", config), config.tracker
    metred = [section for section in analysis.sections if section.meter.bpm]
    if not metred:
        return analysis
    main = max(metred, key=lambda section: section.end_s - section.start_s)
    heard_bpm = main.meter.bpm or 0
    bpm = _tagged_bpm(heard_bpm, tags, config.dj)
    is_named_slow = _SLOW_GENRES.search(tags.genre or "")
    if (
        bpm is None
        and not is_named_slow
        and _seems_half_time(main, analysis, listening.heard, config.dj)
    ):
        bpm = 2 * heard_bpm
    if bpm is None or bpm == heard_bpm or not hints.min_bpm <= bpm <= hints.max_bpm:
        return analysis
    if bpm > heard_bpm:
        return _doubled(analysis, heard_bpm)
    hints = replace(hints, max_bpm=heard_bpm / _SHUT_OUT)
    return interpret(listening, "default", replace(config, tracker=hints))


def _doubled(analysis: Analysis, slow_bpm: float) -> Analysis:
    """With each section at that tempo counted twice as fast.

    It is not heard again, since the ear loses its way at a tempo that it does not believe in.
    """

    def counted(meter: Meter) -> Meter:
        if not (meter.bpm and meter.beats_per_bar and same_rate(meter.bpm, slow_bpm)):
            return meter
        finest = round(meter.levels[-1] / meter.bpm)
        divisions = [3] if finest % 3 == 0 else [2] * (finest > 2)
        return meter_of(meter.label, 2 * meter.bpm, _fast_bar(meter.beats_per_bar), divisions)

    sections, events = list[Section](), list[Event]()
    heard = analysis.beats
    for old in analysis.sections:
        meter = counted(old.meter)
        weights = dict(zip(old.meter.levels, old.weights, strict=True))
        kept = (sum(w for x, w in weights.items() if same_rate(x, level)) for level in meter.levels)
        sections.append(replace(old, meter=meter, weights=tuple(kept)))
        beats = [beat for beat in heard if old.start_s <= beat.at < old.end_s]
        events += beats if meter == old.meter else _split(beats, slow_bpm)
    events += [
        replace(change, before=counted(change.before), after=counted(change.after))
        for change in analysis.modulations
        if not is_same_meter(counted(change.before), counted(change.after))
    ]
    return replace(analysis, sections=tuple(sections), events=tuple(events))


def _fast_bar(slow_beats: int) -> int:
    """A slow bar of two is a fast bar of four. Any other is two fast bars of its own length."""
    return 4 if slow_beats == 2 else slow_beats


def _split(beats: Sequence[BeatEvent], slow_bpm: float) -> Iterator[BeatEvent]:
    """Each slow beat as two."""
    for beat, after in zip_longest(beats, beats[1:]):
        if beat.bpm > _SPLIT_BELOW * slow_bpm:
            yield beat
            continue
        length, half_s = _fast_bar(beat.beats_per_bar), 30 / beat.bpm
        for half in range(1 + (after is not None and after.at - beat.at > _SPLIT_BELOW * half_s)):
            at_s, place = beat.at + half * half_s, (2 * beat.beat - 2 + half) % length + 1
            yield replace(beat, t=at_s, at=at_s, bpm=2 * beat.bpm, beat=place, beats_per_bar=length)


def _tagged_bpm(heard_bpm: float, tags: Tags, settings: DjSettings) -> float | None:
    """The genre comes first, because shops often tag drum and bass at half its tempo."""
    octaves_bpm, (low_bpm, high_bpm) = (heard_bpm / 2, heard_bpm, 2 * heard_bpm), settings.fast_bpm
    is_fast = _DRUM_AND_BASS.search(tags.genre or "")
    fast = (
        x for x in octaves_bpm if is_fast and low_bpm / _GENRE_REACH < x < high_bpm * _GENRE_REACH
    )
    stated = (x for x in octaves_bpm if tags.bpm and same_rate(x, tags.bpm))
    return next(fast, None) or next(stated, None)


def _seems_half_time(
    section: Section, analysis: Analysis, heard: Observations, settings: DjSettings
) -> bool:
    """Whether it is sequenced in four, and the ear allows twice its tempo, where DJs expect one."""
    meter, (low_bpm, high_bpm) = section.meter, settings.fast_bpm
    if not (meter.bpm and low_bpm <= 2 * meter.bpm <= high_bpm):
        return False
    if meter.beats_per_bar != 4 or meter.subdivision == 3:
        return False
    times_s = np.array([b.at for b in analysis.beats if section.start_s <= b.at < section.end_s])
    if len(times_s) < 3 or np.median(np.abs(np.diff(times_s, 2))) > _EXACT_S:
        return False
    belief = uniform_filter1d(heard.metre.tempi[steps_at(heard, times_s)].mean(0), _NEAR_ROWS)
    own, double = belief[tempo_rows(np.array([meter.bpm, 2 * meter.bpm]))]
    return bool(double >= settings.fast_share * (own + double))

"""All that the DJ tools keep of a track."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.configuration import Config
from rtmeter.dj.beat_grid import Grid, grid_of
from rtmeter.dj.cues import Cue
from rtmeter.dj.entry import Entry, Tags
from rtmeter.dj.markers import fewest_markers
from rtmeter.dj.octave import analysis_for_decks
from rtmeter.dj.phrases import find_phrases
from rtmeter.dj.pulses import Table, pulses_of
from rtmeter.dj.rhythm import Rhythm, rhythm_of
from rtmeter.dj.tags import read_tags
from rtmeter.offline.input import Listening, listen
from rtmeter.offline.result import Analysis
from rtmeter.tracking.metre.classes import same_rate
from rtmeter.wording import describe_meter, reached_by, signature

_TEMPO_BAND = 1.04
_ON_GRID_S = 0.05
_ROUNDING_S = 0.01


@dataclass(frozen=True, slots=True)
class Profile:
    """``beats`` has rows of time in seconds, place in the bar from 1, and confidence."""

    rhythm: Rhythm
    pulses: Table
    beats: F64
    problem: str | None
    entry: Entry


def profile_of(path: Path, config: Config) -> Profile:
    return profile_from(listen(path), read_tags(path), config)


def profile_from(listening: Listening, tags: Tags, config: Config) -> Profile:
    analysis = analysis_for_decks(listening, tags, config)
    beats = np.array([(b.at, b.beat, b.confidence) for b in analysis.beats]).reshape(-1, 3)
    rhythm = rhythm_of(listening.heard, config.dj)
    entry = Entry(tags, analysis.duration_s)
    if grid := grid_of(analysis, listening.heard, config):
        entry = replace(
            _described(entry, analysis, grid),
            markers=fewest_markers(grid),
            phrases=find_phrases(grid, listening.heard, config.dj),
        )
        beats = _on_the_grid(beats, analysis, grid)
    return Profile(rhythm, pulses_of(analysis.sections), beats, listening.problem, entry)


def _on_the_grid(beats: F64, analysis: Analysis, grid: Grid) -> F64:
    """With the grid's count in each section that it counts alike, since it bridges a mishearing.

    A beat that was heard on the grid keeps its own time, which is closer than the grid's slack.
    """
    nearest = np.round(np.interp(beats[:, 0], grid.times_s, range(len(grid.times_s)))).astype(int)
    is_on = np.abs(beats[:, 0] - grid.times_s[nearest]) < _ON_GRID_S
    confidences = np.interp(grid.times_s, beats[:, 0], beats[:, 2] * is_on)
    drawn, parts = np.column_stack([grid.times_s, grid.places + 1, confidences]), []
    drawn[nearest[is_on], 0] = beats[is_on, 0]
    for section in analysis.sections:
        span_s, meter = np.array([section.start_s, section.end_s]) - _ROUNDING_S, section.meter
        ours, heard = (slice(*np.searchsorted(x[:, 0], span_s)) for x in (drawn, beats))
        is_alike = (
            len(periods_s := np.diff(grid.times_s[ours])) > 0
            and same_rate(60 / float(np.median(periods_s)), meter.bpm or 1)
            and np.median(grid.lengths[ours]) == meter.beats_per_bar
        )
        parts.append(drawn[ours] if is_alike else beats[heard])
    return np.concatenate(parts)


def _described(entry: Entry, analysis: Analysis, grid: Grid) -> Entry:
    """With the metre that lasts longest, the grid's tempo in it, and the modulations."""
    metred = [section for section in analysis.sections if section.meter.bpm]
    lengths_s = [section.end_s - section.start_s for section in metred]
    labels = np.array([section.meter.label for section in metred])
    main = max(metred, key=lambda section: np.dot(labels == section.meter.label, lengths_s))
    owners = np.searchsorted([section.start_s for section in metred[1:]], grid.times_s[:-1] + 0.1)
    periods_s = np.diff(grid.times_s)[labels[owners] == main.meter.label]
    starts_s = dict(zip((s.start_s for s in analysis.sections), grid.starts_s, strict=True))
    changes = [
        Cue(starts_s[event.at], f"{describe_meter(event.after)} ({reached_by(event)})")
        for event in analysis.modulations
    ]
    return replace(
        entry,
        bpm=round(_commonest_bpm(periods_s if periods_s.size else np.diff(grid.times_s)), 2),
        meter=signature(main.meter),
        reliability=round(float(np.average([s.reliability for s in metred], weights=lengths_s)), 3),
        changes=changes,
    )


def _commonest_bpm(periods_s: F64) -> float:
    """The mean over the narrow band of tempi in which most time is spent."""
    periods_s = np.sort(periods_s)
    ends = np.searchsorted(periods_s, periods_s * _TEMPO_BAND)
    first = int(np.argmax((ends - np.arange(len(ends))) * periods_s))
    return float(60 / periods_s[first : ends[first]].mean())

"""From an analysis to the unbroken count of beats and bars that a deck should show."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp_kernels.jit import F64, I64
from rtmeter.configuration import Config
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.tempo_changes import joined
from rtmeter.offline.bar_path import NEVER, best_count
from rtmeter.offline.grid import SEAM_BEATS, find_runs, laid
from rtmeter.offline.result import Analysis, Section
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.metre.classes import same_rate
from rtmeter.tracking.networks.bar_moves import bar_states
from rtmeter.tracking.observations import Observations

# What a beat says for its bar's length, whatever its place; and what a bar of two says for four.
_LENGTH_SHARE, _HALF_BAR_SHARE = 0.2, 0.7


@dataclass(frozen=True, slots=True)
class Grid:
    """For each beat, from a downbeat: its time, its place from 0 and its bar's length.

    ``slacks_s`` say how far from its time each may be drawn. ``starts_s`` has the start of each of
    the analysis' sections, and ``openings_s`` those that bring a new tempo or bar.
    """

    times_s: F64
    places: I64
    lengths: I64
    slacks_s: F64
    starts_s: list[float]
    openings_s: list[float]


def grid_of(analysis: Analysis, heard: Observations, config: Config) -> Grid | None:
    """None with no metre."""
    settings = config.dj
    beats = np.array([(b.at, b.confidence, b.beat - 1, b.beats_per_bar) for b in analysis.beats])
    if len(beats) < 4:
        return None
    metred = [section for section in analysis.sections if section.meter.bpm]
    pairs = list(pairwise(metred))
    changes_s = np.array([b.start_s for a, b in pairs if not _is_one_tempo(a, b)])
    times_s, confidences = _at_one_octave(beats[:, 0], beats[:, 1], changes_s)
    runs = find_runs(times_s, confidences, changes_s, settings)
    sound_s = np.argmax(heard.power > config.tracker.silent_power) / FRAME_HZ
    runs, seams_s = joined(runs, beats[beats[:, 2] == 0][:, [0, 3]], heard)
    times_s, slacks_s = laid(runs, max(float(sound_s), metred[0].start_s))
    openers = [b for a, b in pairs if _opens_a_count(a, b)]
    places, lengths = _counted(times_s, beats, [_moved(x, seams_s) for x in openers], settings)
    downbeats = np.flatnonzero(places[:-1] == 0)
    if not downbeats.size:
        return None
    seams_s += times_s[1:][np.diff(lengths) != 0].tolist()
    starts_s, openings_s = ([_moved(x, seams_s) for x in xs] for xs in (analysis.sections, openers))
    kept = slice(downbeats[0], None)
    return Grid(times_s[kept], places[kept], lengths[kept], slacks_s[kept], starts_s, openings_s)


def _moved(section: Section, seams_s: Sequence[float]) -> float:
    """A section's start, or the grid's own change if there is one near it."""
    reach_s = SEAM_BEATS * 60 / section.meter.bpm if section.meter.bpm else 0
    near_s = (at_s for at_s in seams_s if abs(at_s - section.start_s) < reach_s)
    return next(near_s, section.start_s)


def _opens_a_count(before: Section, after: Section) -> bool:
    """Whether the bars of one section with a metre need not run on into the next such."""
    is_same_bar = before.meter.beats_per_bar == after.meter.beats_per_bar
    return not (is_same_bar and _is_one_tempo(before, after) and before.end_s == after.start_s)


def _is_one_tempo(a: Section, b: Section) -> bool:
    """Half time and double time keep the grid, as DJs count them. But 7/8 needs its eighths."""
    is_short = any(x.meter.signature and x.meter.signature.is_short for x in (a, b))
    ratios = (1,) if is_short else (0.5, 1, 2)
    return any(same_rate((a.meter.bpm or 1) * x, b.meter.bpm or 1) for x in ratios)


def _at_one_octave(times_s: F64, confidences: F64, changes_s: F64) -> tuple[F64, F64]:
    """Between changes of tempo, at the octave of most beats; with unheard beats in the gaps."""
    gaps_s, usual_s = np.diff(times_s), np.empty(len(times_s) - 1)
    for part in np.split(np.arange(len(gaps_s)), np.searchsorted(times_s, changes_s - 0.01)):
        usual_s[part] = np.sort(gaps_s[part])[part.size // 2] if part.size else 0
    kept, last = [(times_s[0], confidences[0])], 0
    for beat in range(1, len(times_s)):
        beats = (times_s[beat] - times_s[last]) / usual_s[beat - 1]
        if beats < 0.6:
            continue
        unheard = np.linspace(times_s[last], times_s[beat], max(int(beats + 0.35), 1) + 1)[1:-1]
        kept += [*((at_s, 0.0) for at_s in unheard), (times_s[beat], confidences[beat])]
        last = beat
    return np.array(kept)[:, 0], np.array(kept)[:, 1]


def _counted(
    times_s: F64, beats: F64, openings_s: Sequence[float], settings: DjSettings
) -> tuple[I64, I64]:
    """The places and bar lengths that agree best with those heard, in fewest changes."""
    if len(times_s) < 2:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    bars = np.unique(beats[:, 3]).astype(int).tolist()
    length, place = np.array(bar_states(bars)).T
    numbers = np.interp(beats[:, 0], times_s, range(len(times_s)))
    # Where the beat was heard at half or twice the grid's rate, its places count for as much.
    strides = 2 ** np.round(np.log2(np.maximum(np.gradient(numbers), 0.1))).clip(-1, 1)
    _, sure, places, lengths, strides, numbers = np.c_[beats, strides, numbers].T[..., None]
    agrees = (places * strides - place) % (lengths * np.minimum(strides, 1)) == 0
    agrees &= np.abs(numbers - np.round(numbers)) < 0.25
    fits = (length == lengths) + _HALF_BAR_SHARE * ((length == 4) & (lengths == 2))
    scores = np.zeros((len(times_s), len(place)))
    scores[np.round(numbers[:, 0]).astype(int)] = sure * fits * (agrees + _LENGTH_SHARE)
    switches = np.full(len(times_s), settings.bar_change_beats)
    cut_short = settings.bar_change_beats / 4  # what it costs to leave a bar before its end
    for beat in np.abs(times_s[:, None] - openings_s).argmin(0):
        switches[max(beat - SEAM_BEATS, 0) : beat + SEAM_BEATS] /= 4
        switches[beat] = -cut_short / 2
    path = best_count(scores, bars, switches, slip_cost=NEVER, cut_cost=cut_short)
    return place[path], length[path]

"""How a synced drum machine fares over a whole gig. ``docs/bench.md`` defines each measure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.receiver import Playback
from rtmeter.evaluation.scores import BEAT_WINDOW_S, Times, TrackScore, distances_s, first_lock_s
from rtmeter.evaluation.songs import Song

_ROUNDING_S = 0.01
_OPENING_S = 0.5  # a start this soon after the first beat is the machine joining
_LONGEST_CLOCK_S = 0.5  # after a longer gap between clocks, it had stopped
_RING_OUT_S = 6.0
_AFTER_SHOW_S = 20.0


def score_gig(annotations: Annotations, beats_s: Times, playback: Playback | None) -> TrackScore:
    """``beats_s`` are the dates of the beat events. With no MIDI, only stray beats are counted."""
    if not (songs := annotations.songs):
        return TrackScore()
    breaks_s = list(_breaks_s(songs))
    idle_s = sum(end_s - start_s for start_s, end_s in breaks_s)
    strays = sum(len(_between(beats_s, *span_s)) for span_s in breaks_s)
    ratios = {"gig_stray_per_min": (float(strays), idle_s / 60)}
    if playback is None:
        return TrackScore(ratios=ratios)
    ticks_s = np.concatenate([np.diff(_between(playback.clocks_s, *span)) for span in breaks_s])
    ratios["gig_runs_idle"] = float(ticks_s[ticks_s < _LONGEST_CLOCK_S].sum()), idle_s
    samples: defaultdict[str, list[float]] = defaultdict(list)
    for song, until_s in zip(songs, _ends_of_breaks_s(songs)[1:], strict=True):
        jolts_s = _between(playback.jolts_s, song.first_beat_s + _OPENING_S, song.last_beat_s)
        samples["gig_jolts"].append(len(jolts_s))
        samples["gig_overrun_s"].append(_overrun_s(playback.clocks_s, song.last_beat_s, until_s))
        for name, value in _song_figures(song, annotations, playback):
            samples[name].append(value)
    return TrackScore(dict(samples), ratios=ratios)


def _song_figures(
    song: Song, annotations: Annotations, playback: Playback
) -> Iterator[tuple[str, float]]:
    first_s, last_s = song.first_beat_s, song.last_beat_s
    true_s, ones_s = (
        _between(np.array(times_s or ()), first_s - _ROUNDING_S, last_s + _ROUNDING_S)
        for times_s in (annotations.beats_s, annotations.downbeats_s)
    )
    if not len(true_s):
        return
    played_s = _between(playback.every_s(1), first_s - BEAT_WINDOW_S, last_s + BEAT_WINDOW_S)
    hits = min(_count_near(true_s, played_s), _count_near(played_s, true_s))
    yield "gig_beat_f", 2 * hits / (len(true_s) + len(played_s))
    joined_s = first_lock_s(true_s, played_s)
    name = "gig_join_counted_s" if song.is_counted_in else "gig_join_s"
    yield name, float((true_s[-1] if joined_s is None else joined_s) - true_s[0])
    if len(fours_s := ones_s[:-1][np.diff(np.searchsorted(true_s, ones_s)) == 4]):
        yield "gig_on_bar", _count_near(fours_s, playback.every_s(4)) / len(fours_s)


def _ends_of_breaks_s(songs: Sequence[Song]) -> list[float]:
    return [*(song.heard_s for song in songs), songs[-1].last_beat_s + _AFTER_SHOW_S]


def _breaks_s(songs: Sequence[Song]) -> Iterator[tuple[float, float]]:
    """The spans in which nothing should play: before, between and after the songs."""
    starts_s = [0.0, *(song.last_beat_s + _RING_OUT_S for song in songs)]
    for start_s, end_s in zip(starts_s, _ends_of_breaks_s(songs), strict=True):
        yield start_s, max(start_s, end_s)


def _overrun_s(clocks_s: Times, last_beat_s: float, until_s: float) -> float:
    reached_s = last_beat_s
    for clock_s in _between(clocks_s, last_beat_s, until_s).tolist():
        if clock_s - reached_s > _LONGEST_CLOCK_S:
            break
        reached_s = clock_s
    return reached_s - last_beat_s


def _count_near(times_s: Times, others_s: Times) -> int:
    return int(np.count_nonzero(distances_s(times_s, others_s) <= BEAT_WINDOW_S))


def _between(times_s: Times, start_s: float, end_s: float) -> Times:
    return times_s[(start_s <= times_s) & (times_s <= end_s)]

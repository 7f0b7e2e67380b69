"""Lays a chart's bars on its recording: the position HMM, forward and then backward."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsp_kernels.jit import F32, F64
from rtmeter.configuration.charts import PlayedBar
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.cues import expected_cues
from rtmeter.tracking.position.hearing import GROOVE, SOUND
from rtmeter.tracking.position.hmm import Entries, Moment, Peak
from rtmeter.tracking.position.locator import Model
from rtmeter.tracking.position.song import Bar, Line

_STRETCH_FRAMES = 250  # the beliefs of so many are kept at once, and the rest are found again
_NEVER = 60.0  # in log odds
_LAST_SHARE = 0.4  # of the usual bar's fit, which the last must have
_SLIP_PLACES = 6
_LEAST_SHARE = 0.5  # of a bar, which must have been played


def lay_bars(line: Line, heard: F32, entering: F64, settings: SetlistSettings) -> list[PlayedBar]:
    """The bars of a chart's line in the order in which they were played, each with its times.

    ``heard`` has the features of each frame, and ``entering`` the chance that the song opens in it.
    """
    ways = []
    for model, share in _models(line, settings):
        path, evidence = _path(model, heard, entering)
        played = _bars_along(line, path)
        ways.append((share * evidence + settings.repeat_weight * _repeats(played, heard), played))
    _, played = max(ways, key=lambda way: way[0])
    fits = [_fit(bar, edges_s, heard, settings) for bar, edges_s in played]
    usual = float(np.median([fit for fit in fits if fit < math.inf] or [0.0]))
    while fits and not max(_LAST_SHARE * usual, settings.beatless_log) < fits[-1] < math.inf:
        fits.pop()  # what follows the song
    bars: list[PlayedBar] = []
    for (bar, edges_s), fit in zip(played, fits, strict=False):
        index, is_heard = bar.index_after(bars[-1] if bars else None), fit > settings.beatless_log
        bars.append(PlayedBar(bar.section, index, bar.signature, tuple(edges_s), is_heard))
    return bars


def _models(line: Line, settings: SetlistSettings) -> Iterator[tuple[Model, float]]:
    """A take that is as written, and one that strays; and the share of its evidence that counts.

    A cue that misleads does so in every bar, so straying must pay in proportion to the song.
    """
    stiff = settings.rehearsal_stiffness
    loose = replace(
        settings,
        phrase_jump=settings.phrase_jump**stiff,
        other_jump=settings.other_jump**stiff,
        trust=settings.trust * stiff,
        staying_odds=settings.staying_odds * stiff,
        upbeat=settings.upbeat**stiff,
    )
    strict = replace(
        loose, phrase_jump=0, other_jump=0, trust=_NEVER, staying_odds=_NEVER, upbeat=0
    )
    yield Model([line], strict), 1.0
    yield Model([line], loose), 1 - settings.rehearsal_doubt


def _forward(model: Model, entries: Entries, heard: F32, chance: float) -> float:
    hmm, emissions = model.hmm, model.emissions
    unknown = emissions.hear(math.inf, heard)
    hmm.predict()
    hmm.enter(entries, chance)
    emissions.fill(hmm.moved, hmm.count, hmm.logs)
    return math.log(hmm.update(math.exp(unknown))) - unknown


def _repeats(played: list[tuple[Bar, list[float]]], heard: F32) -> float:
    """The summed likeness of each frame to that of the last bar in its signature.

    Cues hardly tell 7/8 from 4/4, but only bars of the right length repeat one another.
    """
    lasts: dict[Signature | None, list[float]] = {}
    likenesses, frames = [], 0
    for bar, edges_s in played:
        frames += bar.places
        if bar.signature and (last_s := lasts.get(bar.signature)):
            rows = np.linspace([edges_s[0], last_s[0]], [edges_s[-1], last_s[-1]], bar.places)
            own, last = heard[(rows.T * FRAME_HZ).astype(int).clip(0, len(heard) - 1)][..., GROOVE]
            likenesses.append((own * last).sum(1))
        lasts[bar.signature] = edges_s
    return frames * float(np.concatenate(likenesses).mean()) if likenesses else 0.0


def _path(model: Model, heard: F32, entering: F64) -> tuple[list[Peak | None], float]:
    """The likeliest place in each frame, given them all; and the log odds that the song is there.

    A place is None outside the song.
    """
    hmm, emissions = model.hmm, model.emissions
    entries = model.doors.openings([1.0])

    def forward(frame: int) -> Moment:
        _forward(model, entries, heard[frame], entering.item(frame))
        return hmm.moment()

    evidence = 0.0
    stretches, marks = range(0, len(heard), _STRETCH_FRAMES), []
    for first in stretches:
        marks.append(hmm.moment())
        for frame in range(len(heard))[first : first + _STRETCH_FRAMES]:
            evidence += _forward(model, entries, heard[frame], entering.item(frame))
    path: list[Peak | None] = []
    later = None
    for first, mark in zip(reversed(stretches), reversed(marks), strict=True):
        hmm.return_to(mark)
        frames = range(len(heard))[first : first + _STRETCH_FRAMES]
        moments = [forward(frame) for frame in frames]
        if later:
            hmm.return_to(later)
        for frame, moment in zip(reversed(frames), reversed(moments), strict=True):
            chance = entering.item(frame + 1) if later else 0.0
            later = hmm.look_back(moment, later, entries, chance)
            path.append(hmm.peaks()[0] if hmm.unknown < 0.5 else None)
            unknown = emissions.hear(math.inf, heard[frame])
            emissions.fill(hmm.states, hmm.count, hmm.logs)
            later = later.weighed(np.exp(hmm.logs[: hmm.count + 2]), math.exp(unknown))
    return _longest(path[::-1]), evidence


def _longest(path: list[Peak | None]) -> list[Peak | None]:
    """Without any false start, or second go at the song."""
    outside = [-1, *(frame for frame, peak in enumerate(path) if peak is None), len(path)]
    before, end = max(pairwise(outside), key=lambda run: run[1] - run[0])
    return [*[None] * (before + 1), *path[before + 1 : end]]


def _bars_along(line: Line, path: list[Peak | None]) -> list[tuple[Bar, list[float]]]:
    """Each bar that the path goes through, with the times of its beats and its end."""
    played: list[tuple[Bar, list[float]]] = []
    for number, frames, places in _visits(line, path):
        bar, times_s = line.bars[number], (frames + 1) / FRAME_HZ
        if bar.is_fermata:
            edges_s = [times_s[0], times_s[-1]]
        elif bar.role == "lead_in" or len(frames) < _LEAST_SHARE * bar.places:
            continue
        else:  # the place at which the bar seems to have begun, as seen from near each beat
            seen = np.convolve(np.pad(frames - places, 2, "edge"), np.full(5, 0.2), "valid")
            edges_s = list((np.interp(bar.edges, np.sort(places), seen) + bar.edges + 1) / FRAME_HZ)
        played.append((bar, edges_s))
    return list(_joined(played))


def _visits(line: Line, path: list[Peak | None]) -> Iterator[tuple[int, F64, F64]]:
    """Runs of frames that go on through one bar."""
    run: list[tuple[int, float]] = []
    for frame, (last, peak) in enumerate(pairwise([None, *path, None])):
        goes_on = last and peak and last.bar == peak.bar
        if last and peak and goes_on and not line.bars[peak.bar].is_fermata:
            goes_on = abs(peak.place - last.place - 1) < min(
                _SLIP_PLACES, line.bars[peak.bar].places / 2
            )
        if last and not goes_on:
            frames, places = np.array(run).T
            yield last.bar, frames, places
            run = []
        if peak:
            run.append((frame, peak.place))


def _joined(played: list[tuple[Bar, list[float]]]) -> Iterator[tuple[Bar, list[float]]]:
    """Each bar ends where the next begins. One that leaves no room for its beats is squeezed."""
    for i, (bar, edges_s) in enumerate(played):
        if i + 1 < len(played):
            following, (end_s, *_) = played[i + 1]
            end_s = edges_s[-1] if following.is_fermata else end_s
            played[i + 1][1][0] = end_s
            if end_s <= edges_s[0]:
                continue
            is_off = abs(end_s - edges_s[-1]) > (edges_s[-1] - edges_s[-2]) / 2
            even_s = np.linspace(edges_s[0], end_s, len(edges_s)).tolist()
            edges_s = even_s if is_off else [*edges_s[:-1], end_s]
        if min(np.diff(edges_s)) > 0:
            yield bar, [float(edge_s) for edge_s in edges_s]


def _fit(bar: Bar, edges_s: list[float], heard: F32, settings: SetlistSettings) -> float:
    """The mean log emission of a bar's cues."""
    first, end = (round(edge_s * FRAME_HZ) - 1 for edge_s in (edges_s[0], edges_s[-1]))
    if not bar.signature or end <= first + 1:
        return math.inf
    cues = heard[np.arange(first, end).clip(0, len(heard) - 1), SOUND:]
    products = (cues * expected_cues(bar.signature, end - first)).mean(0)
    return float(products[:-1] @ settings.cue_weights)

"""Finds where phrases start: on the bar lines at which the sound changes, 8 or 16 bars apart."""

from collections.abc import Collection

import numpy as np
from scipy.ndimage import uniform_filter1d

from dsp_kernels.jit import F64
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.beat_grid import Grid
from rtmeter.dj.cues import Phrase
from rtmeter.tracking.features.frame import ACCENTS, CHROMA_AT, CYMBAL, FRAME_HZ, KICK
from rtmeter.tracking.features.superflux import GROUPS, WHITENING_FRAMES
from rtmeter.tracking.observations import Observations

_SLOTS = 8  # in a bar
_SPANS_BARS = (1, 2, 4)
_LONGEST_BARS, _TAIL_BARS = 32, 3
_LOOPS_BARS = (8, 16)
_IN_LOOP = 1.2  # a change up to this that comes round with each loop is a part of it
_QUIET_SHARE = 0.01  # of the mean power
_CHANGE_UNIT = 0.4  # of the mean change
# Each length's share of ``dj.odd_phrase_cost``. Any other has all of it.
_ODDNESS = {1: 2.0, 2: 1.5, 3: 1.5, 4: 0.6, 8: 0.0, 12: 0.7, 16: 0.0, 24: 0.5, 32: 0.3}
_LEAD_IN_ODDNESS = 0.6


def find_phrases(grid: Grid, heard: Observations, settings: DjSettings) -> list[Phrase]:
    lines_s = grid.times_s[grid.places == 0]
    if len(lines_s) < 3:
        return [Phrase(float(lines_s[0]), len(lines_s), 1.0)]
    novelty = _novelty(_bar_sounds(lines_s, heard))
    openings = {0, *np.abs(lines_s[:-1, None] - grid.openings_s).argmin(0).tolist()}
    firsts = _best_firsts(novelty, openings, settings)
    strengths = np.where(np.isin(firsts, list(openings)), 1, np.tanh(novelty[firsts].clip(0) / 2))
    return [
        Phrase(round(lines_s.item(first), 4), end - first, round(strength, 2))
        for first, end, strength in zip(
            firsts, [*firsts[1:], len(lines_s)], strengths.tolist(), strict=True
        )
    ]


def _bar_sounds(lines_s: F64, heard: Observations) -> list[F64]:
    """Several views of the sound, each with a row a bar. What is not to be trusted is NaN."""
    slots = np.arange((len(lines_s) - 1) * _SLOTS + 1) - 0.25  # a stroke may be a little early
    edges = np.interp(slots / _SLOTS, range(len(lines_s)), lines_s) * FRAME_HZ
    edges = np.round(edges).astype(int).clip(0, len(heard.frames))
    floor = _QUIET_SHARE * heard.power.mean()
    columns = np.column_stack([heard.frames, np.log(heard.power + floor)])
    sums = np.cumsum(np.pad(columns, ((1, 0), (0, 0))), 0, np.float64)[edges]
    means = np.diff(sums, axis=0) / np.maximum(np.diff(edges), 1)[:, None]
    means = means.reshape(len(lines_s) - 1, _SLOTS, -1)
    # The bands are measured against their own recent level, so all music opens with a change.
    is_settling = edges[:-1:_SLOTS] < np.argmax(heard.power > floor) + WHITENING_FRAMES
    means[is_settling, :, : 2 * GROUPS] = means[is_settling, :, ACCENTS.start : -1] = np.nan
    notes, levels = means[..., :GROUPS], means[..., GROUPS : 2 * GROUPS]
    chroma, drums = means[..., CHROMA_AT - GROUPS : ACCENTS.start], means[..., ACCENTS]
    views = notes, levels.mean(1), chroma.mean(1), drums[..., KICK : CYMBAL + 1], means[..., -1]
    return [view.reshape(len(means), -1) for view in views]


def _novelty(views: list[F64]) -> F64:
    """How much the sound changes at each bar line. It is 0 for the usual change."""
    changes = np.ones((len(views), len(_SPANS_BARS), len(views[0])))
    for view, rows in zip(views, changes, strict=True):
        view = view[~np.isnan(view).any(1)]
        bars, sums = np.arange(1, len(view)), np.cumsum(np.pad(view, ((1, 0), (0, 0))), 0)
        for span, row in zip(_SPANS_BARS, rows, strict=True) if bars.size else ():
            firsts, ends = np.maximum(bars - span, 0), np.minimum(bars + span, len(view))
            before = (sums[bars] - sums[firsts]) / (bars - firsts)[:, None]
            after = (sums[ends] - sums[bars]) / (ends - bars)[:, None]
            chance = np.sqrt(1 / (bars - firsts) + 1 / (ends - bars))  # few bars differ more
            gaps = np.linalg.norm(after - before, axis=1) / chance
            row[-bars.size :] = gaps / (gaps.mean() + 1e-9)
    total = changes.mean((0, 1))
    novelty = (total - np.median(total)) / _CHANGE_UNIT
    return np.asarray(novelty - (1 - _freshness(views)) * novelty.clip(-_IN_LOOP, _IN_LOOP))


def _freshness(views: list[F64]) -> F64:
    """For each bar line: 1, or less as the bars about it repeat those of a loop before or after."""
    count = len(views[0])

    def gaps(lag: int) -> F64:
        """Between each bar and a later one, against the usual gap between neighbours."""
        ratios = []
        for view in views:
            own, usual = (np.linalg.norm(view[n:] - view[:-n], axis=1) for n in (lag, 1))
            ratios.append(np.nan_to_num(own / (usual[~np.isnan(usual)].sum() / count + 1e-9)))
        return np.asarray(uniform_filter1d(np.mean(ratios, 0), 8))

    least = np.ones(count)
    for lag in (lag for lag in _LOOPS_BARS if lag + 4 <= count):
        apart = gaps(lag)
        least[lag:] = np.minimum(least[lag:], apart)
        least[:-lag] = np.minimum(least[:-lag], apart)
    return least


def _best_firsts(novelty: F64, openings: Collection[int], settings: DjSettings) -> list[int]:
    """The first bars of the phrases that earn most.

    The phrase before an opening may be cut short, and the one after it may be a lead-in.
    """
    count, opening = len(novelty), 0
    totals, sources = np.zeros(count + 1), np.zeros(count + 1, np.int64)
    for bar in range(1, count + 1):
        lengths = np.arange(1, min(bar - opening, _LONGEST_BARS) + 1)
        oddness = np.array([_ODDNESS.get(length, 1) for length in lengths.tolist()])
        if bar - opening < 8:
            oddness[-1] = _LEAD_IN_ODDNESS
        if bar == count or bar in openings:
            opening, gains = bar, -settings.odd_phrase_cost * oddness * (lengths > 16 + _TAIL_BARS)
        else:
            gains = novelty[bar] - settings.phrase_contrast - settings.odd_phrase_cost * oddness
        earned = totals[bar - lengths] + gains
        totals[bar], sources[bar] = earned.max(), bar - lengths[earned.argmax()]
    firsts = [int(sources[count])]
    while firsts[-1]:
        firsts.append(int(sources[firsts[-1]]))
    return firsts[::-1]

"""How a cycle of bars is written and counted: in eighths or in quarters, and in which groups."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp_kernels.jit import F32, F64
from rtmeter.configuration.tracking import TrackerSettings
from rtmeter.configuration.uneven import UnevenSettings
from rtmeter.signature import Signature
from rtmeter.tracking.features.hierarchy import divisions_of
from rtmeter.tracking.networks.metre import DIVISIONS

_LONGEST_IN_QUARTERS, _FEWEST_IN_THREES = 7, 5
_FOLDED_TATUMS, _HELD_MERIT, _SLACK = 96, 0.25, 1.06


class Bar(NamedTuple):
    """``stride`` tatums make one of its beats."""

    signature: Signature
    stride: int


@cache
def _groupings(count: int) -> list[tuple[int, ...]]:
    """Each way to make that many of twos and threes."""
    if count < 4:
        return [(count,)] * (count > 1)
    return [(size, *rest) for size in (2, 3) for rest in _groupings(count - size)]


def _grouping(starts: F64, held: tuple[int, ...]) -> tuple[int, ...]:
    """The groups that best fit the chance that each eighth starts one. Threes alone are plain."""

    def merit(way: tuple[int, ...]) -> float:
        gains = starts[np.cumsum(way[:-1], dtype=int)] - starts[1:].mean()
        return float(gains.sum()) + _HELD_MERIT * (way == held)

    return max((way for way in _groupings(len(starts)) if 2 in way), key=merit, default=())


def folded(groups: F32, total: int, position: int) -> F64:
    """The mean over the last few cycles for each tatum of one. The last was at that position."""
    groups = groups[-max(_FOLDED_TATUMS // total, 2) * total :]
    positions = (position + 1 + np.arange(-len(groups), 0)) % total
    counts = np.bincount(positions, minlength=total)
    return np.asarray(np.bincount(positions, groups, total) / np.maximum(counts, 1))


def _in_beats(
    lengths: tuple[int, ...], rate_bpm: float, starts: F64, settings: UnevenSettings
) -> list[Bar]:
    """Counted in the longest beat that divides every bar. Among eighths, 8/8 is written 4/4."""
    shared, longest = math.gcd(*lengths), max(lengths)
    is_in_threes = longest >= 3 * _FEWEST_IN_THREES and starts[::3].sum() > 0.7 * starts.sum()
    units = (4, 2, 3, 1) if is_in_threes else (4, 2, 1)
    unit = next(n for n in units if not shared % n and rate_bpm / n >= settings.slowest_bpm)
    if rate_bpm / unit <= settings.eighth_bpm and longest <= unit * _LONGEST_IN_QUARTERS:
        return [Bar(Signature(length // unit, 4), unit) for length in lengths]
    return [
        Bar(Signature(count // 2, 4), 2 * unit)
        if count in (4, 6, 8)
        else Bar(Signature(count, 8), unit)
        for count in (length // unit for length in lengths)
    ]


def bars_of(
    lengths: tuple[int, ...],
    rate_bpm: float,
    starts: F64,
    settings: UnevenSettings,
    held: tuple[Bar, ...] = (),
) -> tuple[Bar, ...]:
    """From the lengths in tatums, their rate, and the chance that each of them starts a group.

    Bars that are ``held`` keep their beat, and their groups unless others are clearly better.
    """
    bars = list(held or _in_beats(lengths, rate_bpm, starts, settings))
    parts = np.split(starts, np.cumsum(lengths[:-1], dtype=int))
    for i, (signature, stride) in enumerate(bars):
        if signature.value == 8:
            alike = [part[::stride] for part in parts if len(part) == lengths[i]]
            groups = _grouping(np.mean(alike, 0), signature.groups)
            bars[i] = Bar(replace(signature, groups=groups), stride)
    return tuple(bars)


def contrast_of(bar: Bar, starts: F64) -> float:
    """How much likelier a bar's groups are to be heard starting than its other tatums are."""
    sizes = np.multiply(bar.signature.groups or [1] * bar.signature.beats, bar.stride)
    is_start = np.isin(np.arange(len(starts)), sizes.cumsum() - sizes)
    return 1.0 if is_start.all() else float(starts[is_start].mean() - starts[~is_start].mean())


def split_of(metergram: F32, bpm: float) -> tuple[int, ...]:
    """How a beat at that rate splits, by the peaks of a frame of the metergram."""
    divisions = divisions_of(metergram, bpm)[:2]
    return divisions if divisions in DIVISIONS else (2,)


def is_expected(bars: tuple[Bar, ...], rate_bpm: float, hints: TrackerSettings) -> bool:
    """Whether the hints allow them. Bars of more than seven go with both five and seven."""
    expected = hints.beats_per_bar
    for signature, stride in bars:
        rates_bpm = (rate_bpm / stride * x for x in (1, signature.beat_quarters))
        is_long = signature.beats > _LONGEST_IN_QUARTERS
        if not ({5, 7} if is_long else {signature.beats}) <= {*expected}:
            return False
        if not any(hints.min_bpm / _SLACK <= bpm <= hints.max_bpm * _SLACK for bpm in rates_bpm):
            return False
    return True

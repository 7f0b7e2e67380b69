"""A beat grid as DJ programs hold it: markers, each of which sets the tempo up to the next."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from rtmeter.dj.beat_grid import Grid

_SHIFTS = np.linspace(-1, 1, 9)  # where a marker may stand, in its beat's slack
_IN_BAR_COST = 1.5  # in markers: Traktor needs another on the next downbeat
_MISS_COST = 1e-5  # in markers, for a beat at the end of its slack, which only settles ties
_FIRST_REACH_BEATS = 64


class Marker(NamedTuple):
    """``beat`` is its place in the bar, from 1."""

    at_s: float
    bpm: float
    beat: int
    beats_per_bar: int


def fewest_markers(grid: "Grid") -> list[Marker]:
    """Markers that keep each beat within its slack.

    Each one's beats run exactly into the next, so that no beat is drawn twice. A new count or a
    new length of bar always has one.
    """
    is_counted_on = grid.places[1:] == (grid.places[:-1] + 1) % grid.lengths[:-1]
    is_kept = is_counted_on & (np.diff(grid.lengths) == 0)
    beats, shifts = _corners(grid, [*(np.flatnonzero(~is_kept) + 1).tolist(), len(is_kept)])
    exact_s = grid.times_s[beats] + _SHIFTS[shifts] * grid.slacks_s[beats]
    # Programs keep milliseconds. The last corner is no marker, and moves with the one before it.
    times_s = np.round(np.maximum(exact_s, 0), 3)
    times_s[-1] = exact_s[-1] + times_s[-2] - exact_s[-2]
    rates_bpm = 60 * np.diff(beats) / np.diff(times_s)
    return [
        Marker(at_s, _floored(bpm), grid.places.item(i) + 1, grid.lengths.item(i))
        for i, at_s, bpm in zip(beats, times_s.tolist(), rates_bpm.tolist(), strict=False)
    ]


def _floored(bpm: float) -> float:
    return math.floor(bpm * 1e6 + 1e-3) / 1e6


def _corners(grid: "Grid", stops: list[int]) -> tuple[list[int], list[int]]:
    """The beat and shift of each corner of the cheapest line through the slacks and ``stops``."""
    count, ways = len(grid.times_s), len(_SHIFTS)
    spots_s = grid.times_s[:, None] + _SHIFTS * grid.slacks_s[:, None]
    costs, sources = np.full((count, ways), np.inf), np.zeros((count, ways, 2), np.int64)
    costs[0] = _MISS_COST * _SHIFTS**2
    prices = np.where(grid.places == 0, 1, _IN_BAR_COST)
    for first in range(count - 1):
        stop, reach = stops[bisect_right(stops, first)], _FIRST_REACH_BEATS
        if first + reach < stop and costs[first + reach].max() < costs[first].min() + 0.25:
            continue  # a marker much later would cost no more
        while True:  # look on for as long as some tempo still passes through every slack
            ahead = slice(first + 1, min(first + reach, stop) + 1)
            steps = np.arange(1, ahead.stop - first)
            periods_s = (spots_s[ahead] - spots_s[first, :, None, None]) / steps[:, None]
            least_s = np.maximum.accumulate(periods_s[..., :1], 1) - 1e-9
            most_s = np.minimum.accumulate(periods_s[..., -1:], 1) + 1e-9
            if ahead.stop > stop or (least_s[:, -1] > most_s[:, -1]).all():
                break
            reach *= 4
        weights, gaps_s = grid.slacks_s[ahead] ** -2, grid.times_s[ahead] - spots_s[first, :, None]
        flat, cross, square = (
            np.cumsum(weights * x, -1)[..., None] for x in (gaps_s**2, gaps_s * steps, steps**2)
        )
        misses = flat - 2 * periods_s * cross + periods_s**2 * square
        totals = costs[first, :, None, None] + prices[first] + _MISS_COST * misses
        totals[(periods_s < least_s) | (periods_s > most_s) | (periods_s <= 0)] = np.inf
        cheapest = totals.min(0)
        is_better = cheapest < costs[ahead]
        costs[ahead][is_better] = cheapest[is_better]
        sources[ahead][is_better, 0] = first
        sources[ahead][is_better, 1] = totals.argmin(0)[is_better]
    path = [(count - 1, int(costs[-1].argmin()))]
    while path[-1][0]:
        path.append(tuple(sources[path[-1]].tolist()))
    return [beat for beat, _ in path[::-1]], [shift for _, shift in path[::-1]]


def on_downbeats(markers: Sequence[Marker]) -> list[Marker]:
    """With one more on the downbeat after each that is not on one, as Traktor counts from each."""
    out = []
    for marker, end_s in zip(markers, [*(m.at_s for m in markers[1:]), math.inf], strict=False):
        out.append(marker)
        at_s = marker.at_s + (marker.beats_per_bar + 1 - marker.beat) * 60 / marker.bpm
        if marker.beat != 1 and at_s < end_s - 30 / marker.bpm:
            out.append(marker._replace(at_s=at_s, beat=1))
    return out


def nearest_beat_s(markers: Sequence[Marker], at_s: float) -> float:
    marker = markers[max(bisect_right(markers, at_s, key=lambda m: m.at_s) - 1, 0)]
    beats = max(round((at_s - marker.at_s) * marker.bpm / 60), 0)
    return marker.at_s + beats * 60 / marker.bpm

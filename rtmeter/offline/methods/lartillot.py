"""Lartillot and Grandjean's tracking of metrical layers and grids."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import median

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.configuration.offline import LartillotSettings
from rtmeter.events import Meter
from rtmeter.offline.accentuation import Lag, periodicities
from rtmeter.offline.levels import meter_from
from rtmeter.offline.metergram import HOP_S
from rtmeter.offline.methods.segmentation import Segmentation, Span, labelled
from rtmeter.tracking.features.hierarchy import heaviest_chain

_FIRST_OFF, _LATER_OFF = 0.02, 0.1  # how far from whole a new layer's ratio may be
_SAME_SHARE = 0.02
_SHOWN_LEVELS = 8


@dataclass(slots=True)
class Layer:
    lag_s: float
    score: float
    is_rooted: bool  # whether the layer that it was found from is dominant
    is_dominant: bool = False


class Grid:
    """Layers, by their period over ``period_s``. ``rows`` has each row's period and scores."""

    def __init__(self, first_row: int, peak: Lag, settings: LartillotSettings) -> None:
        self.first_row, self.period_s, self._settings = first_row, peak[0], settings
        self.layers = {Fraction(1): Layer(*peak, True, True)}
        self.rows: list[tuple[float, dict[Fraction, float]]] = []

    def extend(self, peaks: list[Lag]) -> bool:
        """Take a row's peaks, strongest first. Returns whether a dominant layer got one."""
        taken: dict[Fraction, float] = {}
        earlier_s, weight, total_s, limit = self.period_s, 0.0, 0.0, 1 + self._settings.inertia
        for lag_s, score in peaks:
            index = self.layer_at(lag_s) or self._add(lag_s, _LATER_OFF if taken else _FIRST_OFF)
            if index is None or index in taken:
                continue
            layer, taken[index] = self.layers[index], score
            layer.lag_s, layer.score = lag_s, score
            layer.is_dominant |= layer.is_rooted and score > self._settings.strong
            if layer.is_dominant:
                weight, total_s = weight + score, total_s + score * lag_s / index
                self.period_s = min(max(total_s / weight, earlier_s / limit), earlier_s * limit)
        self.rows += [(self.period_s, taken)] if weight else []
        return weight > 0

    def layer_at(self, lag_s: float) -> Fraction | None:
        distances_s = {
            index: min(abs(lag_s - layer.lag_s), abs(lag_s - self.period_s * index))
            for index, layer in self.layers.items()
        }
        index = min(distances_s, key=distances_s.__getitem__)
        is_near = abs(math.log2(lag_s / (self.period_s * index))) < self._settings.near_octaves
        return index if is_near and distances_s[index] < self._settings.near_s else None

    def _add(self, lag_s: float, most_off: float) -> Fraction | None:
        """A new layer in a whole ratio to the best slower or faster one, whichever is stronger."""
        sides: dict[bool, tuple[float, Fraction, Layer]] = {}
        for index, layer in self.layers.items():
            ratio = lag_s / (self.period_s * index)
            is_slower, many = ratio > 1, max(ratio, 1 / ratio)
            off, whole = abs(many - round(many)), round(many)
            if whole > 1 and off < sides.get(is_slower, (most_off,))[0]:
                sides[is_slower] = off, index * whole if is_slower else index / whole, layer
        if not sides:
            return None
        _, index, source = max(sides.values(), key=lambda side: side[2].score)
        self.layers.setdefault(index, Layer(lag_s, 0.0, source.is_dominant))
        return index

    def holds(self, other: "Grid") -> bool:
        """Whether each of another grid's dominant layers is one of these."""
        return all(
            any(
                abs(self.period_s * i / (other.period_s * j) - 1) < _SAME_SHARE for i in self.layers
            )
            for j, layer in other.layers.items()
            if layer.is_dominant
        )

    def totals(self) -> dict[Fraction, float]:
        totals: dict[Fraction, float] = defaultdict(float)
        for _, scores in self.rows:
            for index, score in scores.items():
                totals[index] += score
        return totals

    def levels(self) -> dict[Fraction, float]:
        """The layers of the heaviest structure, slowest first, with their total scores."""
        totals = self.totals()
        by_rate = {float(1 / index): index for index in totals}
        chain = heaviest_chain([(rate, totals[i]) for rate, i in by_rate.items()], 1e-6)
        return {by_rate[rate]: weight for rate, weight in chain}


def track_grids(rows: Iterable[list[Lag]], settings: LartillotSettings) -> list[Grid]:
    grids: list[Grid] = []
    active: list[Grid] = []
    for row, peaks in enumerate(rows):
        active = [grid for grid in active if grid.extend(peaks)]
        active = [g for i, g in enumerate(active) if not any(old.holds(g) for old in active[:i])]
        is_strong = bool(peaks) and peaks[0][1] > settings.strong
        if is_strong and not any(grid.layer_at(peaks[0][0]) for grid in active):
            grids.append(Grid(row, peaks[0], settings))
            grids[-1].extend(peaks)
            active.append(grids[-1])
    return grids


def segment(
    curve: F32, count: int, duration_s: float, shortest_s: float, settings: LartillotSettings
) -> Segmentation:
    """A section for each stretch in which one grid outweighs the others that are alive."""
    grids = track_grids(periodicities(curve, count, settings.contrast), settings)
    grids.sort(key=lambda grid: sum(grid.totals().values()))
    owners, centroid_bpm = np.full(count, -1), np.full(count, np.nan)
    activations, meters = np.zeros((_SHOWN_LEVELS, count), np.float32), []
    for number, grid in enumerate(grids):
        levels, usual_s = grid.levels(), median(period_s for period_s, _ in grid.rows)
        meters.append(meter_from([(60 / (usual_s * i), total) for i, total in levels.items()]))
        for row, (period_s, scores) in enumerate(grid.rows, grid.first_row):
            weights = np.array([scores.get(index, 0.0) for index in levels])
            owners[row], activations[:, row] = number, np.pad(weights, (0, 8))[:_SHOWN_LEVELS]
            if weights.any():
                centroid_bpm[row] = (
                    60 / period_s / np.average([*map(float, levels)], weights=weights)
                )
    edges = [0, *(np.flatnonzero(np.diff(owners)) + 1).tolist(), count]
    starts = [start for start, end in pairwise(edges) if (end - start) * HOP_S >= shortest_s]
    chosen = owners[starts].tolist() or [owners.max()]
    edges_s = [0.0, *(start * HOP_S for start in starts[1:]), duration_s]
    spans = [
        Span(start_s, end_s, meters[owner] if owner >= 0 else Meter(""))
        for (start_s, end_s), owner in zip(pairwise(edges_s), chosen, strict=True)
    ]
    return Segmentation(labelled(spans), activations, centroid_bpm)

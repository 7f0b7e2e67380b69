"""Look back for the moment at which a modulation happened."""

from collections import deque

import numpy as np

from dsp_kernels.jit import F64
from dsp_kernels.layers import softmax
from dsp_kernels.metre import LAYERS, LEAVING, PRESENT
from rtmeter.events import BeatEvent
from rtmeter.tracking.beat.grid import Trace
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.metre.belief import Record
from rtmeter.tracking.networks.metre import AGE_STEP_S, AGES

KEPT_STEPS = 75
_LAG_S, _SPREAD_S = 1.5, 1.2  # from a change to the step in which the HMM leaves the old metre
_ON_LINE_S = 0.06
_OFF_ACCENT = _OFF_LINE = 0.1  # the odds of a change where there is no accent, or no bar line
_BEFORE_S = 0.5


class Dating:
    def __init__(self, downbeats: Trace, weights: tuple[float, ...]) -> None:
        self._downbeats, self._weights = downbeats, weights
        self.bar_lines: deque[BeatEvent] = deque(maxlen=32)

    def date(self, now_s: float, flows: list[F64], heard: Record) -> tuple[float, int]:
        """When a metre was left, and its place, by the HMM's backward pass.

        The likeliest moment is near that and the network's age, on an accent and an old bar line.
        """
        left = np.zeros((len(flows), len(flows[0]) // LAYERS))
        for row, each in zip(left, flows, strict=True):
            row[: len(each) // LAYERS] = each.diagonal(LEAVING - PRESENT)[1 + PRESENT :: LAYERS]
        left[-1, : len(flows[-1]) // LAYERS] += flows[-1][1 + LEAVING :: LAYERS].sum(1)
        place = int(left.sum(0).argmax())
        ages_s = np.arange(0.3, AGES * AGE_STEP_S, 0.04)
        times_s, off_s = now_s - ages_s, ages_s[:, None] - _LAG_S - STEP_S * np.arange(len(left))
        heard_s, heights = self._downbeats.near(times_s, 0.02)
        odds = (
            np.exp(-0.5 * (off_s / _SPREAD_S) ** 2) @ left[:, place] + 0.01,
            np.interp(ages_s / AGE_STEP_S, range(AGES), softmax(heard["ages"])) + 0.002,
            np.maximum(heights, 0) + _OFF_ACCENT,
            self._on_line(times_s) * bool(place) + _OFF_LINE,
            np.exp(-ages_s),
        )
        best = (self._weights @ np.log(odds)).argmax()
        return max(float(heard_s[best] if heights[best] > 0.3 else times_s[best]), 0.0), place

    def _on_line(self, times_s: F64) -> F64:
        """From 0 to 1: how near each time is to a bar line, as they were counted before it."""
        lines = [(x.at, x.beats_per_bar * 60 / x.bpm) for x in self.bar_lines] or [(0, 1e9)]
        lines_s, bars_s = np.array(lines).T
        last = (np.searchsorted(lines_s, times_s - _BEFORE_S) - 1).clip(0)
        off_s = (times_s - lines_s[last] + bars_s[last] / 2) % bars_s[last] - bars_s[last] / 2
        return np.asarray(np.exp(-0.5 * (off_s / _ON_LINE_S) ** 2))

"""Look back for the moment at which a modulation happened."""

from collections import deque

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.layers import softmax
from rtmeter.events import BeatEvent
from rtmeter.tracking.grid import Trace
from rtmeter.tracking.metre import AGE_STEP_S, AGES
from rtmeter.tracking.tuning import P

AGES_S = AGE_STEP_S * np.arange(AGES)
_ON_LINE_S = 0.06


class Dating:
    def __init__(self, downbeats: Trace) -> None:
        self._downbeats = downbeats
        self._bar_lines: deque[BeatEvent] = deque(maxlen=32)

    def note_bar(self, downbeat: BeatEvent) -> None:
        self._bar_lines.append(downbeat)

    def date(self, now_s: float, ages: F32, *, had_metre: bool) -> float:
        """The likeliest moment: near the network's guess, on an accent and on an old bar line."""
        times_s = now_s - np.arange(0.3, AGES_S[-1], 0.04)
        score = np.interp(now_s - times_s, AGES_S, softmax(ages)) ** P.age_w + 0.002
        heard_s, heights = self._downbeats.near(times_s, 0.02)
        score *= np.maximum(heights, 0) + P.accent_floor
        guess_s = now_s - AGES_S[ages.argmax()]
        earlier = [line for line in self._bar_lines if line.at < guess_s - P.back]
        if earlier and had_metre:
            bar_s = earlier[-1].beats_per_bar * 60 / earlier[-1].bpm
            off_s = np.abs((times_s - earlier[-1].at + bar_s / 2) % bar_s - bar_s / 2)
            score *= P.line_floor + np.exp(-0.5 * (off_s / _ON_LINE_S) ** 2)
        best = score.argmax()
        return max(float(heard_s[best] if heights[best] > 0.3 else times_s[best]), 0.0)

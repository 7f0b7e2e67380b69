"""Look back for the moment at which a modulation happened."""

from collections import deque

import numpy as np

from dsp_kernels.layers import softmax
from rtmeter.events import BeatEvent
from rtmeter.tracking.belief import likeliest_age_s
from rtmeter.tracking.grid import Trace
from rtmeter.tracking.metre import AGE_STEP_S, AGES

_AGES_S = AGE_STEP_S * np.arange(AGES)
_ON_LINE_S = 0.06
_OFF_ACCENT = _OFF_LINE = 0.1  # the odds of a change where there is no accent, or no bar line
_BEFORE_GUESS_S = 0.5


class Dating:
    def __init__(self, downbeats: Trace) -> None:
        self._downbeats = downbeats
        self._bar_lines: deque[BeatEvent] = deque(maxlen=32)

    def note_bar(self, downbeat: BeatEvent) -> None:
        self._bar_lines.append(downbeat)

    def date(self, now_s: float, logits: list[float], *, had_metre: bool) -> float:
        """The likeliest moment: at a likely age, on an accent and on an old bar line."""
        ages = np.array(logits, np.float32)
        times_s = now_s - np.arange(0.3, _AGES_S[-1], 0.04)
        score = np.interp(now_s - times_s, _AGES_S, softmax(ages)) + 0.002
        heard_s, heights = self._downbeats.near(times_s, 0.02)
        score *= np.maximum(heights, 0) + _OFF_ACCENT
        guess_s = now_s - likeliest_age_s(logits)
        earlier = [line for line in self._bar_lines if line.at < guess_s - _BEFORE_GUESS_S]
        if earlier and had_metre:
            bar_s = earlier[-1].beats_per_bar * 60 / earlier[-1].bpm
            off_s = np.abs((times_s - earlier[-1].at + bar_s / 2) % bar_s - bar_s / 2)
            score *= _OFF_LINE + np.exp(-0.5 * (off_s / _ON_LINE_S) ** 2)
        best = score.argmax()
        return max(float(heard_s[best] if heights[best] > 0.3 else times_s[best]), 0.0)

"""Look back for the moment at which a modulation happened."""

from collections import deque
from typing import TypeVar

import numpy as np

from dsp_kernels.jit import F64
from dsp_kernels.layers import softmax
from rtmeter.events import BeatEvent
from rtmeter.tracking.beat.grid import Trace
from rtmeter.tracking.networks.metre import AGE_STEP_S

_ON_LINE_S = 0.06
_OFF_ACCENT = _OFF_LINE = 0.1  # the odds of a change where there is no accent, or no bar line
_BEFORE_GUESS_S = 0.5


_Times = TypeVar("_Times", float, F64)


def _off_line_s(times_s: _Times, line: BeatEvent) -> _Times:
    bar_s = line.beats_per_bar * 60 / line.bpm
    return (times_s - line.at + (line.beat - 1) * 60 / line.bpm + bar_s / 2) % bar_s - bar_s / 2


class Dating:
    def __init__(self, downbeats: Trace) -> None:
        self._downbeats = downbeats
        self._bar_lines: deque[BeatEvent] = deque(maxlen=32)
        self._last: BeatEvent | None = None

    def note(self, beat: BeatEvent) -> None:
        self._last = beat
        if beat.beat == 1:
            self._bar_lines.append(beat)

    def line_s(self, now_s: float) -> float:
        """How long after the nearest bar line it is, by the count of the last beat."""
        return float(_off_line_s(now_s, self._last)) if self._last else 0.0

    def date(self, now_s: float, logits: F64, *, had_metre: bool) -> float:
        """The likeliest moment: at a likely age, on an accent and on an old bar line."""
        ages_s = AGE_STEP_S * np.arange(logits.size)
        times_s = now_s - np.arange(0.3, ages_s[-1] + AGE_STEP_S, 0.04)
        score = np.interp(now_s - times_s, ages_s, softmax(logits.astype(np.float32))) + 0.002
        heard_s, heights = self._downbeats.near(times_s, 0.02)
        score *= np.maximum(heights, 0) + _OFF_ACCENT
        guess_s = now_s - ages_s[logits.argmax()]
        earlier = [line for line in self._bar_lines if line.at < guess_s - _BEFORE_GUESS_S]
        if earlier and had_metre:
            off_s = _off_line_s(times_s, earlier[-1])
            score *= _OFF_LINE + np.exp(-0.5 * (off_s / _ON_LINE_S) ** 2)
        best = score.argmax()
        return max(float(heard_s[best] if heights[best] > 0.3 else times_s[best]), 0.0)

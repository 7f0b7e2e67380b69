"""Hears the sticks that count a band in."""

from collections import deque

from dsp_kernels.jit import F32
from rtmeter.tracking.beat.taps import line_through
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.superflux import GROUPS

COUNT = 4
_RISE, _FALL = 8.0, 4.0  # in power: into a click, and out of it by _DECAY_FRAMES later
_DECAY_FRAMES = 5
_BASS_GROUPS, _TREBLE_GROUPS = 5, 11  # a stick has more of those above 900 Hz than below 150
_ALIKE = 8.0  # the most that clicks differ in power, and the least that other sounds are below them
_EVEN_SHARE, _EVEN_S = 0.04, 0.02


class Sticks:
    """A count-in is four like clicks, evenly spaced, with nothing as loud between them."""

    def __init__(self, min_bpm: float, max_bpm: float) -> None:
        self._periods_s = 60 / max_bpm, 60 / min_bpm
        self._powers = deque([0.0] * (_DECAY_FRAMES + 3), maxlen=_DECAY_FRAMES + 3)
        self._levels = deque([[0.0] * GROUPS], maxlen=_DECAY_FRAMES)
        self._clicks: deque[tuple[float, float]] = deque(maxlen=COUNT)

    def is_counting(self, now_s: float) -> bool:
        """Whether the last sounds may be the first clicks of a count-in."""
        return bool(self._clicks) and now_s - self._clicks[-1][0] < self._periods_s[1]

    def hear(self, now_s: float, frame: F32, power: float) -> tuple[float, float] | None:
        """Take a frame. At a count-in, return the time of its last click and its period."""
        self._powers.append(power)
        self._levels.append(frame[GROUPS : 2 * GROUPS].tolist())
        earlier, last, first, second, *later = self._powers
        if not first > _RISE * max(last, earlier / _RISE) or (peak := max(first, second)) < 1e-9:
            return None
        clicks, usual = self._clicks, self._clicks[-1][1] if self._clicks else peak
        at_s = now_s - (_DECAY_FRAMES + 1 - second / (first + second)) / FRAME_HZ
        if clicks and at_s - clicks[-1][0] < 0.1:
            return None  # the same click
        if peak * _ALIKE < usual and at_s - clicks[-1][0] < self._periods_s[1]:
            return None
        is_bright = max(self._levels[0][:_BASS_GROUPS]) < max(self._levels[0][-_TREBLE_GROUPS:])
        is_click = is_bright and max(later) < peak and later[-1] * _FALL < peak
        if not (is_click and usual / _ALIKE < peak < usual * _ALIKE):
            clicks.clear()
        if is_click:
            clicks.append((at_s, peak))
        return self._line([at_s for at_s, _ in clicks]) if len(clicks) == COUNT else None

    def _line(self, times_s: list[float]) -> tuple[float, float] | None:
        last_s, period_s = line_through(times_s)
        off_s = max(abs(last_s - back * period_s - t) for back, t in enumerate(times_s[::-1]))
        is_even = off_s < max(_EVEN_SHARE * period_s, _EVEN_S)
        return (
            (last_s, period_s)
            if is_even and self._periods_s[0] <= period_s <= self._periods_s[1]
            else None
        )

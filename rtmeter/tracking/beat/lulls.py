"""Notices when the sound stops, and when only the onsets do."""

import math

from rtmeter.tracking.features.frame import FRAME_HZ

LULL_S = 1.3  # longer than the slowest beat
_LONGEST_S, _SETTLE_S, _CLEAR = 10.0, 0.7, 1.7
_USUAL_KEEP, _USUAL_RISE = 0.985, 0.1  # each step


class Lulls:
    """The accent network carries a beat on through a lull, but less exactly than the grid does.

    ``began_s`` is when the sound last came out of silence.
    """

    def __init__(self, silent_power: float, faintest_onsets: float) -> None:
        self._silent_power = silent_power
        self._faintest = faintest_onsets
        self._sound_s, self._onset_s = -math.inf, 0.0
        self._back_s = self.began_s = -math.inf
        self._usual = 0.0

    def hear_frame(self, now_s: float, power: float) -> None:
        if power > self._silent_power:
            self.began_s = now_s - 1 / FRAME_HZ if self.is_silent(now_s) else self.began_s
            self._sound_s = now_s

    def hear_step(self, now_s: float, peak_flux: float) -> None:
        """A lull ends with clear onsets. After a long one, any will do: the music is just soft."""
        lull_s = now_s - self._onset_s
        if LULL_S < lull_s < _LONGEST_S:
            needed = _CLEAR * self._faintest * self._usual
        else:
            usual = self._usual if lull_s < _LONGEST_S else peak_flux
            self._usual = _USUAL_KEEP * usual + _USUAL_RISE * max(peak_flux - usual, 0)
            needed = self._faintest * self._usual
        if peak_flux >= needed:
            self._back_s = now_s if lull_s > LULL_S else self._back_s
            self._onset_s = now_s

    def is_silent(self, now_s: float) -> bool:
        return now_s - self._sound_s > LULL_S

    def has_onsets(self, now_s: float) -> bool:
        """After a lull, not until the accent network has had time to find the beat again."""
        is_settled = now_s - self._back_s > _SETTLE_S
        return is_settled and now_s - min(self._sound_s, self._onset_s) <= LULL_S

"""A recording's beats as they are counted aloud."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from dsp_kernels.jit import F64, I64
from rtmeter.offline.bars import Bars
from rtmeter.offline.beats import Beats


@dataclass(frozen=True, slots=True)
class Count:
    """For each beat: its time, the tempo, its place from 0, its bar's length and a confidence."""

    times_s: F64
    periods_s: F64
    places: I64
    lengths: I64
    confidences: F64

    def spliced(self, start_s: float, end_s: float, other: "Count") -> "Count":
        """With ``other`` in place of the beats from ``start_s`` up to ``end_s``."""
        first, end = np.searchsorted(self.times_s, [start_s, end_s])
        pairs = ((getattr(self, name), getattr(other, name)) for name in self.__slots__)
        return Count(*(np.concatenate([own[:first], new, own[end:]]) for own, new in pairs))


def count_of(beats: Beats, bars: Bars) -> Count:
    """From the first beat with a metre to the last. The count runs on through any gap."""
    parts = np.split(beats.periods_s, beats.steps)
    periods_s = np.concatenate([uniform_filter1d(part, 9, mode="reflect") for part in parts])
    metred = np.flatnonzero(bars.lengths)
    kept = np.arange(metred[0], metred[-1] + 1) if metred.size else metred
    last = metred[np.searchsorted(metred, kept, "right") - 1]
    lengths = bars.lengths[last]
    places = (bars.places[last] + kept - last) % lengths
    return Count(beats.times_s[kept], periods_s[kept], places, lengths, beats.confidences[kept])

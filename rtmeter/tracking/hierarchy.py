"""The hierarchy of pulse rates in a metergram frame, by Quinton's peak-picking kernel."""

from collections.abc import Sequence

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.tracking.metergram import RATES_BPM

Peak = tuple[float, float]  # rate in BPM, weight

_TOLERANCE = 0.03  # a bin of the metergram
_FAINTEST = 0.03


def peaks_of(frame: F32) -> list[Peak]:
    middle = frame[1:-1]
    found = (middle > frame[:-2]) & (middle >= frame[2:]) & (middle > _FAINTEST * frame.max())
    at = np.flatnonzero(found) + 1
    return list(zip(RATES_BPM[at].tolist(), frame[at].tolist(), strict=True))


def _divides(slow_bpm: float, fast_bpm: float) -> bool:
    whole = round(fast_bpm / slow_bpm)
    return whole > 1 and abs(fast_bpm / slow_bpm / whole - 1) <= _TOLERANCE


def faster_levels(peaks: Sequence[Peak], rate_bpm: float) -> list[Peak]:
    """The heaviest chain of peaks above a rate in which each is a whole multiple of the last."""
    above = [peak for peak in peaks if _divides(rate_bpm, peak[0])]
    chains = ([peak, *faster_levels(above, peak[0])] for peak in above)
    return max(chains, key=lambda chain: sum(weight for _, weight in chain), default=[])


def divisions_of(frame: F32, bpm: float) -> tuple[int, ...]:
    """How the beat splits, level by level."""
    rates = [bpm, *(rate for rate, _ in faster_levels(peaks_of(frame), bpm))]
    return tuple(round(fast / slow) for slow, fast in zip(rates, rates[1:], strict=False))

"""The hierarchy of pulse rates in a metergram frame, by Quinton's peak-picking kernel."""

from collections.abc import Sequence
from itertools import pairwise

from dsp_kernels.jit import F32
from dsp_kernels.metergram import find_peaks
from rtmeter.tracking.metergram import RATES_BPM

Peak = tuple[float, float]  # rate in BPM, weight

_TOLERANCE = 0.03  # a bin of the metergram
_FAINTEST = 0.03
_RATES_BPM: list[float] = RATES_BPM.tolist()


def peaks_of(frame: F32) -> list[Peak]:
    values: list[float] = frame.tolist()
    return [(_RATES_BPM[i], values[i]) for i in find_peaks(frame, _FAINTEST).tolist()]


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
    return tuple(round(fast / slow) for slow, fast in pairwise(rates))

"""The hierarchy of pulse rates in a metergram frame, by Quinton's peak-picking kernel."""

from collections.abc import Sequence
from itertools import pairwise

from dsp_kernels.jit import F32
from dsp_kernels.metergram import find_peaks
from rtmeter.tracking.features.metergram import RATES_BPM

Peak = tuple[float, float]  # rate in BPM, weight

_TOLERANCE = 0.03  # a bin of the metergram
_FAINTEST = 0.03
_RATES_BPM: list[float] = RATES_BPM.tolist()


def divides(slow_bpm: float, fast_bpm: float, tolerance: float = _TOLERANCE) -> bool:
    whole = round(fast_bpm / slow_bpm)
    return whole > 1 and abs(fast_bpm / slow_bpm / whole - 1) <= tolerance


def heaviest_chain(peaks: Sequence[Peak], tolerance: float = _TOLERANCE) -> list[Peak]:
    """Of the chains in which each rate is a whole multiple of the last, the heaviest."""
    chains: list[tuple[float, list[Peak]]] = []
    for peak in sorted(peaks):
        below = [chain for chain in chains if divides(chain[1][-1][0], peak[0], tolerance)]
        weight, chain = max(below, default=(0.0, []))
        chains.append((weight + peak[1], [*chain, peak]))
    return max(chains, default=(0.0, []))[1]


def divisions_of(frame: F32, bpm: float) -> tuple[int, ...]:
    """How the beat splits, level by level."""
    bins: list[int] = find_peaks(frame, _FAINTEST).tolist()
    above = [(_RATES_BPM[i], frame.item(i)) for i in bins if divides(bpm, _RATES_BPM[i])]
    rates = [bpm, *(rate for rate, _ in heaviest_chain(above))]
    return tuple(round(fast / slow) for slow, fast in pairwise(rates))

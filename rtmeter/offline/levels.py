"""A section's hierarchy and its two tempi, after Quinton."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from operator import mul

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.metergram import find_peaks
from rtmeter.configuration.offline import ThesisSettings
from rtmeter.events import Meter
from rtmeter.offline.metergram import RATES_BPM
from rtmeter.tracking.features.hierarchy import Peak, divides, heaviest_chain
from rtmeter.tracking.metre.classes import same_rate

_TAPPED_BPM = (30.0, 230.0)
# McKinney and Moelants' fits to musicians and to others, averaged.
_RESONANCE_HZ, _DAMPING = 131.5 / 60, 3.5


def resonance(rate_bpm: float) -> float:
    """How readily listeners tap at a rate, from 0 to about 1."""

    def response(hz: float) -> float:
        damped = (_RESONANCE_HZ**2 - hz**2) ** 2 + _DAMPING * hz**2
        return 1 / math.sqrt(damped) - 1 / math.sqrt(_RESONANCE_HZ**4 + hz**4)

    return max(response(rate_bpm / 60) / response(_RESONANCE_HZ), 0.0)


def hierarchy_of(spectrum: F32, settings: ThesisSettings) -> list[Peak]:
    """The heaviest chain of peaks through the highest one."""
    bins = find_peaks(np.ascontiguousarray(spectrum), settings.faintest_peak)
    peaks = [(float(RATES_BPM[b]), float(spectrum[b] / spectrum.max())) for b in bins]
    if not peaks:
        return []
    top, tolerance = max(peaks, key=lambda peak: peak[1]), settings.ratio_tolerance
    slower = [peak for peak in peaks if divides(peak[0], top[0], tolerance)]
    faster = [peak for peak in peaks if divides(top[0], peak[0], tolerance)]
    return [*heaviest_chain(slower, tolerance), top, *heaviest_chain(faster, tolerance)]


def meter_from(chain: Sequence[Peak], beat_bpm: float | None = None) -> Meter:
    """A chain as a metre, with whole ratios.

    Its beat is the level at ``beat_bpm``, or else the one with most weight times resonance. Its bar
    is the slower level nearest to four beats, if one has 2 to 7.
    """
    if not chain:
        return Meter("")
    steps = (round(fast / slow) for (slow, _), (fast, _) in pairwise(chain))
    counts = list(accumulate(steps, mul, initial=1))
    place = max(
        range(len(chain)),
        key=lambda i: (same_rate(chain[i][0], beat_bpm or 0), chain[i][1] * resonance(chain[i][0])),
    )
    bpm, beat = chain[place][0], counts[place]
    bars = [beat // count for count in counts[:place] if beat // count <= 7]
    return Meter(
        label="",
        bpm=bpm,
        beats_per_bar=min(bars, key=lambda length: abs(math.log(length / 4)), default=None),
        subdivision=counts[place + 1] // beat if counts[place + 1 :] else 1,
        levels=tuple(bpm * count / beat for count in counts),
    )


def two_tempi(chain: Sequence[Peak]) -> tuple[tuple[float, ...], float | None]:
    """Two neighbouring rates to tap, slower first, and the slower one's share of their weight."""
    tapped = [peak for peak in chain if _TAPPED_BPM[0] <= peak[0] <= _TAPPED_BPM[1]]
    if not tapped:
        return (), None
    top = max(range(len(tapped)), key=lambda i: tapped[i][1])
    others = tapped[max(top - 1, 0) : top] + tapped[top + 1 : top + 2]
    others = others or [(rate, resonance(rate)) for rate in (tapped[0][0] / 2, tapped[0][0] * 2)]
    slow, fast = sorted([tapped[top], max(others, key=lambda peak: peak[1])])
    return (slow[0], fast[0]), (slow[1] + 1e-9) / (slow[1] + fast[1] + 2e-9)

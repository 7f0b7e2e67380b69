"""Name the change between two metres, after the taxonomy in Quinton's thesis."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from rtmeter.events import Meter, ModulationEvent

SAME_RATE = 0.04
_LARGEST_TERM = 7
_FAMILIES = {
    **dict.fromkeys(["T1", "T1H", "T2", "IM"], "metric"),
    **dict.fromkeys(["C1.1", "C1.2", "C2.1", "C2.2", "IC"], "combined"),
}
_RATIOS = sorted(
    {Fraction(a, b) for a in range(1, _LARGEST_TERM + 1) for b in range(1, _LARGEST_TERM + 1)}
)


@dataclass(frozen=True, slots=True)
class Classification:
    type: str
    family: str
    pivot: float | None
    ratio: str | None


def meter_of(label: str, bpm: float, beats_per_bar: int, divisions: Sequence[int]) -> Meter:
    """The metre whose beat splits by each of ``divisions`` in turn."""
    levels = [bpm / beats_per_bar] if beats_per_bar > 1 else []
    if beats_per_bar in (4, 6):
        levels.append(2 * levels[0])
    levels.append(bpm)
    for division in divisions:
        levels.append(levels[-1] * division)
    return Meter(label, bpm, beats_per_bar, divisions[0] if divisions else 1, tuple(levels))


def section_label(index: int) -> str:
    """A, B, ... Z, AA, AB, ..."""
    letter = chr(ord("A") + index % 26)
    return letter if index < 26 else section_label(index // 26 - 1) + letter


def same_rate(a: float, b: float) -> bool:
    return max(a, b) <= min(a, b) * (1 + SAME_RATE)


def _same_rates(a: Sequence[float], b: Sequence[float]) -> bool:
    return len(a) == len(b) and all(map(same_rate, a, b))


def _shared(a: Sequence[float], b: Sequence[float]) -> list[float]:
    return [x for x in a if any(same_rate(x, y) for y in b)]


def _slow_and_fast(levels: Sequence[float], bpm: float) -> tuple[list[float], list[float]]:
    others = [rate for rate in levels if not same_rate(rate, bpm)]
    return [rate for rate in others if rate < bpm], [rate for rate in others if rate > bpm]


def _type(old: Sequence[float], old_bpm: float, new: Sequence[float], new_bpm: float) -> str:
    old_slow, old_fast = _slow_and_fast(old, old_bpm)
    new_slow, new_fast = _slow_and_fast(new, new_bpm)
    same_slow, same_fast = _same_rates(old_slow, new_slow), _same_rates(old_fast, new_fast)
    shared = _shared(old, new)
    if same_rate(old_bpm, new_bpm):
        rows = [
            (same_fast and same_slow, "NoMo"),
            (same_fast, "T2"),
            (same_slow and all(map(same_rate, old_fast, new_fast)), "SA"),
            (same_slow and not _shared(old_fast, new_fast), "T1"),
            (len(shared) == 1, "T1H"),
            (True, "IM"),
        ]
    else:
        old_steps, new_steps = ([b / a for a, b in pairwise(side)] for side in (old, new))
        rows = [
            (_same_rates(old_steps, new_steps), "TM"),
            (not shared, "OC"),
            (len(shared) == 1 and shared[0] in _shared(old_fast, new_fast), "C1.1"),
            (same_fast and len(shared) == len(old_fast), "C1.2"),
            (len(shared) == 1 and shared[0] in _shared(old_slow, new_slow), "C2.1"),
            (same_slow and len(shared) == len(old_slow), "C2.2"),
            (True, "IC"),
        ]
    return next(name for fits, name in rows if fits)


def _ratio(old_bpm: float, new_bpm: float) -> str | None:
    """The simplest fraction within half the tolerance, or failing that within all of it."""
    ratio = new_bpm / old_bpm
    near = [r for r in _RATIOS if same_rate(float(r), ratio)]
    if not near:
        return None
    best = min(near, key=lambda r: (abs(r / ratio - 1) > SAME_RATE / 2, r.denominator))
    return f"{best.numerator}/{best.denominator}"


def classify(before: Meter, after: Meter) -> Classification:
    """The class of the change. The pivot is the shared level nearest to the old beat."""
    old_bpm, new_bpm = before.bpm, after.bpm
    if old_bpm is None or new_bpm is None:
        return Classification("NoMo" if old_bpm == new_bpm else "NoMe", "other", None, None)
    kind = _type(before.levels, old_bpm, after.levels, new_bpm)
    pivot = min(
        _shared(before.levels, after.levels),
        key=lambda rate: max(rate / old_bpm, old_bpm / rate),
        default=None,
    )
    return Classification(kind, _FAMILIES.get(kind, "other"), pivot, _ratio(old_bpm, new_bpm))


def modulation_between(
    before: Meter, after: Meter, *, t: float, at: float, confidence: float
) -> ModulationEvent:
    change = classify(before, after)
    return ModulationEvent(
        t, at, change.type, change.family, change.pivot, change.ratio, confidence, before, after
    )

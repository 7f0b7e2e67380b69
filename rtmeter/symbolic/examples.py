"""Songs to learn from. Compound metres are rare, so some songs are also recast in them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dsp_kernels.jit import F64
from rtmeter.symbolic.features import Features, features_of
from rtmeter.symbolic.meters import Signature
from rtmeter.symbolic.notes import STEPS_PER_EIGHTH, STEPS_PER_QUARTER, Notes

_MOST_SIXTEENTHS = 0.05
_SLOWEST_WALTZ_BPM = 110
# Steps of a quarter note, where each moves to, and by how much the quarter's tempo changes.
_HALVED = ((0, 12), (0, 6), 0.65)
_SWUNG = ((0, 6, 8, 12), (0, 12, 12, 18), 1.1)


@dataclass(frozen=True, slots=True)
class Example:
    features: Features
    signature: Signature
    recast: "Example | None" = None


def example_of(notes: Notes, signature: Signature) -> Example:
    return Example(features_of(notes), signature, _recast(notes, signature))


def _recast(notes: Notes, signature: Signature) -> Example | None:
    """Two bars of a quick waltz make one of 6/8. Swung, 2/4 is 6/8, and 4/4 is 6/8 or 12/8."""
    if np.mean(notes.steps % STEPS_PER_EIGHTH == STEPS_PER_EIGHTH // 2) > _MOST_SIXTEENTHS:
        return None
    lot = len(notes.steps) % 4  # 4/4 is so common that half of its songs will do
    before: tuple[int, ...]
    after: tuple[int, ...]
    match signature.meter:
        case "3/4" if notes.quarter_bpm >= _SLOWEST_WALTZ_BPM:
            meter, (before, after, tempo_ratio) = "6/8", _HALVED
        case "2/4" | "4/4" if signature.meter == "2/4" or lot < 2:
            meter = "12/8" if signature.meter == "4/4" and lot else "6/8"
            before, after, tempo_ratio = _SWUNG
        case _:
            return None

    def moved(steps: ArrayLike) -> F64:
        from_bar_line = np.subtract(steps, signature.first_downbeat_quarters * STEPS_PER_QUARTER)
        quarters, rest = np.divmod(from_bar_line, STEPS_PER_QUARTER)
        return np.asarray(quarters * after[-1] + np.interp(rest, before, after))

    starts = moved(notes.steps)
    recast = replace(
        notes,
        steps=np.floor(starts + 0.5).astype(np.int64),
        lengths_steps=moved(notes.steps + notes.lengths_steps) - starts,
        quarter_bpm=notes.quarter_bpm * tempo_ratio,
    )
    return Example(features_of(recast), Signature(meter, 0.0))

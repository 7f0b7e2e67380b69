"""How the beat splits, by the metre network and the peaks of the metergram."""

import math

from dsp_kernels.jit import F32
from rtmeter.tracking.features.hierarchy import divisions_of
from rtmeter.tracking.networks.metre import DIVISIONS

_PICK_EVERY_STEPS = 3
_HOLD_LOGIT = 0.5


class Subdivision:
    """``splits`` is a distribution over DIVISIONS, and ``divisions`` the likeliest."""

    def __init__(self, peaks_weight: float) -> None:
        self._peaks_weight = peaks_weight
        self.splits = [0.0] * len(DIVISIONS)
        self._index = DIVISIONS.index((2,))
        self._picked: tuple[int, ...] = ()
        self._steps = 0

    @property
    def divisions(self) -> tuple[int, ...]:
        return DIVISIONS[self._index]

    @property
    def is_compound(self) -> bool:
        return self.divisions[:1] == (3,)

    def push(self, metergram: F32, logits: F32, bpm: float) -> None:
        """Take a step's frame of the metergram, and the network's ``logits`` over DIVISIONS."""
        if self._steps % _PICK_EVERY_STEPS == 0:
            self._picked = divisions_of(metergram, bpm)[:2]
        self._steps += 1
        scores: list[float] = logits.tolist()
        if self._picked in DIVISIONS:
            scores[DIVISIONS.index(self._picked)] += self._peaks_weight
        scores[self._index] += _HOLD_LOGIT
        self._index = scores.index(max(scores))
        odds = [math.exp(score - scores[self._index]) for score in scores]
        total = sum(odds)
        self.splits = [each / total for each in odds]

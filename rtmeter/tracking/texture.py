"""What the metergram says: which template is sounding, and how the beat splits."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.layers import softmax
from rtmeter.tracking.hierarchy import divisions_of
from rtmeter.tracking.metergram import Metergram
from rtmeter.tracking.metre import DIVISIONS
from rtmeter.tracking.settings import MetergramSettings
from rtmeter.tracking.templates import Templates

_PICK_EVERY_STEPS = 3
_HOLD_LOGIT = 0.5


class Texture:
    """``splits`` is a distribution over DIVISIONS, and ``divisions`` the likeliest."""

    def __init__(self, settings: MetergramSettings) -> None:
        self._peaks_weight = settings.peaks_weight
        self.metergram = Metergram(settings.windows_s)
        self.templates = Templates(self.metergram.frames.size, settings.least_fit)
        self.splits = np.zeros(len(DIVISIONS), np.float32)
        self._index = DIVISIONS.index((2,))
        self._picked: tuple[int, ...] = ()
        self._steps = 0

    @property
    def divisions(self) -> tuple[int, ...]:
        return DIVISIONS[self._index]

    @property
    def is_compound(self) -> bool:
        return self.divisions[:1] == (3,)

    def push(self, flux: F32, logits: F32, bpm: float, *, silent: bool) -> None:
        """Add a step's onsets, and the metre network's ``logits`` over DIVISIONS."""
        frames = self.metergram.frames
        self.metergram.push(flux)
        if not silent:
            self.templates.push(frames)
        if self._steps % _PICK_EVERY_STEPS == 0:
            self._picked = divisions_of(frames[-1], bpm)[:2]
        self._steps += 1
        scores: list[float] = logits.tolist()
        if self._picked in DIVISIONS:
            scores[DIVISIONS.index(self._picked)] += self._peaks_weight
        scores[self._index] += _HOLD_LOGIT
        self._index = scores.index(max(scores))
        self.splits = softmax(np.array(scores, np.float32))

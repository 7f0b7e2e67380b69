"""Online sparse NMF of the metergram."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.nmf import template_step
from rtmeter.tracking.features.autocorrelation import STEP_S

MOST_TEMPLATES = 12
_MISFIT_STEPS = 2
_TRIAL_STEPS, _EARNED_STEPS = 12 / STEP_S, 3 / STEP_S


class Templates:
    """Starts with none. A frame that they explain badly becomes one.

    A template keeps its place in ``activations``, until it has idled and its place is needed.
    """

    def __init__(self, size: int, least_fit: float) -> None:
        self._shapes = np.zeros((MOST_TEMPLATES, size), np.float32)
        self._use_steps, self._idle_steps = np.zeros((2, MOST_TEMPLATES), np.float32)
        self._least_fit = least_fit
        self.activations = np.zeros(MOST_TEMPLATES, np.float32)
        self.forget()

    def forget(self) -> None:
        self.count = self._misfits = 0
        self.activations[:] = 0

    def push(self, metergram: F32) -> None:
        if not self.count or self._misfits >= _MISFIT_STEPS:
            self._add(metergram)
        state = self._shapes, self._use_steps, self._idle_steps, self.activations
        shapes, use, idle, activations = (values[: self.count] for values in state)
        fit = template_step(metergram, shapes, use, idle, activations, self._least_fit)
        self._misfits = self._misfits + 1 if fit < self._least_fit else 0

    def _add(self, metergram: F32) -> None:
        use, idle = self._use_steps[: self.count], self._idle_steps[: self.count]
        is_spare = (idle > _TRIAL_STEPS) & (use < _EARNED_STEPS)
        if is_spare.any() or self.count == MOST_TEMPLATES:
            place = int(np.argmax(idle / np.minimum(use + 1, 300)))
        else:
            place, self.count = self.count, self.count + 1
        self._shapes[place] = metergram.ravel() / len(metergram) + 1e-6
        self._use_steps[place], self._idle_steps[place], self._misfits = 1, 0, 0

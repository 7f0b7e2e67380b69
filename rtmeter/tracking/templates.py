"""Online sparse NMF of the metergram, and an HMM that says which template is sounding."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.nmf import template_step
from rtmeter.tracking.periodicity import STEP_S

MOST_TEMPLATES = 10
_MISFIT_STEPS = 2
_TRIAL_STEPS, _EARNED_STEPS = 12 / STEP_S, 3 / STEP_S


class Templates:
    """Starts with none. A frame that they explain badly becomes one, and an idle one is pruned.

    ``names`` gives each template a number that is never reused, and ``belief`` is the HMM's.
    ``sounding`` is the name of the likeliest, and ``shape`` the mean of all under that belief.
    """

    def __init__(self, size: int, least_fit: float) -> None:
        self.names: list[int] = []
        self.shapes = np.empty((0, size), np.float32)
        self.belief = np.empty(0, np.float32)
        self._use_steps = np.empty(0, np.float32)
        self._used_at: list[int] = []
        self._steps = 0
        self._misfits = 0
        self._least_fit = least_fit
        self.sounding = -1
        self.shape = np.zeros(size, np.float32)

    def push(self, metergram: F32) -> None:
        self._steps += 1
        if not self.names:
            self._add(metergram)
        fit, best, self.shape = template_step(
            metergram, self.shapes, self.belief, self._use_steps, self._least_fit
        )
        self.sounding, self._used_at[best] = self.names[best], self._steps
        self._misfits = self._misfits + 1 if fit < self._least_fit else 0
        if self._misfits >= _MISFIT_STEPS:
            self._add(metergram)
        for index, used_at in enumerate(self._used_at):
            if self._steps - used_at > _TRIAL_STEPS and self._use_steps.item(index) < _EARNED_STEPS:
                self._drop(index)
                break

    def _add(self, metergram: F32) -> None:
        if len(self.names) == MOST_TEMPLATES:
            idle_steps = self._steps - np.array(self._used_at)
            self._drop(int(np.argmax(idle_steps / np.minimum(self._use_steps + 1, 300))))
        self.names.append(self._steps)
        self.shapes = np.vstack([self.shapes, metergram.ravel() / len(metergram) + 1e-6])
        self.belief = np.append(self.belief, np.float32(0.1))
        self._use_steps = np.append(self._use_steps, np.float32(1))
        self._used_at.append(self._steps)
        self._misfits = 0

    def _drop(self, index: int) -> None:
        del self.names[index], self._used_at[index]
        self.shapes = np.delete(self.shapes, index, 0)
        self.belief = np.delete(self.belief, index)
        self._use_steps = np.delete(self._use_steps, index)

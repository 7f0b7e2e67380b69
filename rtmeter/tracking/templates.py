"""Online sparse NMF of the metergram, and an HMM that says which template is sounding."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.nmf import activate, hmm_forward, learn, slide
from rtmeter.tracking.periodicity import STEP_S
from rtmeter.tracking.tuning import P

MOST_TEMPLATES = 10
_SPARSITY = 0.3
_ROUNDS = 6
_SWITCH = 0.01
_EMISSION_WEIGHT = 0.7
_SLIDE_BINS = 0.15
_MEMORY_STEPS = 50
_MISFIT_STEPS = 2
_TRIAL_S, _EARNED_S = 12.0, 3.0


class Templates:
    """Starts with none. A frame that they explain badly becomes one, and an idle one is pruned.

    ``names`` gives each template a number that is never reused, and ``belief`` is the HMM's.
    """

    def __init__(self, size: int) -> None:
        self.names: list[int] = []
        self.shapes = np.empty((0, size), np.float32)
        self.belief = np.empty(0, np.float32)
        self._use_steps = np.empty(0, np.float32)
        self._used_at: list[int] = []
        self._steps = 0
        self._misfits = 0
        self.fit = 1.0

    @property
    def sounding(self) -> int:
        """The name of the likeliest template, or -1 while there is none."""
        return self.names[self.belief.argmax()] if self.names else -1

    def push(self, metergram: F32) -> None:
        frame = metergram.reshape(-1) * np.float32(1 / len(metergram))
        self._steps += 1
        if not self.names:
            self._add(frame)
        activations = np.empty(len(self.names), np.float32)
        self.fit = activate(frame, self.shapes, _SPARSITY, _ROUNDS, activations)
        hmm_forward(self.belief, activations, _SWITCH, _EMISSION_WEIGHT)
        best = int(self.belief.argmax())
        self._used_at[best] = self._steps
        self._use_steps += self.belief
        self._misfits = self._misfits + 1 if self.fit < P.new_fit else 0
        if self._misfits >= _MISFIT_STEPS:
            self._add(frame)
        elif not self._misfits:
            rates = self.belief / np.minimum(self._use_steps + 1, _MEMORY_STEPS)
            learn(frame, self.shapes, activations, rates * activations)
            slide(self.shapes[best], frame, _SLIDE_BINS)
        for index, used_at in enumerate(self._used_at):
            if (
                self._steps - used_at > _TRIAL_S / STEP_S
                and self._use_steps[index] < _EARNED_S / STEP_S
            ):
                self._drop(index)
                break

    def _add(self, frame: F32) -> None:
        if len(self.names) == MOST_TEMPLATES:
            idle_steps = self._steps - np.array(self._used_at)
            self._drop(int(np.argmax(idle_steps / np.minimum(self._use_steps + 1, 300))))
        self.names.append(self._steps)
        self.shapes = np.vstack([self.shapes, frame + np.float32(1e-6)])
        self.belief = np.append(self.belief, np.float32(0.1))
        self._use_steps = np.append(self._use_steps, np.float32(1))
        self._used_at.append(self._steps)
        self._misfits = 0

    def _drop(self, index: int) -> None:
        del self.names[index], self._used_at[index]
        self.shapes = np.delete(self.shapes, index, 0)
        self.belief = np.delete(self.belief, index)
        self._use_steps = np.delete(self._use_steps, index)

"""Online sparse NMF of the metergram, by templates that each section keeps for itself."""

import numpy as np

from dsp_kernels.jit import F32, kernel
from dsp_kernels.nmf import MEMORY_STEPS, ROUNDS, SPARSITY, activate, template_step
from rtmeter.tracking.metre.belief import Record


@kernel
def fit_of(section: Record, frame: F32) -> float:
    """How well its templates explain a frame that sums to 1, from 0 to 1."""
    templates, activations = section.templates[: section.count], np.empty(section.count, "f4")
    return activate(frame, templates, SPARSITY, ROUNDS, activations) if section.count else 0.0


@kernel
def learn_from(section: Record, frame: F32, fit: float, least_fit: float) -> None:
    """A frame that fits badly becomes a template, while there is room. ``fit`` is a later one's."""
    if section.count:
        section.learnt_steps += 1
        section.usual_fit += (fit - section.usual_fit) / min(section.learnt_steps, MEMORY_STEPS)
    if section.count < len(section.templates) and fit_of(section, frame) <= least_fit:
        section.templates[section.count] = frame + np.float32(1e-6)
        section.count += 1
    template_step(frame, section.templates[: section.count], section.use[: section.count])

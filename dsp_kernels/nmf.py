"""Online sparse NMF under the Kullback-Leibler divergence."""

import numpy as np

from dsp_kernels.jit import F32, kernel

TINY = np.float32(1e-7)
SPARSITY, ROUNDS = 0.3, 6
SLIDE_BINS = 0.15
MEMORY_STEPS = 50


@kernel
def _explain(frame: F32, templates: F32, activations: F32, ratio: F32) -> None:
    ratio[:] = TINY
    for k in range(activations.size):
        template, amount = templates[k], activations[k]
        for b in range(frame.size):
            ratio[b] += amount * template[b]
    for b in range(frame.size):
        ratio[b] = frame[b] / ratio[b]


@kernel
def activate(frame: F32, templates: F32, sparsity: float, rounds: int, activations: F32) -> float:
    """Explain a frame by templates; all sum to 1. Return how well, as a Bhattacharyya coefficient.

    These are multiplicative updates from an even start, with the penalty
    ``sparsity * sum(sqrt(h))``, which favours few templates.
    """
    ratio = np.empty(frame.size, np.float32)
    activations[:] = 1 / activations.size
    for _ in range(rounds if activations.size > 1 else 0):
        _explain(frame, templates, activations, ratio)
        for k in range(activations.size):
            template, gain = templates[k], np.float32(0)
            for b in range(frame.size):
                gain += template[b] * ratio[b]
            gain /= 1 + 0.5 * sparsity / np.sqrt(activations[k])
            activations[k] = max(activations[k] * gain, TINY)
    activations /= np.sum(activations)
    _explain(frame, templates, activations, ratio)
    fit = np.float32(0)
    for b in range(frame.size):
        fit += frame[b] / np.sqrt(ratio[b] + TINY)
    return float(fit)


@kernel
def learn(frame: F32, templates: F32, activations: F32, rates: F32) -> None:
    """Move each template by its rate toward the part of the frame that it explains."""
    ratio = np.empty(frame.size, np.float32)
    _explain(frame, templates, activations, ratio)
    for k in range(activations.size):
        template, total, rate = templates[k], np.float32(0), rates[k]
        for b in range(frame.size):
            template[b] = max(template[b] * (np.float32(1) - rate + rate * ratio[b]), TINY)
            total += template[b]
        template /= total


@kernel
def slide(template: F32, frame: F32, limit: float) -> float:
    """Shift a template along its axis toward the frame, by at most ``limit`` (under 1) bins."""
    along = steep = np.float32(0)
    for b in range(1, frame.size - 1):
        slope = np.float32(0.5) * (template[b - 1] - template[b + 1])
        along += (frame[b] - template[b]) * slope
        steep += slope * slope
    shift = min(max(limit * float(along / (steep + 1e-12)), -limit), limit)
    before = template.copy()
    for b in range(1, frame.size - 1):
        moved = before[b] + 0.5 * shift * (before[b - 1] - before[b + 1])
        template[b] = max(moved, 0.5 * before[b])
    template /= np.sum(template)
    return float(shift)


@kernel
def template_step(frame: F32, templates: F32, use: F32) -> None:
    """Explain a frame that sums to 1, and learn from it.

    ``use`` sums each template's activation, and a well-used one learns more slowly.
    """
    activations, rates = np.empty_like(use), np.empty_like(use)
    activate(frame, templates, SPARSITY, ROUNDS, activations)
    for k in range(use.size):
        use[k] += activations[k]
        rates[k] = activations[k] ** 2 / min(use[k] + 2, MEMORY_STEPS)
    learn(frame, templates, activations, rates)
    slide(templates[np.argmax(activations)], frame, SLIDE_BINS)

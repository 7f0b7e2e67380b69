"""Online sparse NMF under the Kullback-Leibler divergence, and an HMM over its activations."""

import numpy as np

from dsp_kernels.jit import F32, kernel

TINY = np.float32(1e-7)
SPARSITY, ROUNDS = 0.3, 6
SWITCH, EMISSION_WEIGHT = 0.01, 0.7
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
    for _ in range(rounds):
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
def hmm_forward(belief: F32, activations: F32, switch: float, weight: float) -> None:
    """One step of a forward filter with a state for each template, emitting its activation."""
    for k in range(belief.size):
        expected = (1 - switch) * belief[k] + switch / belief.size
        belief[k] = expected * (activations[k] + 0.02) ** weight
    belief /= np.sum(belief)


@kernel
def template_step(
    metergram: F32, templates: F32, belief: F32, use: F32, least_fit: float
) -> tuple[float, int, F32]:
    """Explain the metergram's rows, step the HMM and, if they fit well enough, learn from them.

    ``use`` sums each template's belief, and a well-used one learns more slowly. Returns the fit,
    the likeliest template, and the templates' mean under the belief.
    """
    frame = metergram.reshape(-1) / np.float32(len(metergram))
    activations, rates = np.empty_like(belief), np.empty_like(belief)
    fit = activate(frame, templates, SPARSITY, ROUNDS, activations)
    hmm_forward(belief, activations, SWITCH, EMISSION_WEIGHT)
    best, mean = int(np.argmax(belief)), np.zeros_like(frame)
    for k in range(belief.size):
        use[k] += belief[k]
        rates[k] = activations[k] * belief[k] / min(use[k] + 1, MEMORY_STEPS)
    if fit >= least_fit:
        learn(frame, templates, activations, rates)
        slide(templates[best], frame, SLIDE_BINS)
    for k in range(belief.size):
        template, share = templates[k], belief[k]
        for b in range(frame.size):
            mean[b] += share * template[b]
    return fit, best, mean

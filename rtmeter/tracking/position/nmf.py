"""Sparse NMF of a recording: a few dozen templates of its sounds, and their activations."""

import numpy as np

from dsp_kernels.jit import F32, F64, I8

TEMPLATES = 48
ACTIVATION_SCALE = 127 / 1.5
_SPARSITY = 0.04
_LEARNT_FRAMES = 6000
_LEARNING_ROUNDS, _ACTIVATING_ROUNDS = 40, 30
_CHUNK_FRAMES = 4096
_TINY = 1e-9


def factorise(sounds: F32) -> tuple[F32, I8]:
    """Templates, and each frame's activations times ACTIVATION_SCALE, whose product is its sound.

    A sound lies above or below its running mean, so it is factorised as two non-negative halves.
    The cost is the squared error and the sum of the activations, with templates of length 1.
    """
    sample = _halves(sounds[:: len(sounds) // _LEARNT_FRAMES + 1])
    seeds = np.linspace(0, len(sample) - 1, TEMPLATES).round().astype(int)
    templates = _unit(sample[seeds] + 0.3 * sample.mean(0) + _TINY)
    shares = np.full((len(sample), TEMPLATES), 1 / TEMPLATES, np.float32)
    for _ in range(_LEARNING_ROUNDS):
        _activate(sample, templates, shares, 3)
        explained = (shares.T @ shares) @ templates + _TINY
        templates = _unit(templates * (shares.T @ sample) / explained + _TINY)
    activations = np.empty((len(sounds), TEMPLATES), np.int8)
    above, below = np.split(templates, 2, axis=1)
    for first in range(0, len(sounds), _CHUNK_FRAMES):
        chunk = sounds[first : first + _CHUNK_FRAMES]
        shares = np.full((len(chunk), TEMPLATES), 1 / TEMPLATES, np.float32)
        _activate(_halves(chunk), templates, shares, _ACTIVATING_ROUNDS)
        lengths = np.linalg.norm([chunk, shares @ (above - below)], axis=2) + 1e-3
        shares *= ACTIVATION_SCALE * (lengths[0] / lengths[1])[:, None]
        activations[first : first + _CHUNK_FRAMES] = shares.round().clip(0, 127)
    return above - below, activations


def _halves(sounds: F32) -> F32:
    return np.hstack([sounds, -sounds]).clip(0)


def _unit(templates: F32 | F64) -> F32:
    return np.asarray(templates / np.linalg.norm(templates, axis=1, keepdims=True), np.float32)


def _activate(halves: F32, templates: F32, shares: F32, rounds: int) -> None:
    """Multiplicative updates of the activations."""
    matches, overlaps = halves @ templates.T, templates @ templates.T
    for _ in range(rounds):
        shares *= matches / (shares @ overlaps + _SPARSITY)
        np.maximum(shares, _TINY, out=shares)

"""The factorisations in Quinton's thesis. Each yields (templates, activations) at every step.

``data`` is (bins, frames), and is near ``templates @ activations``.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.special import kl_div

from dsp_kernels.jit import F32

Factors = tuple[F32, F32]
_TINY = np.float32(1e-12)  # keeps every product clear of the slow subnormal numbers
_ARD_SETTLED = 5e-7


def random_factors(data: F32, rank: int, seed: int) -> Factors:
    """Templates of unit length, and activations that match the data's scale."""
    rng = np.random.default_rng(seed)
    templates = rng.random((len(data), rank), np.float32) + np.float32(0.1)
    templates /= np.linalg.norm(templates, axis=0)
    activations = rng.random((rank, data.shape[1]), np.float32) + np.float32(0.1)
    return templates, activations * (data.mean() / (templates.mean(0) @ activations.mean(1)))


def last_of(steps: Iterator[Factors], most: int) -> Factors:
    return deque(islice(steps, most), maxlen=1)[0]


def kl_error(data: F32, factors: Factors) -> float:
    """The mean Kullback-Leibler divergence of an entry."""
    return float(kl_div(data, factors[0] @ factors[1] + _TINY).mean())


def _floor(values: F32) -> F32:
    return np.maximum(values, _TINY, out=values)


def _ratio(data: F32, w: F32, h: F32) -> F32:
    model = w @ h
    np.divide(data, _floor(model), out=model)
    return model


def lbeta(data: F32, start: Factors, alpha: float) -> Iterator[Factors]:
    """The beta-divergence plus an L-beta penalty on the activations, at beta = 1/2."""

    def powers(w: F32, h: F32) -> tuple[F32, F32]:
        inverse = 1 / _floor(w @ h)
        root = np.sqrt(inverse)
        inverse *= root
        return np.multiply(inverse, data, out=inverse), root

    w, h = start
    while True:
        over, under = powers(w, h)
        h = _floor(h * (w.T @ over / (w.T @ under + alpha / np.sqrt(h))) ** (1 / 1.5))
        over, under = powers(w, h)
        w = _floor(w * (over @ h.T / (under @ h.T + alpha * w * np.sqrt(h).sum(1))) ** (1 / 2.5))
        lengths = np.linalg.norm(w, axis=0)
        w, h = w / lengths, _floor(h * lengths[:, None])
        yield w, h


def ard(data: F32, start: Factors, phi: float, a: float) -> Iterator[Factors]:
    """Tan and Févotte's L1 automatic relevance determination, at beta = 1, until it settles."""
    w, h = start
    balance = np.sqrt(h.sum(1) / w.sum(0))
    w, h = w * balance, h / balance[:, None]
    b, c = float((a - 1) * (a - 2) * data.mean() / len(h)) ** 0.5, sum(data.shape) + a + 1
    relevance, change = (w.sum(0) + h.sum(1) + b) / c, 1.0
    while change >= _ARD_SETTLED:
        h = _floor(h * (w.T @ _ratio(data, w, h)) / (w.sum(0) + phi / relevance)[:, None])
        w = _floor(w * (_ratio(data, w, h) @ h.T) / (h.sum(1) + phi / relevance))
        earlier, relevance = relevance, (w.sum(0) + h.sum(1) + b) / c
        change = np.abs(relevance / earlier - 1).max()
        yield w, h


def snmf_l(data: F32, start: Factors, alpha: float) -> Iterator[Factors]:
    """KL plus an L1 penalty, with templates rescaled to sum to 1. At alpha = 0 it is plain NMF."""
    w, h = start
    while True:
        h = _floor(h * (w.T @ _ratio(data, w, h)) / (w.sum(0) + alpha)[:, None])
        w = _floor(w * (_ratio(data, w, h) @ h.T) / h.sum(1))
        sums = w.sum(0)
        w, h = w / sums, h if alpha else h * sums[:, None]
        yield w, h


def snmf_s(data: F32, start: Factors, alpha: float) -> Iterator[Factors]:
    """KL plus an L1 penalty, with the templates' unit length built into their gradient."""
    w, h = start
    while True:
        h = _floor(h * (w.T @ _ratio(data, w, h)) / (w.sum(0) + alpha)[:, None])
        pull, push = _ratio(data, w, h) @ h.T, h.sum(1)
        w = _floor(w * (pull + w * (push * w).sum(0)) / (push + w * (pull * w).sum(0)))
        w /= np.linalg.norm(w, axis=0)
        yield w, h

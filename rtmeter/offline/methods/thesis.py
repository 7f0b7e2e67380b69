"""The methods of Quinton's thesis: factorise the metergram and decode it, or find its novelty."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.vq import kmeans2
from scipy.ndimage import median_filter
from scipy.signal import argrelmax

from dsp_kernels.jit import F32, F64, I64
from dsp_kernels.viterbi import best_states
from rtmeter.configuration.offline import ThesisSettings
from rtmeter.offline import nmf as factorise
from rtmeter.offline.beats import Beats
from rtmeter.offline.levels import hierarchy_of, meter_from
from rtmeter.offline.metergram import HOP_S, Spectra
from rtmeter.offline.methods.segmentation import Segmentation, Span, labelled
from rtmeter.offline.nmf import Factors, kl_error, last_of, random_factors
from rtmeter.tracking.metre.classes import section_label

_FAINTEST = np.float32(1e-9)


def segment(
    method: str, spectra: Spectra, beats: Beats, duration_s: float, settings: ThesisSettings
) -> Segmentation:
    """``beats`` only says which level of a hierarchy is felt. It moves no boundary."""
    data = median_filtered(spectra.metergram, round(settings.median_s / HOP_S))
    if method == "foote":
        novelty = foote_novelty(data, round(settings.foote_kernel_s / HOP_S / 2))
        peaks = argrelmax(novelty)[0]
        starts = [0, *peaks[novelty[peaks] > settings.foote_threshold].tolist()]
        activations, states = novelty[None].astype(np.float32), None
    else:
        activations = activations_by(method, data, settings)
        states = decode_states(activations, settings.stay)
        starts = [0, *(np.flatnonzero(np.diff(states)) + 1).tolist()]
    spans = []
    for start_s, end_s in pairwise([*(HOP_S * start for start in starts), duration_s]):
        chain = hierarchy_of(data[:, spectra.inside(start_s, end_s)].mean(1), settings)
        spans.append(Span(start_s, end_s, meter_from(chain, beats.bpm_in(start_s, end_s))))
    if states is None:
        return Segmentation(labelled(spans), activations)
    order = list(dict.fromkeys(states[starts].tolist()))
    labels = [section_label(order.index(state)) for state in states[starts].tolist()]
    named = zip(spans, labels, strict=True)
    return Segmentation(
        [replace(s, meter=replace(s.meter, label=x)) for s, x in named], activations
    )


def median_filtered(metergram: F32, frames: int) -> F32:
    """As (bins, frames), without the lines that last less than half of ``frames``."""
    data = np.ascontiguousarray(metergram.T)
    for row in data:
        row[:] = median_filter(row, min(frames, len(row) - 1) | 1) + _FAINTEST
    return data


def activations_by(method: str, data: F32, settings: ThesisSettings) -> F32:
    def plain(rank: int) -> Factors:
        steps = factorise.snmf_l(data, random_factors(data, rank, settings.seed), 0)
        return last_of(steps, settings.iterations)

    def clustered(rank: int) -> Factors:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about an empty cluster, which does no harm
            centres, owners = kmeans2(data.T, rank, minit="++", seed=settings.seed)
        return centres.T, np.eye(rank, dtype=np.float32)[:, owners]

    if method in ("nmf-ke", "kmeans"):
        return _at_effective_rank(plain if method == "nmf-ke" else clustered, data, settings)
    start = random_factors(data, settings.rank, settings.seed)
    steps = {
        "lbeta": factorise.lbeta(data, start, settings.lbeta_alpha),
        "ard": factorise.ard(data, start, settings.ard_phi, settings.ard_a),
        "snmf-l": factorise.snmf_l(data, start, settings.snmf_alpha),
        "snmf-s": factorise.snmf_s(data, start, settings.snmf_alpha),
    }[method]
    return last_of(steps, settings.iterations)[1]


def _at_effective_rank(fit: Callable[[int], Factors], data: F32, settings: ThesisSettings) -> F32:
    """The activations at the last rank whose error is still ``rank_error`` or more."""
    kept = fit(1)
    if kl_error(data, kept) < settings.rank_error:
        return kept[1]
    for rank in range(2, settings.rank + 1):
        if kl_error(data, factors := fit(rank)) < settings.rank_error:
            break
        kept = factors
    return kept[1]


def decode_states(activations: F32, stay: float) -> I64:
    """The Viterbi path of an HMM with a state for each template."""
    count, frames = activations.shape
    scores = np.ascontiguousarray(-0.5 * (activations.T / activations.max() - 1) ** 2, np.float32)
    switch = np.log(stay * max(count - 1, 1) / (1 - stay))
    free = np.zeros(count, np.float32)
    own = np.arange(count).reshape(-1, 1)
    return best_states(scores, own, free.reshape(-1, 1), free, free, np.full(frames, switch, "f4"))


def foote_novelty(data: F32, half: int) -> F64:
    """A tapered checkerboard along the matrix of distances, of which only a band is ever made."""
    frames = np.pad(data.T, ((half, half), (0, 0)), "reflect")
    offsets = np.arange(-half, half + 1)
    taper = np.sign(offsets) * np.exp(-2 * (offsets / half) ** 2)
    taper /= np.abs(taper).sum()
    novelty = np.zeros(data.shape[1])
    for lag in range(1, 2 * half + 1):
        distances = np.linalg.norm(frames[lag:] - frames[:-lag], axis=1)
        novelty -= (
            2 * sliding_window_view(distances, taper.size - lag) @ (taper[lag:] * taper[:-lag])
        )
    return novelty

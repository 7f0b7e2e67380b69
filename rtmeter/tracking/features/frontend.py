"""From audio at any rate to 50 rows of features and accents a second, in one kernel.

The shipped networks were fitted to these features, so the numbers here are not settings.
"""

from typing import NamedTuple

import numpy as np

from dsp_kernels.binding import Box
from dsp_kernels.experts import Experts, experts_step, gate_step
from dsp_kernels.jit import F32, F64, I64, kernel
from dsp_kernels.layers import copy
from dsp_kernels.onset import harmonic_change, superflux
from dsp_kernels.spectrum import filtered_spectrum, mix_down
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES
from rtmeter.tracking.features.chroma import (
    HARMONY_BIN_HZ,
    HARMONY_EVERY_FRAMES,
    HARMONY_RATES,
    semitones_hz,
)
from rtmeter.tracking.features.filterbank import FilterBank
from rtmeter.tracking.features.frame import ACCENTS_AT, FEATURES, FRAME_HZ, INPUTS, MUSIC
from rtmeter.tracking.features.metergram import CHANNELS, channels_of
from rtmeter.tracking.features.superflux import (
    BANDS,
    BIN_HZ,
    GROUP_EDGES,
    GROUPS,
    WHITENING_FRAMES,
    quarter_tones_hz,
)

POLARITY_KEEP = 0.98


class Frontend(NamedTuple):
    """``hop`` is (frames, channels). ``rows`` and ``flux`` have each frame of the present step, and
    ``channels`` the metergram's for the last whole one.
    """

    hop: F32
    covariance: F64
    samples: F32
    end: I64  # of the samples, in an array of one
    bands: tuple[F32, F32, I64, F32, F32]
    whitening: F32
    semitones: tuple[F32, F32, I64, F32, F32]
    harmonies: F32
    accents: Experts
    row: F32
    rows: F32
    flux: F32
    channels: F32


def frontend_at(samplerate: int, experts: Experts) -> Frontend:
    """For one channel."""
    semitones = FilterBank(samplerate, HARMONY_BIN_HZ, semitones_hz())
    return Frontend(
        hop=np.zeros((samplerate // FRAME_HZ + 1, 1), np.float32),
        covariance=np.zeros((2, 1)),
        samples=np.zeros(3 * semitones.size, np.float32),
        end=np.array([semitones.size]),
        bands=FilterBank(samplerate, BIN_HZ, quarter_tones_hz()).tables,
        whitening=np.zeros((4, BANDS), np.float32),
        semitones=semitones.tables,
        harmonies=np.zeros((2, len(HARMONY_RATES), 12), np.float32),
        accents=experts,
        row=np.zeros(INPUTS, np.float32),
        rows=np.zeros((STEP_FRAMES, INPUTS), np.float32),
        flux=np.zeros(STEP_FRAMES, np.float32),
        channels=np.zeros((CHANNELS, STEP_FRAMES), np.float32),
    )


@kernel
def hear_hop(box: Box[Frontend], size: int, frame: int) -> tuple[float, float]:
    """Hear ``size`` rows of the hop as that frame, from 1. Return its power and its SuperFlux."""
    front = box.held
    samples, start, row = front.samples, front.end[0], front.row
    if start + size > samples.size:
        copy(samples[start - samples.size // 3 : start], samples)
        start = samples.size // 3
    front.end[0] = end = start + size
    power = mix_down(front.hop[:size], front.covariance, POLARITY_KEEP, samples, start)
    if frame == 1:  # or a DC offset would open with a thump
        samples[:start] = samples[start:end].mean()
    filtered_spectrum(samples, end, *front.bands)
    rate, groups = 1 / min(frame, WHITENING_FRAMES), row[: 3 * GROUPS].reshape(3, GROUPS)
    flux = superflux(front.bands[-1], front.whitening, rate, GROUP_EDGES, groups)
    if frame % HARMONY_EVERY_FRAMES == 0:
        filtered_spectrum(samples, end, *front.semitones)
        changes, chroma = row[3 * GROUPS : FEATURES], row[FEATURES:ACCENTS_AT]
        parts = chroma.reshape(2, -1), changes.reshape(2, -1)
        harmonic_change(front.semitones[-1], HARMONY_RATES, front.harmonies, *parts)
    experts_step(row[:FEATURES], front.accents, row[ACCENTS_AT:])
    copy(row, front.rows[(frame - 1) % STEP_FRAMES])
    front.flux[(frame - 1) % STEP_FRAMES] = flux
    if frame % STEP_FRAMES == 0:
        gate_step(front.rows, row[ACCENTS_AT + MUSIC], front.accents)
        copy(channels_of(front.flux, front.rows[:, ACCENTS_AT:]).ravel(), front.channels.ravel())
    return power, flux

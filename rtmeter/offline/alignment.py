"""The live networks' readings, each moved back to the moment that it speaks of."""

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import expit, softmax

from dsp_kernels.beat import measure_bumps
from dsp_kernels.jit import F32, F64, I64
from rtmeter.tracking.features.autocorrelation import BINS_PER_OCTAVE, STEP_S, TEMPI, TEMPI_BPM
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.networks.metre import AGE_STEP_S, AGES, KINDS
from rtmeter.tracking.observations import Observations

# The metre network is right about a change somewhere between these two delays.
LAGS_S = (1.5, 4.0)


def steps_at(heard: Observations, times_s: F64) -> I64:
    return np.clip(np.round(times_s / STEP_S).astype(np.int64) - 1, 0, len(heard.metre.tempi) - 1)


def tempo_rows(rates_bpm: F64) -> I64:
    """The nearest places in TEMPI_BPM."""
    rows = np.round(BINS_PER_OCTAVE * np.log2(rates_bpm / TEMPI_BPM[0]))
    return np.asarray(rows.clip(0, TEMPI - 1), np.int64)


def sensed_changes(heard: Observations) -> F32:
    """For each step and kind, how far the next 8 s of readings date a change to it, from 0 to 1."""
    steps, stride = len(heard.metre.tempi), round(AGE_STEP_S / STEP_S)
    changed = expit(heard.metre.change_logits)
    ages = convolve1d(softmax(heard.metre.age_logits, 1), [0.5, 1, 1, 1, 0.5], axis=1)
    sensed = np.zeros((steps, len(KINDS)), np.float32)
    for age in range(min(AGES, steps // stride)):
        sensed[: steps - age * stride] += (changed * ages[:, age, None])[age * stride :]
    return np.minimum(sensed / AGES, 1)


def accents_near(trace: F32, delay_frames: int, times_s: F64, reach_s: float) -> tuple[F64, F64]:
    """When the accent near each time was, and how strong: -1 if it was not heard."""
    ring = np.concatenate([np.zeros(1, np.float32), trace])
    return measure_bumps(ring, len(trace), times_s, FRAME_HZ, delay_frames, reach_s * FRAME_HZ)

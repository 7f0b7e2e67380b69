"""The answers that there are: each metre, with its bar line at each of its eighth notes."""

from dataclasses import dataclass

import numpy as np

from dsp_kernels.jit import F64

METERS = ("2/2", "2/4", "3/4", "4/4", "6/8", "12/8")
BAR_EIGHTHS = np.array([8, 4, 6, 8, 6, 12])
BEAT_EIGHTHS = np.array([4, 2, 2, 2, 3, 3])
IS_TRIPLE = np.array([False, False, True, False, True, True])

# Scores and probabilities come as one row of candidates, a metre at a time.
METER_OF = np.repeat(np.arange(len(METERS)), BAR_EIGHTHS)
ROTATION_OF = np.concatenate([np.arange(eighths) for eighths in BAR_EIGHTHS])
FIRST_CANDIDATE = np.flatnonzero(ROTATION_OF == 0)


@dataclass(frozen=True, slots=True)
class Signature:
    meter: str
    first_downbeat_quarters: float
    """From tick 0, and less than a bar."""


def log_sum(scores: F64) -> F64:
    """The log of the summed exponentials of each row, as a column."""
    top = scores.max(axis=-1, keepdims=True)
    return np.asarray(top + np.log(np.exp(scores - top).sum(axis=-1, keepdims=True)))

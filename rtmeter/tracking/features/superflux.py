"""The onset function: Böck and Widmer's SuperFlux, in all and by group of bands."""

import numpy as np

from dsp_kernels.jit import F64

BIN_HZ = 48_000 / 2048  # a window of 43 ms
BANDS = 124
WHITENING_FRAMES = 150
GROUP_EDGES = np.array(
    [0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29, 36, 43, 50, 57, 64, 71, 78, 86, 94,
     102, 110, 117, 124]
)  # fmt: skip
GROUPS = len(GROUP_EDGES) - 1


def quarter_tones_hz() -> F64:
    """Corners of the SuperFlux bank: a quarter tone apart, but never closer than one bin."""
    corners = [0.75 * BIN_HZ]
    while len(corners) < BANDS + 2:
        corners.append(max(corners[-1] + BIN_HZ, corners[-1] * 2 ** (1 / 24)))
    return np.array(corners)

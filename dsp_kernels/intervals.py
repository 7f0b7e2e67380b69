"""Histograms of the intervals between onsets (Hübler and Hoffmann)."""

import numpy as np

from dsp_kernels.jit import F64, kernel


@kernel
def interval_histograms(onsets: F64, energies: F64, bins: int) -> F64:
    """Two histograms of the gaps between every pair of ascending ``onsets``, measured in bins.

    A pair weighs as much as its weaker onset, and is shared between the two nearest bins. In row 0
    a window of ``bins`` slides to each onset, so each pair counts once. In row 1 windows overlap by
    half, and a pair counts in each that holds it.
    """
    out, half = np.zeros((2, bins + 1)), bins / 2
    for i in range(onsets.size):
        for j in range(i + 1, onsets.size):
            gap = onsets[j] - onsets[i]
            if gap >= bins:
                break
            low, weight = int(gap), min(energies[i], energies[j])
            windows = max(2 - (onsets[j] // half - onsets[i] // half), 0.0)
            for row, count in enumerate((1.0, windows)):
                out[row, low] += count * weight * (low + 1 - gap)
                out[row, low + 1] += count * weight * (gap - low)
    return out[:, :bins].copy()

"""Spectra of frames that are two hops long, and bands of about half an octave over their bins."""

import numpy as np
from numpy.fft import rfft

from dsp_kernels.echo import C64
from dsp_kernels.jit import F32

_BANDS, _FIRST_EDGE_BINS = 20, 4


def power_of(spectrum: C64) -> F32:
    return spectrum.real**2 + spectrum.imag**2


class Bands:
    def __init__(self, hop_frames: int) -> None:
        self.hop_frames, bins = hop_frames, hop_frames + 1
        edges = np.unique([0, *np.geomspace(_FIRST_EDGE_BINS, bins, _BANDS).round().astype(int)])
        self._firsts, self._widths = edges[:-1], np.diff(edges).astype(np.float32)
        self.count, middles = len(self._firsts), (edges[:-1] + edges[1:] - 1) / 2
        slopes = [np.interp(np.arange(bins), middles, row) for row in np.eye(self.count)]
        self._slopes = np.array(slopes, np.float32)

    def spectrum(self, hop: F32) -> C64:
        """Of a frame that ends in the hop, and is otherwise empty."""
        frame = np.zeros(2 * self.hop_frames, np.float32)
        frame[-len(hop) :] = hop
        return np.asarray(rfft(frame))

    def mean(self, powers: F32) -> F32:
        """From (..., bins) to (..., bands)."""
        return np.asarray(np.add.reduceat(powers, self._firsts, axis=-1) / self._widths)

    def spread(self, values: F32) -> F32:
        """From (..., bands) to (..., bins), in straight lines between the bands' middles."""
        return values @ self._slopes

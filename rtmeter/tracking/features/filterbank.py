"""From samples to the magnitudes of bands."""

import numpy as np
from rocket_fft import good_size

from dsp_kernels.jit import F32, F64
from dsp_kernels.spectrum import STRANDS, filtered_spectrum, strand_turns


class FilterBank:
    """A Hann window, an FFT and triangular filters. Filters above the Nyquist rate stay empty."""

    def __init__(self, samplerate: int, bin_hz: float, corners_hz: F64) -> None:
        self.size = STRANDS * int(good_size(round(samplerate / bin_hz / STRANDS), True))
        window = np.hanning(self.size + 1)[:-1]
        corners = corners_hz * self.size / samplerate
        spans, weights = [], []
        for low, centre, high in zip(corners, corners[1:], corners[2:], strict=False):
            low, high = min(low, centre - 1), max(high, centre + 1)
            bins = np.arange(max(int(low) + 1, 1), min(int(high) + 1, self.size // 2))
            spans.append((bins[0] if bins.size else 0, bins.size))
            weights.append(np.interp(bins, [low, centre, high], [0, 1, 0]))
        self.magnitudes = np.zeros(len(spans), np.float32)
        self.tables = (  # as ``filtered_spectrum`` takes them
            (window / window.sum()).astype(np.float32),
            strand_turns(self.size, max(map(sum, spans))),
            np.array(spans, np.int64),
            np.concatenate(weights).astype(np.float32),
            self.magnitudes,
        )

    def analyse(self, samples: F32, end: int) -> F32:
        """The magnitudes of the ``size`` samples before ``end``. The next call overwrites them."""
        filtered_spectrum(samples, end, *self.tables)
        return self.magnitudes

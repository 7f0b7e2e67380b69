"""What a microphone hears when nobody plays."""

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.configuration.tracking import BleedSettings
from rtmeter.tracking.bleed.bands import Bands

_STRETCH_HOPS = 25
# The quietest stretch is slowly forgotten, even one of zeros: the input may have been muted.
_RISE, _LEAST_POWER = 1.01, 1e-7
_PAUSE_SHARE = 0.03


class RoomNoise:
    """Keeps the spectrum of the quietest half second, such as one between songs."""

    def __init__(self, bands: Bands, settings: BleedSettings) -> None:
        self._guess = 10 ** (settings.noise_db / 10)
        self._sum, self._quietest = np.zeros((2, bands.count), np.float32)
        self._hops, self._to_beat = 0, np.inf

    def hear(self, powers: F32) -> None:
        """Take a hop's power in each band."""
        self._sum += powers
        self._hops += 1
        if self._hops % _STRETCH_HOPS == 0:
            mean = np.asarray(self._sum / _STRETCH_HOPS, np.float32)
            self._sum[:] = 0
            self._to_beat *= _RISE
            if mean.sum() < self._to_beat:
                self._quietest, self._to_beat = mean, max(float(mean.sum()), _LEAST_POWER)

    def powers(self, levels: F32) -> F32:
        """In each band. It is guessed from the usual ``levels`` if there has been no pause."""
        has_paused = self._to_beat < _PAUSE_SHARE * levels.sum()
        return self._quietest if has_paused else np.asarray(self._guess * levels)

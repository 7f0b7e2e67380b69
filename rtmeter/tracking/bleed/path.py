"""Learns the path from the gear to a microphone while the band plays, and subtracts the echo."""

import numpy as np
from numpy.fft import irfft, rfft

from dsp_kernels.echo import C64, TINY, drift_echo, learn_echo, predict_echo
from dsp_kernels.jit import F32
from rtmeter.configuration.tracking import BleedSettings
from rtmeter.tracking.bleed.bands import Bands, power_of
from rtmeter.tracking.features.frame import FRAME_HZ

# A hop fills half of its frame, and so has this share of the variance of a whole one.
_FILLED = 0.5
# A pattern repeats, so its frames say less than independent ones would.
_NEWS = 0.5
# How much of each mean is kept from one hop to the next.
_LEVEL_KEEP, _ERROR_KEEP = 0.998, 0.6
_NEIGHBOURS = np.array([0.25, 0.5, 0.25], np.float32)
_FAINTEST_BAND = 1e-4
# Against the usual level. Or a quiet room would teach that the gear's hiss has no echo.
_LEAST_ERROR = 1e-3


class EchoPath:
    """``shape`` is that of the gear's spectra: (channels, partitions, bins)."""

    def __init__(self, shape: tuple[int, ...], bands: Bands, settings: BleedSettings) -> None:
        sources, partitions, bins = shape
        self._bands, self._settings = bands, settings
        late_s = np.maximum(np.arange(partitions) / FRAME_HZ - settings.delay_ms / 1000, 0)
        shares = 10 ** (-6 * late_s / settings.reverb_s)
        shares *= 10 ** (settings.expected_db / 10) / shares.sum() / sources
        self._shares = shares.astype(np.float32)
        self._weights = np.zeros(shape, np.complex64)
        self._variances, self._doubts = np.ones((2, *shape), np.float32)
        self._echo, self._powers = np.zeros(bins, np.complex64), np.zeros((2, bins), np.float32)
        self._error_power = np.zeros(bins, np.float32)
        self._gear_levels = np.zeros((sources, bands.count), np.float32)
        self._hops = 0
        self.levels = np.zeros(bands.count, np.float32)
        """The microphone's usual power in each band."""

    def subtract(self, heard: F32, levels: F32, spectra: C64, newest: int) -> tuple[F32, F32]:
        """What is left of a hop, whose power in each band is ``levels``.

        Also returns (3, bands): the power of what is left, of the doubt, and of the echo.
        """
        self._hops += 1
        self._drift(levels, spectra[:, newest])
        weights, size = self._weights, self._bands.hop_frames
        predict_echo(spectra, newest, weights, self._variances, self._echo, self._powers)
        left = np.asarray(heard - irfft(self._echo)[-len(heard) :], np.float32)
        error, (doubt, echo) = self._bands.spectrum(left), _FILLED * self._powers
        power = power_of(error)
        smooth = np.convolve(power, _NEIGHBOURS, "same")
        self._error_power += (1 - _ERROR_KEEP) * (smooth - self._error_power)
        least = self._bands.spread(_LEAST_ERROR * self.levels) + TINY
        precision = _FILLED * _NEWS / (doubt + self._error_power + least)
        state = weights, self._variances, self._doubts
        learn_echo(spectra, newest, error / _NEWS, precision, *state)
        # Each partition in turn is cut back to its length, or its convolution would be circular.
        turn = self._hops % len(self._shares)
        weights[:, turn] = rfft(irfft(weights[:, turn])[:, :size], 2 * size)
        return left, self._bands.mean(np.stack([power, doubt, echo]))

    def _drift(self, levels: F32, played: C64) -> None:
        """The prior is set against all that the microphone hears, so no gain matters."""
        settings, bands, rate = self._settings, self._bands, max(1 - _LEVEL_KEEP, 1 / self._hops)
        self.levels += rate * (levels - self.levels)
        self._gear_levels += rate * (bands.mean(power_of(played)) - self._gear_levels)
        least = _FAINTEST_BAND * self._gear_levels.mean() + TINY
        ratios = bands.spread(self.levels / _FILLED / (self._gear_levels + least))
        moves = 1 / (settings.memory_s * FRAME_HZ), 1 / (settings.patience_s * FRAME_HZ)
        drift_echo(self._weights, self._shares, ratios, *moves, self._doubts, self._variances)

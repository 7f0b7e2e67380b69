"""Turns down each band in which only the gear may be left, and puts the room's noise there.

The tracker heeds no level, so it would follow the faintest remains, or the holes that they leave.
"""

import numpy as np
from numpy.fft import irfft, rfft

from dsp_kernels.echo import TINY
from dsp_kernels.jit import F32
from rtmeter.configuration.tracking import BleedSettings
from rtmeter.tracking.bleed.bands import Bands
from rtmeter.tracking.features.frame import FRAME_HZ

_QUIET_KEEP, _FLOOR_RISE, _PLAYING_KEEP = 0.7, 1.02, 0.97  # each hop
_MEAN_OVER_FLOOR, _ABOVE_ROOM = 2.0, 10.0
# As the players are heard in more of the bands, the remains count for less: they are hidden, and
# the music should not be carved up for them.
_PLAYING_SHARES, _REMAINS_WEIGHTS = (0.1, 0.15, 0.3), (4.0, 1.0, 0.1)
_LEAST_GAINS = (1e-6, 1e-6, 0.25)
_FADE_HOPS = 0.25


class Suppressor:
    def __init__(self, bands: Bands, settings: BleedSettings) -> None:
        self._bands, self._settings, size = bands, settings, bands.hop_frames
        self._frame = np.zeros(2 * size, np.float32)
        self._filters = np.ones((2, size + 1), np.complex64)
        self._fade = np.minimum(np.arange(size) / size / _FADE_HOPS, 1).astype(np.float32)
        self._tail, self._quiet = np.zeros((2, bands.count), np.float32)
        self._floor = np.full(bands.count, np.inf, np.float32)
        self._hops, self._playing = 0, 0.0
        self._random = np.random.default_rng(0)

    def apply(self, left: F32, powers: F32, room: F32) -> F32:
        """Takes what an ``EchoPath`` gives for a hop, and the most that the room's noise can be."""
        power, doubt, echo = powers
        self._quiet += (1 - _QUIET_KEEP) * (power - self._quiet)
        self._floor = np.minimum(_FLOOR_RISE * self._floor + TINY, self._quiet)
        room = np.minimum(_MEAN_OVER_FLOOR * self._floor, room)
        remains = self._remains(doubt, echo)
        playing = np.count_nonzero(power > remains + _ABOVE_ROOM * room) / len(power)
        self._playing = max(_PLAYING_KEEP * self._playing, playing)
        remains *= np.interp(self._playing, _PLAYING_SHARES, _REMAINS_WEIGHTS)
        least = float(np.interp(self._playing, _PLAYING_SHARES, _LEAST_GAINS))
        gains = np.maximum(1 - remains / (power + TINY), least)
        noise = self._random.standard_normal(len(self._frame) + 2, np.float32).view(np.complex64)
        noise *= self._bands.spread(np.sqrt(room * (1 - gains)))
        return np.asarray(self._filtered(left, gains) + irfft(noise)[: len(left)])

    def _remains(self, doubt: F32, echo: F32) -> F32:
        """The most power that the gear may still have. At first all is in doubt, and it is kept."""
        settings, self._hops = self._settings, self._hops + 1
        # It falls at half the room's rate, since the end of the reverberation is not subtracted.
        self._tail = np.maximum(self._tail * 10 ** (-3 / (settings.reverb_s * FRAME_HZ)), echo)
        learnt = min(self._hops / (settings.learning_s * FRAME_HZ), 1) ** 2
        margin, leak = 10 ** (settings.margin_db / 10), 10 ** (settings.leak_db / 10)
        return np.asarray(learnt * (margin * doubt + leak * self._tail))

    def _filtered(self, hop: F32, gains: F32) -> F32:
        """By the filter of minimum phase with these gains in power: it needs no later sample."""
        size = self._bands.hop_frames
        cepstrum = irfft(self._bands.spread(np.log(gains)))[:size]
        cepstrum[0] /= 2
        self._filters = np.stack([self._filters[1], np.exp(rfft(cepstrum, 2 * size))])
        self._frame = np.concatenate([self._frame[len(hop) :], hop])
        before, after = irfft(rfft(self._frame) * self._filters)[:, -len(hop) :]
        return np.asarray(before + self._fade[: len(hop)] * (after - before))

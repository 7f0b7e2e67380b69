"""Audio with the gear's own channels in; the band's channels, without the gear, out."""

import math

import numpy as np
from numpy.fft import rfft
from numpy.lib.stride_tricks import sliding_window_view

from dsp_kernels.echo import de_emphasise
from dsp_kernels.jit import F32
from dsp_kernels.spectrum import CORRUPT_FROM, SAMPLE_LIMIT
from rtmeter.configuration import Config
from rtmeter.configuration.tracking import BleedSettings
from rtmeter.errors import RtmeterError
from rtmeter.tracking.bleed.bands import Bands, power_of
from rtmeter.tracking.bleed.noise import RoomNoise
from rtmeter.tracking.bleed.path import EchoPath
from rtmeter.tracking.bleed.suppressor import Suppressor
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.samples import LOWEST_RATE_HZ, check_own_channels, warm_up_clicks

# The treble is raised from here on while the work is done, or the bass would leak into every bin.
_EMPHASIS_HZ = 300.0
# Gear that comes in at this many times its greatest power so far was only humming before.
_LEAP = 100.0


class Canceller:
    """Gives out whole hops, which end where the tracker's do. So no event waits for it."""

    def __init__(self, samplerate: int, config: Config) -> None:
        self._samplerate, self._settings = samplerate, config.bleed
        self._own = sorted(set(config.tracker.own_channels))
        self._room: _Room | None = None
        self._held = np.zeros((0, 0), np.float32)
        self._hops = 0

    @property
    def waiting_frames(self) -> int:
        return len(self._held)

    def process(self, block: F32) -> F32:
        """Takes (frames, channels). Raises RtmeterError if they lack the gear's or the band's."""
        rate, channels = self._samplerate, block.shape[1]
        if not len(block):
            return block
        if self._room is None:
            check_own_channels(self._own, channels)
            self._room = _Room(rate, channels, self._own, self._settings)
            self._held = np.zeros((0, channels), np.float32)
        if channels != self._held.shape[1]:
            raise RtmeterError(
                f"the channels have gone from {self._held.shape[1]} to {channels}: "
                "with tracker.own_channels, give every block the same"
            )
        held, hops = np.concatenate([self._held, block]), []
        while len(held) >= (
            size := (self._hops + 1) * rate // FRAME_HZ - self._hops * rate // FRAME_HZ
        ):
            hops.append(self._room.without_gear(held[:size]))
            held, self._hops = held[size:], self._hops + 1
        self._held = held.copy()
        return np.concatenate(hops) if hops else block[:0, len(self._own) :]


class _Room:
    """While the gear is silent, the band's channels pass untouched and the paths are kept."""

    def __init__(self, rate: int, channels: int, own: list[int], settings: BleedSettings) -> None:
        self._own = [number - 1 for number in own]
        self._band = [column for column in range(channels) if column not in self._own]
        self._settings, self._pole = settings, math.exp(-2 * math.pi * _EMPHASIS_HZ / rate)
        size, self._is_even = math.ceil(rate / FRAME_HZ), rate % FRAME_HZ == 0
        self._bands, self._partitions = Bands(size), math.ceil(settings.path_s * FRAME_HZ)
        kept_hops = 2 if self._is_even else self._partitions + 1
        self._played = np.zeros((len(own), kept_hops * size), np.float32)
        self._spectra = np.zeros((len(own), self._partitions, size + 1), np.complex64)
        self._last_in, self._last_out = np.zeros((2, 1, channels), np.float32)
        self._newest, self._idle_s, self._loudest = 0, math.inf, 0.0
        self._noises = [RoomNoise(self._bands, settings) for _ in self._band]
        self._stages: list[tuple[EchoPath, Suppressor]] = []

    def without_gear(self, hop: F32) -> F32:
        hop = np.where(np.abs(hop) < CORRUPT_FROM, hop, 0).clip(-SAMPLE_LIMIT, SAMPLE_LIMIT)
        bright = (hop - self._pole * np.concatenate([self._last_in, hop[:-1]])).T
        self._last_in = hop[-1:].copy()
        if is_sounding := self._is_sounding(max(float(hop[:, c].var()) for c in self._own)):
            self._keep_spectra(bright[self._own])
        for index, (column, noise) in enumerate(zip(self._band, self._noises, strict=True)):
            noise.hear(levels := self._bands.mean(power_of(self._bands.spectrum(bright[column]))))
            if is_sounding:
                path, suppressor = self._stages[index]
                left, powers = path.subtract(bright[column], levels, self._spectra, self._newest)
                left = suppressor.apply(left, powers, noise.powers(path.levels))
                de_emphasise(left, self._pole, float(self._last_out[0, column]))
                hop[:, column] = left
        self._last_out = hop[-1:]
        return hop[:, self._band]

    def _is_sounding(self, power: float) -> bool:
        """Whether the room may still hold the gear, which has this power now."""
        settings, bands, shape = self._settings, self._bands, self._spectra.shape
        self._idle_s += 1 / FRAME_HZ
        if power > 10 ** (settings.least_db / 10):
            if power > _LEAP * self._loudest:
                self._stages = [
                    (EchoPath(shape, bands, settings), Suppressor(bands, settings))
                    for _ in self._band
                ]
            self._idle_s, self._loudest = 0.0, max(self._loudest, power)
        return self._idle_s < settings.path_s + settings.reverb_s

    def _keep_spectra(self, hop: F32) -> None:
        size = self._bands.hop_frames
        self._played = np.concatenate([self._played[:, hop.shape[1] :], hop], axis=1)
        if self._is_even:
            self._newest = (self._newest + 1) % self._partitions
            self._spectra[:, self._newest] = rfft(self._played)
        else:  # hops differ in length, so no earlier frame lies whole partitions back
            frames = sliding_window_view(self._played, 2 * size, axis=1)[:, ::size]
            self._newest, self._spectra[:] = self._partitions - 1, rfft(frames)


def warm_up(settings: BleedSettings) -> None:
    """Compile or load its kernels."""
    hop = warm_up_clicks()[: LOWEST_RATE_HZ // FRAME_HZ].astype(np.float32)
    _Room(LOWEST_RATE_HZ, 2, [2], settings).without_gear(np.stack([hop, hop], axis=1))

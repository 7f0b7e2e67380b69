"""New sound from a clip's spectra: other balances and instruments, noises, rooms and microphones.

Sound is kept as power, in a pair of spectrograms: the bands and the semitones.
"""

import numba
import numpy as np
import torch
from numpy.typing import NDArray

from bench.training.clips import Clip, Clips
from bench.training.material import Rng
from bench.training.spectra import RATE, spectra
from dsp_kernels.jit import F32, F64
from rtmeter.tracking.features.chroma import HARMONY_EVERY_FRAMES, semitones_hz
from rtmeter.tracking.features.superflux import BANDS, quarter_tones_hz

Sound = list[F32]
NAMES, STRIDES = ("bands", "semitones"), (1, HARMONY_EVERY_FRAMES)
_OCTAVES = [np.log2(hz[1:-1] / 1000) for hz in (quarter_tones_hz(), semitones_hz())]


def _curve(octaves: F64, spread_db: float, rng: Rng) -> F32:
    """A random equaliser, as gains in power."""
    knots_db = rng.normal(0, spread_db, 10)
    return np.asarray(10 ** (np.interp(octaves, np.linspace(-5, 3.5, 10), knots_db) / 10), "f4")


def _power(spectrogram: NDArray, frames: F64, stretched: bool) -> F32:
    frames = np.clip(frames, 0, len(spectrogram) - 1.001)
    halves = torch.from_numpy(spectrogram)  # PyTorch widens them much faster than NumPy
    if not stretched:
        return halves[np.round(frames).astype(int)].float().square_().numpy()
    low, share = frames.astype(int), torch.from_numpy((frames % 1).astype("f4")[:, None])
    return halves[low].float().lerp_(halves[low + 1].float(), share).square_().numpy()


def _retune(power: F32, bands: float) -> F32:
    """Move a spectrogram up or down, which makes another drum of the same stroke."""
    place = np.arange(power.shape[1])
    source = place - bands * np.minimum((place + 1) / 34, 1)  # the low bands are wider
    return power[:, np.clip(np.round(source).astype(int), 0, place[-1])]


@numba.njit(fastmath=True)
def _smear(power, keep, share):
    """Trade a share of each band for its running mean: a slower attack and a longer ring."""
    mean = power[0].copy()
    for frame in power:
        for b in range(frame.size):
            mean[b] += (1 - keep) * (frame[b] - mean[b])
            frame[b] += share[b] * (mean[b] - frame[b])


def _remaster(power: F32, rng: Rng) -> list[F32]:
    """A recording at another pitch, with its attacks softer or more in front."""
    power = _retune(power, rng.normal(0, 3))
    if rng.random() < 0.35:
        share = np.minimum(rng.uniform(0.3, 1.1) * _curve(_OCTAVES[0], 1, rng), 0.95)
        _smear(power, np.float32(rng.uniform(0.4, 0.88)), share)
    if rng.random() < 0.4:
        usual = power.mean(0) + 1e-12
        power = usual * (power / usual) ** np.float32(rng.uniform(0.6, 1.3))
    return [power]


def _recolour(rest: F32, drums: F32, rng: Rng) -> list[F32]:
    """Stems with sounds that no bank has."""
    drums, rest = _retune(drums, rng.normal(0, 5)), _retune(rest, rng.normal(0, 3))
    for stem, chance, most in ((drums, 0.3, 0.8), (rest, 0.4, 1.0)):
        if rng.random() < chance:
            share = np.minimum(rng.uniform(0.3, 1.2) * _curve(_OCTAVES[0], 1, rng), most)
            _smear(stem, np.float32(rng.uniform(0.4, 0.88)), share)
    if rng.random() < 0.25:  # a wall of sound, in which the bands are squeezed one by one
        usual = rest.mean(0) + 1e-12
        rest = np.sqrt(rest * usual) + usual * np.float32(rng.uniform(0, 0.4))
    if rng.random() < 0.12:  # the bass drum ducks the rest, which swells between its strokes
        kick = drums[:, :5].mean(1, keepdims=True)
        _smear(kick, np.float32(rng.uniform(0.6, 0.85)), np.ones(1, "f4"))
        rest /= 1 + kick / (kick.mean() + 1e-12) * np.float32(rng.uniform(0.3, 2))
    return [rest, drums]


def _wandering(frames: int, rng: Rng) -> F64:
    """A place in a spectrogram that moves at a wandering speed."""
    return np.cumsum(np.repeat(np.exp(rng.normal(-0.3, 0.5, frames // 12 + 1)), 12)[:frames])


def add(sound: Sound, other: Sound, gains: F64) -> None:
    """Add ``other``, with a gain in power for each frame."""
    for power, more, stride in zip(sound, other, STRIDES, strict=True):
        power += more * gains[stride - 1 :: stride, None].astype("f4")


class Mixer:
    """In the ``bass_share`` of clips that have two stems, only drums and bass are played."""

    def __init__(self, clips: Clips, bass_share: float) -> None:
        self._clips, self._bass_share = clips, bass_share
        hiss = np.random.default_rng(0).normal(size=400 * RATE)
        self._hiss = [np.square(x / x.mean(0, dtype="f4"), dtype="f4") for x in spectra(hiss)]

    def noise(self, kind: str, frames: int, rng: Rng, *, speed: float = 1.0) -> Sound:
        """Of about unit power. A long one goes on into the start of the same clip."""
        clip, seed = self._clips.pick(kind, rng), rng.integers(2**31)
        size, shift = len(clip["bands"]) - 20, rng.normal(0, 2)
        at = 10 + (rng.integers(size) + speed * np.arange(frames)) % size
        return [
            _retune(_power(clip[name], at[stride - 1 :: stride] / stride, speed != 1), shift)
            * _curve(octaves, 3, np.random.default_rng(seed))
            for name, stride, octaves in zip(NAMES, STRIDES, _OCTAVES, strict=True)
        ]

    def play(self, clip: Clip, places: list[F64], is_stretched: bool, rng: Rng) -> Sound:
        """The clip at these places in its two spectrograms, in a new balance and colour."""
        drums_db = rng.normal(-2, 5) if rng.random() < 0.82 else rng.uniform(-30, -8)
        if clip["beats"]["written"][0] >= 0:
            drums_db = max(drums_db, -14)
        seeds, sound = rng.integers(2**31, size=2), []
        is_bare = self._bass_share and "drums_bands" in clip and rng.random() < self._bass_share
        corner = np.log2(rng.uniform(0.06, 0.25)) if is_bare else 0  # in octaves from 1 kHz
        for name, at, octaves in zip(NAMES, places, _OCTAVES, strict=True):
            stems = [
                _power(clip[f"{stem}_{name}"], at, is_stretched)
                * _curve(octaves, 4, np.random.default_rng(seed))
                for stem, seed in zip(("rest", "drums"), seeds, strict=True)
                if f"{stem}_{name}" in clip
            ]
            if is_bare:
                stems[0] *= (4 / (1 + 2 ** (6 * (octaves - corner)))).astype("f4")
            if name == "bands" and len(at) and seeds[0] % 5:
                recolour = _recolour if len(stems) == 2 else _remaster
                stems = recolour(*stems, np.random.default_rng(seeds))
            sound.append(stems[0] + sum(stems[1:]) * np.float32(10 ** (drums_db / 10)))
        return sound

    def accompany(self, sound: Sound, chance: float, rng: Rng) -> bool:
        """Perhaps add a voice that is drawn out, and a soloist who keeps no time. Say if so."""
        frames = len(sound[0])
        if has_voice := rng.random() < 0.55 * chance:
            voice = self.noise("talk", frames, rng, speed=rng.choice([1, rng.uniform(0.3, 1)]))
            gains = np.repeat(rng.random(frames // 100 + 1) < 0.7, 100)[:frames]
            add(sound, voice, gains * 10 ** (rng.normal(-2, 4) / 10))
        if has_soloist := rng.random() < 0.45 * chance:
            stray = self._clips.pick(str(rng.choice(["song", "made"])), rng)
            at = (_wandering(frames, rng) + rng.integers(999)) % len(stray["rest_bands"])
            solo = [
                _power(stray[f"rest_{name}"], at[stride - 1 :: stride] / stride, True)
                for name, stride in zip(NAMES, STRIDES, strict=True)
            ]
            add(sound, solo, np.full(frames, 10 ** (rng.normal(-6, 4) / 10)))
        return has_voice or has_soloist

    def roughen(self, powers: Sound, rng: Rng) -> None:
        """Make steady partials flutter, as voices, distortion and crowded mixes do on records."""
        depth = rng.uniform(0.2, 1)
        for power, hiss, octaves in zip(powers, self._hiss, _OCTAVES, strict=True):
            flutter = hiss[rng.integers(len(hiss) - len(power)) :][: len(power)]
            power *= 1 + np.minimum(depth * _curve(octaves, 1.5, rng), 1) * (flutter - 1)

    def record(self, power: F32, rng: Rng) -> F32:
        """Magnitudes after a noisy room, a compressor and a poor microphone."""
        if rng.random() < 0.7:
            start = rng.integers(len(self._hiss[0]) - len(power))
            level = power.mean(0) ** 0.6 * power.mean() ** 0.4 * _curve(_OCTAVES[0], 4, rng)
            power += self._hiss[0][start:][: len(power)] * level * 10 ** rng.uniform(-3.5, -0.5)
        if rng.random() < 0.5:
            loudness = np.convolve(power.mean(1), 0.8 ** np.arange(15))[: len(power)]
            power *= ((loudness + 0.2 * loudness.mean() + 1e-12) ** -rng.uniform(0, 0.6))[:, None]
        power *= _curve(_OCTAVES[0], 3, rng)
        if rng.random() < 0.12:
            power[:, rng.integers(84, BANDS) :] *= 1e-5
        if rng.random() < 0.08:
            power[:, : rng.integers(2, 9)] *= 1e-2
        return np.sqrt(power)

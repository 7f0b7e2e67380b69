"""What records have and sound banks lack: a singer, a guitar amplifier and a room."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, lfilter, oaconvolve

from bench.training.material import Rng, Table
from bench.training.spectra import RATE, Audio


def _formants(source: NDArray, rate: int, rng: Rng) -> NDArray:
    """A random vowel."""
    for low_hz, high_hz in ((300, 850), (900, 2300), (2400, 3300)):
        turn, radius = 2 * np.pi * rng.uniform(low_hz, high_hz) / rate, np.exp(-np.pi * 130 / rate)
        poles = [1, -2 * radius * np.cos(turn), radius**2]
        source = lfilter([sum(poles)], poles, source)
    return source / (source.std() + 1e-9)


def sing(notes: Table, size: int, rate: int, rng: Rng) -> Audio:
    """A syllable for each note: a hiss that ends on it, and a vowel that slides up to pitch."""
    audio, drop = np.zeros(size + 4 * rate), rng.choice([0, 12, 12])
    breath, vibrato, hiss = rng.uniform(0.02, 0.5), rng.uniform(0, 0.7), rng.uniform(0.05, 0.5)
    notes = np.sort(notes[(notes["start_s"] > 0.2) & (notes["start_s"] < size / rate)])
    gaps_s = np.diff(notes["start_s"], append=np.inf)
    for (at_s, length_s, _, _, key, _), gap_s in zip(notes.tolist(), gaps_s, strict=True):
        if gap_s < 0.07:
            continue
        t = np.arange(int(np.clip(min(length_s + 0.1, gap_s), 0.07, 3) * rate)) / rate
        pitch = key - drop + rng.normal(-1, 1) * np.exp(-t / rng.uniform(0.03, 0.12))
        pitch += vibrato * np.minimum(3 * t, 1) * np.sin(2 * np.pi * rng.uniform(5, 6.5) * t)
        saw = np.cumsum(440 * 2 ** ((pitch - 69) / 12) / rate) % 1 - 0.5
        source = saw + 0.2 * breath * rng.normal(size=t.size)
        first, second = _formants(source, rate, rng), _formants(source, rate, rng)
        vowel = first + (second - first) * t / t[-1] + 0.25 * source
        shape = np.minimum(t / rng.uniform(0.01, 0.09), 1) * np.minimum((t[-1] - t) / 0.05, 1)
        start = int(at_s * rate)
        audio[start : start + t.size] += vowel * shape * np.exp(rng.normal(0, 0.35))
        if rng.random() < 0.5:
            span = int(rng.uniform(0.02, 0.13) * rate)
            edge = butter(2, rng.uniform(1500, 6000), "high", fs=rate)
            noise = lfilter(*edge, rng.normal(size=span)) * np.hanning(span)
            audio[start - span : start] += hiss * noise * np.exp(rng.normal(0.3, 0.5))
    return audio[:size].astype(np.float32)


def overdrive(audio: Audio, rate: int, rng: Rng) -> Audio:
    """All the guitars through one amplifier, which flattens their attacks."""
    tight = lfilter(*butter(1, rng.uniform(100, 700), "high", fs=rate), audio)
    clipped = np.tanh(tight / (tight.std() + 1e-9) * np.exp(rng.uniform(0.5, 3.2)) + 0.2)
    cabinet = butter(2, [80, rng.uniform(3000, 7000)], "band", fs=rate)
    return lfilter(*cabinet, clipped - np.tanh(0.2)).astype(np.float32)


def in_a_room(audio: Audio, rng: Rng) -> Audio:
    if rng.random() < 0.3:
        audio = np.tanh(audio / (audio.std() + 1e-6) * rng.uniform(0.2, 1))
    if rng.random() < 0.15:
        return audio
    decay_s = rng.uniform(0.3, 1.8)
    t = np.arange(int(0.7 * decay_s * RATE)) / RATE
    response = rng.normal(size=t.size) * 10 ** (-3 * t / decay_s) * (t > rng.uniform(0.005, 0.04))
    response = np.convolve(response, np.ones(rng.integers(1, 4)), "same")
    response *= 10 ** (rng.uniform(-20, -2) / 20) / np.linalg.norm(response)
    response[0] = 1
    if rng.random() < 0.15:
        response[int(rng.uniform(0.08, 0.2) * RATE)] = rng.uniform(0.1, 0.35)
    return np.asarray(oaconvolve(audio, response.astype(np.float32))[: audio.size], np.float32)

"""Drum machine loops and the noises between songs, made without the product's own synthesiser."""

import numpy as np
from scipy.signal import butter, lfilter

from rtmeter.synth.pieces import Piece
from tests.tracking.listening import RATE

LEAD_IN_S = 0.3
T = np.arange(RATE // 4) / RATE


def band_noise(size, low_hz, high_hz, rng):
    noise = lfilter(*butter(2, [low_hz, high_hz], "band", fs=RATE), rng.normal(size=size))
    return noise / noise.std()


def saw(hz, decay_s):
    wave = sum(np.sin(2 * np.pi * k * hz * T) / k for k in range(1, 7))
    return wave * np.exp(-T / decay_s) * (1 - T / T[-1])


def sounds(rng):
    hiss = band_noise(T.size, 6000, 11_000, rng)
    return {
        "kick": 0.8
        * np.sin(2 * np.pi * (50 * T + 2.5 - 2.5 * np.exp(-T / 0.03)))
        * np.exp(-T / 0.06),
        "snare": 0.2 * band_noise(T.size, 300, 6000, rng) * np.exp(-T / 0.045),
        "hat": 0.07 * hiss * np.exp(-T / 0.015),
        "open_hat": 0.1 * hiss * np.exp(-T / 0.06),
        "bass": 0.25 * saw(55, 0.12),
        "chord": 0.07 * (saw(220, 0.1) + saw(261.6, 0.1) + saw(329.6, 0.1)),
    }


def steps_of(pattern, count):
    if isinstance(pattern, str):
        return np.flatnonzero(np.resize(list(pattern), count) == "x")
    return np.arange(0, count - 0.1, pattern)


def loop(bpm, *sections, seed=0):
    """Each section is its bars and, for some sounds, a pattern of sixteenths or a gap in them."""
    waves, step_s, first = sounds(np.random.default_rng(seed)), 15 / bpm, 0
    steps = 16 * sum(bars for bars, _ in sections)
    audio = np.zeros(round((LEAD_IN_S + steps * step_s) * RATE) + T.size)
    for bars, patterns in sections:
        for name, pattern in patterns.items():
            for step in first + steps_of(pattern, 16 * bars):
                audio[round((LEAD_IN_S + step * step_s) * RATE) :][: T.size] += waves[name]
        first += 16 * bars
    count = np.arange(steps // 4)
    return Piece(
        audio[: -T.size].astype("f4"), RATE, LEAD_IN_S + 4 * step_s * count, count % 4 + 1, ()
    )


def hum(length_s, rng):
    t, mains_hz = np.arange(length_s * RATE) / RATE, rng.choice([50, 60]) + rng.normal(0, 0.03)
    partials = range(1, rng.integers(2, 12))
    tone = sum(np.sin(2 * np.pi * (k * mains_hz * t + rng.random())) / k for k in partials)
    return tone + rng.normal(0, 10 ** rng.uniform(-5, -1), t.size)


def applause(length_s, rng):
    audio = np.zeros((length_s + 1) * RATE)
    for _ in range(rng.integers(10, 60)):
        low_hz, gap_s = rng.uniform(500, 1500), rng.uniform(0.2, 0.4)
        clap = (
            band_noise(T.size, low_hz, 4 * low_hz, rng) * np.exp(-T / 0.008) * rng.uniform(0.3, 1)
        )
        for at_s in np.arange(rng.uniform(0.05, 0.4), length_s, gap_s):
            audio[round((at_s + rng.normal(0, 0.01)) * RATE) :][: T.size] += clap
    return audio[: length_s * RATE]


def talk(length_s, rng):
    """Syllables of uneven length, each a gliding buzz through two formants, with pauses."""
    pieces, usual_hz = [], rng.uniform(90, 230)
    while sum(map(len, pieces)) < length_s * RATE:
        size = int(rng.uniform(0.08, 0.3) * RATE)
        pitch_hz = usual_hz * np.exp(np.linspace(*rng.normal(0, 0.12, 2), size))
        vowel = np.diff(np.cumsum(pitch_hz / RATE) // 1, prepend=0)
        formants_hz = rng.uniform([300, 1000], [800, 2400])
        vowel = sum(
            lfilter(*butter(1, [hz - 60, hz + 60], "band", fs=RATE), vowel) for hz in formants_hz
        )
        pieces.append(vowel / vowel.std() * np.hanning(size) ** 0.5 * rng.uniform(0.4, 1))
        if rng.random() < 0.4:
            pieces.append(0.15 * band_noise(int(rng.uniform(0.03, 0.1) * RATE), 3000, 8000, rng))
        pieces.append(np.zeros(int(rng.exponential(0.4 if rng.random() < 0.15 else 0.02) * RATE)))
    return np.concatenate(pieces)[: length_s * RATE]


def count_in(bpm):
    """Four clicks of the sticks, and the time up to the next beat."""
    beat = np.zeros(round(RATE * 60 / bpm))
    click = band_noise(RATE // 25, 1500, 6000, np.random.default_rng(0))
    beat[: click.size] = 0.3 * click / np.abs(click).max() * np.exp(-np.arange(click.size) / 150)
    return np.tile(beat, 4)

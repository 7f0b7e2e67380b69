"""Drum machine music: loops that repeat exactly, on sounds that are new for each clip."""

import numpy as np
from scipy.signal import butter, lfilter

from bench.training.material import BEAT, DIVISIONS, DRUMS, LENGTH_S, NOTE, Rng, Table
from bench.training.spectra import RATE, Audio

KICK, SNARE, HAT, OPEN_HAT, BASS, CHORD = range(6)
_DRUM_KEYS = (36, 38, 42, 46)
_FOUR, _OFF, _BACK, _DEMBOW = "x...", "..x.", "....x...", "...x..x."
# The tempi of a style, and each part's choice of sixteenths. "?" is any pattern, and "-" is none.
_STYLES = (
    ((70, 185), _FOUR, "- - - ....x...", f"- {_OFF} {_OFF} x. x", "-", "-", "-"),
    ((112, 150), _FOUR, f"- {_BACK}", "- - x x.", _OFF, f"{_OFF} {_OFF} ..xx", f"{_OFF} {_OFF} ?"),
    ((112, 150), _FOUR, f"- {_BACK}", "- - x x.", _OFF, f"{_OFF} {_OFF} ..xx", f"{_OFF} {_OFF} ?"),
    ((118, 200), _FOUR, f"- {_BACK}", "x x. ?", f"- {_OFF}", f"{_OFF} .xxx ? x..", "- x.. x ? ?"),
    ((82, 108), _FOUR, _DEMBOW, "- x. x. x", "-", "- x... x..x..x. x....... ?", f"- {_OFF} ?"),
    ((82, 108), _FOUR, _DEMBOW, "- x. x. x", "-", "- x... x..x..x. x....... ?", f"- {_OFF} ?"),
    ((78, 112), "x......xx.x..... x..x....x.x..... x.....x...x.....", _BACK, "x. x", "-", "?", "?"),
    ((160, 190), "x.........x..... x.....x...x.....", _BACK, "x. x ?", f"- {_OFF}", "?", "- ?"),
)
_FIGURES = (3, 3, 6, 6, 8 / 3, 4 / 3)  # dotted and triplet notes, in sixteenths


def _steps(choices: str, rng: Rng) -> np.ndarray:
    pattern = str(rng.choice(choices.split()))
    if pattern == "?":
        return np.flatnonzero(rng.random(16) < rng.uniform(0.3, 1) * np.tile([1, 0.3, 0.6, 0.3], 4))
    return np.flatnonzero(np.resize(list(pattern), 16) == "x")


def sequence(rng: Rng) -> tuple[Table, Table]:
    """Notes and beats. Parts drop out by the phrase, and some phrases end on a cross-rhythm."""
    tempi, *choices = _STYLES[rng.integers(len(_STYLES))]
    bpm = np.exp(rng.uniform(*np.log(tempi)))
    bpm = round(bpm) if rng.random() < 0.7 else bpm
    parts, step_s = [_steps(choice, rng) for choice in choices], 15 / bpm
    roots = 33 + rng.integers(12) + rng.choice([0, 3, 5, 7, -2, -4], 4) * (rng.random() < 0.7)
    chord_bars, holds = rng.choice([1, 1, 2]), rng.uniform(0.6, 2, 6)
    bars, phrase, changes = round(LENGTH_S / 16 / step_s), rng.choice([4, 8]), rng.random() < 0.7
    rows, plays, figure_from = [], np.ones(6, bool), phrase
    for bar in range(bars):
        if changes and bar and bar % phrase == 0:
            plays = (rng.random(6) < 0.8) | (np.arange(6) == KICK) & (rng.random() < 0.7)
            figure_from = phrase - rng.choice([0, 1, 2, 2, 2])
            figure, joins = rng.choice(_FIGURES), rng.random(6) < [0.7, 0.5, 0.2, 0.2, 0.8, 0.8]
        root, into = roots[bar // chord_bars % 4], bar % phrase - figure_from
        for part in np.flatnonzero(plays):
            steps = parts[part]
            if into >= 0 and joins[part] and len(steps):
                steps = np.arange(-16 * into % figure, 15.9, figure)
            elif into >= 0 and part == SNARE and not joins[HAT]:
                continue
            keys = {BASS: [root], CHORD: root + np.array([24, 27 + root % 2, 31])}.get(part)
            rows += [
                ((16 * bar + step) * step_s, holds[part] * step_s, part - BASS, 0, key, 100)
                if part >= BASS
                else ((16 * bar + step) * step_s, 0, DRUMS, 0, key, 100)
                for step in steps
                for key in (keys if part >= BASS else [_DRUM_KEYS[part]])
            ]
    beats = np.zeros(4 * bars, BEAT)
    count, played = np.arange(len(beats)), np.concatenate(parts)
    beats["start_s"], beats["length_s"], beats["bpm"] = 4 * step_s * count, 4 * step_s, bpm
    beats["number"], beats["per_bar"] = count % 4 + 1, 4
    divisions = (2, 2) if np.any(played % 2) else (2,) if np.any(played % 4) else ()
    beats["written"] = DIVISIONS.index(divisions)
    beats["heard"] = -1 if changes else beats["written"]
    return np.array(rows, NOTE), beats


def _noise(size: int, low_hz: float, rng: Rng) -> np.ndarray:
    noise = lfilter(*butter(rng.integers(1, 3), low_hz, "high", fs=RATE), rng.normal(size=size))
    return noise / noise.std()


def _drum(key: int, rng: Rng) -> np.ndarray:
    t = np.arange(int(0.45 * RATE)) / RATE
    if key == 36:
        sweep_hz = rng.uniform(40, 65) + rng.uniform(0, 200) * np.exp(-t / rng.uniform(0.008, 0.05))
        wave = np.sin(2 * np.pi * np.cumsum(sweep_hz) / RATE) * np.exp(-t / rng.uniform(0.04, 0.16))
        click = max(rng.uniform(-0.2, 0.3), 0) * _noise(t.size, 500, rng) * np.exp(-t / 0.003)
        return np.tanh((wave + click) * np.exp(rng.uniform(-3, 1))) * (1 - t / t[-1])
    if key == 38:
        tone = rng.uniform(0, 2) * np.sin(2 * np.pi * rng.uniform(150, 330) * t)
        wave = tone + _noise(t.size, np.exp(rng.uniform(3, 7.5)), rng)
        return wave * np.exp(-t / rng.uniform(0.025, 0.09))
    decay_s = rng.uniform(0.008, 0.035) if key == 42 else rng.uniform(0.03, 0.14)
    return _noise(t.size, rng.uniform(2000, 9000), rng) * np.exp(-t / decay_s)


def _tone(key: int, length_s: float, colour: np.ndarray) -> np.ndarray:
    t, hz = np.arange(int((length_s + 0.02) * RATE)) / RATE, 440 * 2 ** ((key - 69) / 12)
    partials = np.arange(1, min(int(1 + 30 * colour[0] ** 2), int(0.45 * RATE / hz)) + 1)
    wave = partials ** -(0.8 + colour[1]) @ np.sin(2 * np.pi * hz * np.outer(partials, t))
    attack = np.minimum(t / (0.001 + 0.02 * colour[2] ** 3), 1)
    return wave * attack * np.exp(-t / (0.05 + 0.6 * colour[3])) * np.minimum((t[-1] - t) / 0.02, 1)


def play(notes: Table, size: int, rng: Rng) -> Audio:
    audio, waves = np.zeros(size + RATE, np.float32), {}
    colours, gains = rng.random((2, 4)), np.exp(rng.normal([0, -1], 0.5))
    for at_s, length_s, channel, _, key, _ in notes.tolist():
        if (channel, key) not in waves and channel == DRUMS:
            wave, usual = _drum(key, rng), {36: 1, 38: 0.7}.get(key, 0.35)
            waves[channel, key] = wave / np.abs(wave).max() * usual * np.exp(rng.normal(0, 0.45))
        elif (channel, key) not in waves:
            waves[channel, key] = gains[channel] * _tone(key, length_s, colours[channel])
        audio[round(at_s * RATE) :][: waves[channel, key].size] += waves[channel, key]
    return audio[:size]

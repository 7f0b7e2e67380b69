"""A plain synthesiser, so that generated pieces need no sound bank."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rtmeter.synth.score import CRASH, KICK, SNARE, Note

_Wave = NDArray[np.float64]
RELEASE_S = 0.03
_TOMS = (41, 43, 45, 47, 48, 50, 60, 62, 63)
_CYMBAL_DECAY_S = {46: 0.12, CRASH: 0.5, 51: 0.2}
# part: gain, attack and decay in seconds, partials
_TONES = {
    "bass": (0.3, 0.004, 0.8, 5),
    "chords": (0.1, 0.003, 0.6, 7),
    "lead": (0.1, 0.02, 2.0, 5),
    "pad": (0.06, 0.08, 8.0, 6),
}


def _hertz(key: int) -> float:
    return float(440 * 2 ** ((key - 69) / 12))


def _noise(low_hz: float, high_hz: float, size: int, samplerate: int, seed: int) -> _Wave:
    rate_hz = np.fft.rfftfreq(size, 1 / samplerate)
    shape = rate_hz**2 / (rate_hz**2 + low_hz**2) / (1 + (rate_hz / high_hz) ** 2)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(rate_hz.size))
    wave = np.fft.irfft(shape * phases, size)
    return np.asarray(wave / wave.std())


def drum_sound(key: int, samplerate: int, colour: float) -> _Wave:
    """One whole stroke, by its General MIDI key."""
    t = np.arange(int(samplerate * (1.5 if key == CRASH else 0.5))) / samplerate
    if key in (35, KICK) or key in _TOMS:
        hz = 52 * colour if key <= KICK else _hertz(key)
        wave = 0.7 * np.sin(2 * np.pi * hz * (t + 0.04 * (1 - np.exp(-t / 0.025))))
        click = _noise(800, 4000, t.size, samplerate, key) * np.exp(-t / 0.004)
        return np.asarray(wave * np.exp(-t / 0.08) + 0.06 * click)
    if key in (SNARE, 39, 40):
        wave = 0.22 * _noise(500 * colour, 5000, t.size, samplerate, key) * np.exp(-t / 0.055)
        return np.asarray(wave + 0.3 * np.sin(2 * np.pi * 190 * colour * t) * np.exp(-t / 0.04))
    if key in (37, 56, 75, 76, 77):
        hz = (1500 if key in (75, 76) else 1000) * colour
        return np.asarray(0.5 * np.sin(2 * np.pi * hz * t) * np.exp(-t / 0.012))
    decay = np.exp(-t / _CYMBAL_DECAY_S.get(key, 0.022 * colour))
    return np.asarray(0.09 * _noise(6000, 11_000, t.size, samplerate, key) * decay)


def tone_sound(part: str, key: int, t: _Wave, samplerate: int, colour: float) -> _Wave:
    """A held note, at the times ``t`` in seconds since it was struck."""
    gain, attack_s, decay_s, partials = _TONES[part]
    hz, wave = _hertz(key), np.zeros(t.size)
    for k in range(1, min(partials, int(0.45 * samplerate / hz)) + 1):
        wave += np.sin(2 * np.pi * hz * k * t) * np.exp(-t * k**0.5 / decay_s) / k ** (1.2 * colour)
    return np.asarray(gain * wave * (1 - np.exp(-t / attack_s)))


def render(
    notes: Iterable[Note], *, length_s: float, samplerate: int, seed: int
) -> NDArray[np.float32]:
    """Mono audio of the notes. The seed and each note's arrangement colour its sound."""
    audio = np.zeros(round(length_s * samplerate), np.float32)
    release = np.linspace(1, 0, int(RELEASE_S * samplerate))
    waves: dict[tuple[str, int, int], _Wave] = {}
    for note in sorted(notes, key=lambda note: -note.length_s):  # the longest fills the cache
        size = int(note.length_s * samplerate) + release.size
        name = (note.part, note.key, note.arrangement)
        if name not in waves:
            colour = np.random.default_rng([seed, note.arrangement]).uniform(0.8, 1.25)
            waves[name] = (
                drum_sound(note.key, samplerate, colour)
                if note.part == "drums"
                else tone_sound(
                    note.part, note.key, np.arange(size) / samplerate, samplerate, colour
                )
            )
        wave = note.strength**1.5 * (waves[name] if note.part == "drums" else waves[name][:size])
        wave[-release.size :] *= release
        into = audio[round(note.start_s * samplerate) :][: wave.size]
        into += 0.6 * wave[: into.size]
    return audio

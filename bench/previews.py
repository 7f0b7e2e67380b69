"""Measures the pitch and the timing of a preview, for the DJ tools' benchmark and tests."""

from pathlib import Path

import numpy as np
import soundfile

from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.preview import ALONE_S, mix
from rtmeter.dj.pulses import PULSE
from rtmeter.dj.transitions import Side, find_transitions

_LENGTH_S = 30


def steady_side(bpm: float, length_s: float = _LENGTH_S, drift: float = 0.0) -> Side:
    """A track in 4/4 that plays its bar, beat and eighths. Its tempo swings by ``drift``."""
    pulses = [(0, length_s, bpm, 1, 1, 4, 2, 1, *pulse) for pulse in ((1, 4), (1, 1), (2, 1))]
    count = np.arange(int((length_s - 1) * bpm / 60))
    times_s = 0.25 + (count + 10 * drift * np.sin(count / 10)) * 60 / bpm
    return Side(np.array(pulses, PULSE), np.column_stack([times_s, count % 4 + 1, count * 0 + 1]))


def write_test_card(path: Path, side: Side, tone_hz: float, samplerate: int) -> None:
    """A click on each beat at the left, and a tone at the right."""
    times_s = np.arange(round(side.pulses["end_s"][0] * samplerate)) / samplerate
    audio = np.column_stack([0 * times_s, 0.2 * np.sin(2 * np.pi * tone_hz * times_s)])
    size = round(0.004 * samplerate)
    click = 0.5 * np.hanning(size) * np.sin(2 * np.pi * 1500 * times_s[:size])
    for first in np.round(side.beats[:, 0] * samplerate).astype(int) - size // 2:
        audio[first : first + size, 0] = click
    soundfile.write(path, audio, samplerate)


def clicks_s(channel: np.ndarray, samplerate: int) -> np.ndarray:
    """The peak of each."""
    from scipy.signal import find_peaks

    return find_peaks(np.abs(channel), height=0.01, distance=0.15 * samplerate)[0] / samplerate


def cents_from(tone_hz: float, channel: np.ndarray, samplerate: int) -> float:
    size = 16 * samplerate
    peak = np.abs(np.fft.rfft(channel * np.hanning(len(channel)), size)).argmax()
    return float(1200 * np.log2(peak * samplerate / size / tone_hz))


def keylock_errors(
    folder: Path,
    bpm: float,
    pitch_percent: float,
    tone_hz: float,
    settings: DjSettings,
    *,
    keylock: bool = True,
) -> tuple[float, float]:
    """How far B's tone moves in its worst second, in cents; and the widest gap of beats, in ms."""
    sides = steady_side(bpm, drift=0.005), steady_side(bpm / (1 + pitch_percent / 100))
    paths = folder / "a.wav", folder / "b.wav"
    for path, side, samplerate in zip(paths, sides, (44_100, 48_000), strict=True):
        write_test_card(path, side, tone_hz, samplerate)
    way = find_transitions(*sides, settings)[0]
    first, second, rate = mix(paths, sides, way, keylock=keylock)
    start_s = min(ALONE_S, way.out_at)
    ours_s, theirs_s = clicks_s(first[:, 0], rate), clicks_s(second[:, 0], rate)
    both_s = ours_s[(ours_s > start_s + 1) & (ours_s < start_s + way.overlap_s - 1)]
    seconds = range(round((start_s + 1) * rate), len(second) - 2 * rate, rate)
    cents = [cents_from(tone_hz, second[at : at + rate, 1], rate) for at in seconds]
    return max(cents, key=abs), 1000 * np.abs(both_s[:, None] - theirs_s).min(1).max()

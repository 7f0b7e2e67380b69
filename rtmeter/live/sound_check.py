"""Judges a few seconds of an input: its level, clipping and hum."""

import math
from dataclasses import dataclass

import numpy as np

from rtmeter.configuration.sections import DoctorSettings
from rtmeter.errors import RtmeterError
from rtmeter.live.status import CLIPPING_PEAK
from rtmeter.sources.ring import Frames

SHORTEST_S = 2.0
"""Less audio than this cannot tell hum from a bass note."""

_MAINS_HZ = (50, 60)
_HARMONICS = range(1, 6)
# How far the mains may stray, as a share. The nearest note of the scale is four times as far.
_MAINS_TOLERANCE = 0.003
# A steady beat makes lines in the spectrum too, but each has others like it within this.
_NEIGHBOURS_HZ = 8.0
_WINDOW_BINS = 3
_PADDING = 4


@dataclass(frozen=True, slots=True)
class Finding:
    """One line of a sound check. Only what is wrong has a cure."""

    topic: str
    words: str
    cure: str | None = None

    @classmethod
    def of_error(cls, topic: str, error: RtmeterError) -> "Finding":
        cause, _, cure = str(error).rpartition(": ")
        return cls(topic, cause, cure) if cause else cls(topic, cure, "check it, and try again")


def judge_sound(
    audio: Frames, samplerate: int, settings: DoctorSettings, zeros_cure: str
) -> list[Finding]:
    audio = np.nan_to_num(audio, nan=0.0, posinf=1.0, neginf=-1.0)
    if not audio.any():
        return [Finding("level", "only zeros", zeros_cure)]
    return [_level(audio, settings), _clipping(audio), _hum(audio, samplerate, settings)]


def _decibels(amplitude: float) -> float:
    return 20 * math.log10(amplitude) if amplitude > 0 else -math.inf


def _level(audio: Frames, settings: DoctorSettings) -> Finding:
    peaks_db = [_decibels(peak) for peak in np.abs(audio).max(axis=0)]
    peaks = ", ".join(f"{db:.0f} dB" if math.isfinite(db) else "nothing" for db in peaks_db)
    cure = "have the band play, and raise the gain until it peaks near -12 dB"
    return Finding(
        "level", f"peak {peaks}", cure if max(peaks_db) < settings.least_peak_db else None
    )


def _clipping(audio: Frames) -> Finding:
    """One sample may touch full scale. Two in a row are a flattened wave."""
    is_full = np.abs(audio) >= CLIPPING_PEAK
    if count := np.count_nonzero(is_full[1:] & is_full[:-1]):
        return Finding("clipping", f"{count} samples", "lower the gain, or the desk's send")
    return Finding("clipping", "none")


def _hum(audio: Frames, samplerate: int, settings: DoctorSettings) -> Finding:
    if len(audio) < SHORTEST_S * samplerate:
        return Finding("hum", "not measured", f"give it {SHORTEST_S:g} s of audio or more")
    level_db, mains_hz = max(_loudest_hum(channel, samplerate, settings) for channel in audio.T)
    if level_db < settings.hum_db:
        return Finding("hum", "none heard")
    return Finding(
        "hum",
        f"{mains_hz} Hz mains at {level_db:.0f} dB",
        "use a balanced cable or a DI box with its ground lifted, or run the laptop on its battery",
    )


def _loudest_hum(samples: Frames, samplerate: int, settings: DoctorSettings) -> tuple[float, int]:
    """The RMS in dB of the loudest harmonic that stands alone, and the mains that it is of."""
    window, size = np.hanning(len(samples)), _PADDING * len(samples)
    rms = np.abs(np.fft.rfft(samples * window, size)) * math.sqrt(2) / window.sum()
    rates_hz = np.fft.rfftfreq(size, 1 / samplerate)
    is_low = rates_hz < 2 * _MAINS_HZ[-1] * _HARMONICS[-1]
    rms, rates_hz, bin_hz = rms[is_low], rates_hz[is_low], samplerate / len(samples)
    found = [(-math.inf, 0)]
    for mains_hz in _MAINS_HZ:
        for line_hz in (mains_hz * harmonic for harmonic in _HARMONICS):
            away_hz = np.abs(rates_hz - line_hz) - _MAINS_TOLERANCE * line_hz
            line_db = _decibels(rms[away_hz <= bin_hz / _PADDING].max())
            beside = rms[(away_hz > _WINDOW_BINS * bin_hz) & (away_hz < _NEIGHBOURS_HZ)]
            if line_db > _decibels(beside.max()) + settings.hum_contrast_db:
                found.append((line_db, mains_hz))
    return max(found)

"""For the sound check: whether the sound of ``tracker.own_channels`` reaches the band's."""

import numpy as np

from rtmeter.configuration import Config
from rtmeter.live.sound_check import Finding
from rtmeter.sources.ring import Frames

# A pattern repeats, so a longer delay could not be told from an earlier stroke's.
_EARLIEST_S, _LATEST_S = -0.05, 0.15
# A band that plays with the gear raises all lags near 0, so a peak is set against its neighbours.
_NEIGHBOURS_S = 0.005
_FRAME_S = 0.032
_SAME_TIME_S = 0.001
_MEDIAN_OF_NORMAL = 0.6745


def judge_gear(audio: Frames, samplerate: int, config: Config) -> Finding:
    """``tracker.own_channels`` count the channels of ``audio``."""
    audio = np.nan_to_num(audio, nan=0.0, posinf=1.0, neginf=-1.0).astype(float)
    own = [number - 1 for number in config.tracker.own_channels]
    playing = [c for c in own if audio[:, c].var() > 10 ** (config.bleed.least_db / 10)]
    if not playing:
        cure = "start the gear by hand, and check its cable and its gain"
        return Finding("gear", "nothing is playing on tracker.own_channels", cure)
    band = [column for column in range(audio.shape[1]) if column not in own]
    contrast, delay_s = max(
        _echo(audio[:, gear], audio[:, heard], samplerate) for gear in playing for heard in band
    )
    if contrast < config.doctor.gear_contrast:
        return Finding("gear", "not heard in the input")
    if delay_s < -_SAME_TIME_S:
        words = f"heard in the input {-1000 * delay_s:.0f} ms before its own channel"
        return Finding("gear", words, "take that channel straight from the gear, with no effects")
    return Finding("gear", f"heard in the input after {1000 * abs(delay_s):.0f} ms, and taken out")


def _levelled(heard: np.ndarray, samplerate: int) -> np.ndarray:
    """With every bin of every frame at one level, so that the gaps in the band count in full."""
    step = int(_FRAME_S * samplerate / 2)
    halves = np.pad(heard, (step, step + -len(heard) % step)).reshape(-1, step)
    window = np.sin(np.pi * np.arange(2 * step) / (2 * step))
    spectra = np.fft.rfft(np.hstack([halves[:-1], halves[1:]]) * window)
    frames = np.fft.irfft(spectra / (np.abs(spectra) + 1e-30)) * window
    return np.ravel(frames[:-1, step:] + frames[1:, :step])


def _echo(played: np.ndarray, heard: np.ndarray, samplerate: int) -> tuple[float, float]:
    """The peak of the whitened cross-correlation, in deviations of its neighbours, and its lag."""
    size = 1 << (len(played) + samplerate).bit_length()
    cross = np.fft.rfft(_levelled(heard, samplerate), size) * np.fft.rfft(played, size).conj()
    likeness = np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-30)))
    lags = np.arange(int(_EARLIEST_S * samplerate), int(_LATEST_S * samplerate))
    lag, reach = int(lags[likeness[lags].argmax()]), int(_NEIGHBOURS_S * samplerate)
    deviation = np.median(likeness[np.arange(lag - reach, lag + reach)]) / _MEDIAN_OF_NORMAL
    return float(likeness[lag] / (deviation + 1e-30)), lag / samplerate

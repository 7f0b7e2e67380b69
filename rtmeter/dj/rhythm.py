"""A track's rhythm as histograms of inter-onset intervals, after Hübler and Hoffmann."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d
from scipy.signal import find_peaks

from dsp_kernels.intervals import interval_histograms
from dsp_kernels.jit import F32, F64
from rtmeter.dj.settings import DjSettings
from rtmeter.tracking.frontend import FRAME_HZ

BINS, BIN_S = 512, 0.01
_SHORTEST_BIN = 8
_ENVELOPE_BINS = 51
_DOMINANT_LEVELS, _SLOWEST_LEVEL_BIN = 4, 240
_SCALES = np.arange(128) * 0.6


@dataclass(frozen=True, slots=True)
class Rhythm:
    """``shapes`` has a vector for each of ``settings.SHAPES``. The rest is for people."""

    shapes: dict[str, F32]
    levels_bpm: list[float]
    regularity: float
    onsets_per_s: float


def find_onsets(flux: F32, contrast: float) -> tuple[F64, F64]:
    """The time and the height of each peak of the onset function."""
    peaks, facts = find_peaks(flux, prominence=contrast * flux.mean() + 1e-6, wlen=11)
    left, top, right = (flux[peaks + step].astype(np.float64) for step in (-1, 0, 1))
    frames = peaks + 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-12)
    return frames / FRAME_HZ, facts["prominences"]


def rhythm_of(flux: F32, settings: DjSettings) -> Rhythm:
    onsets_s, energies = find_onsets(flux, settings.onset_contrast)
    histograms = interval_histograms(onsets_s / BIN_S, energies, BINS)
    # A short recording has fewer long intervals, only because it ends.
    histograms /= np.maximum(1 - np.arange(BINS) * BIN_S * FRAME_HZ / len(flux), 0.3)
    histograms = gaussian_filter1d(histograms, settings.smoothing_ms / 1000 / BIN_S, axis=1)
    sliding, overlap = histograms / (histograms.max(1, keepdims=True) + 1e-12)
    shapes = {
        "sliding": sliding,
        "overlap": overlap,
        "sliding-any-tempo": scale_magnitudes(sliding),
        "overlap-any-tempo": scale_magnitudes(overlap),
    }
    upper, lower = (f(sliding, _ENVELOPE_BINS) for f in (maximum_filter1d, minimum_filter1d))
    peaks = find_peaks(overlap[:_SLOWEST_LEVEL_BIN], prominence=0.1)[0]
    dominant = sorted(peaks.tolist(), key=lambda b: -overlap[b])[:_DOMINANT_LEVELS]
    return Rhythm(
        shapes={name: shape.astype(np.float32) for name, shape in shapes.items()},
        levels_bpm=sorted(round(60 / BIN_S / _centre(overlap, b), 1) for b in dominant),
        regularity=float((upper - lower).sum() / (upper.sum() + 1e-12)),
        onsets_per_s=len(onsets_s) * FRAME_HZ / len(flux),
    )


def _centre(histogram: F64, peak: int) -> float:
    left, top, right = histogram[peak - 1 : peak + 2].tolist()
    return float(peak + 0.5 * (left - right) / min(left - 2 * top + right, -1e-12))


def scale_magnitudes(histogram: F64) -> F64:
    """The magnitudes of its scale transform, which a change of tempo leaves nearly alone."""
    lags = np.arange(_SHORTEST_BIN, BINS)
    taper = np.cos(np.pi / 2 * lags / BINS) / np.sqrt(lags)
    ripple = (histogram - gaussian_filter1d(histogram, 40))[_SHORTEST_BIN:] * taper
    magnitudes = np.abs(np.exp(-1j * _SCALES[:, None] * np.log(lags)) @ ripple)
    return np.asarray(magnitudes / (np.linalg.norm(magnitudes) + 1e-12))

"""A track's rhythm as histograms of inter-onset intervals, after Hübler and Hoffmann."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d
from scipy.signal import find_peaks

from dsp_kernels.intervals import interval_histograms
from dsp_kernels.jit import F32, F64, I64
from rtmeter.configuration.dj import BIN_S, BINS, WINDOWS, DjSettings
from rtmeter.offline.metergram import OPENING_FRAMES
from rtmeter.tracking.features.frame import CYMBAL, FRAME_HZ, KICK, SNARE
from rtmeter.tracking.observations import Observations

_ENVELOPE_BINS = 51
_DOMINANT_LEVELS, _SLOWEST_LEVEL_BIN = 4, 240


@dataclass(frozen=True, slots=True)
class Rhythm:
    """``shapes`` has, for each of WINDOWS, the histograms of all onsets and of three drums."""

    shapes: dict[str, F32]
    levels_bpm: list[float]
    regularity: float
    onsets_per_s: float


def find_onsets(flux: F32, contrast: float) -> tuple[F64, F64]:
    """The time and the height of each peak of the onset function."""
    peaks, facts = find_peaks(flux, prominence=contrast * flux.mean() + 1e-6, wlen=11)
    return _centres(flux, peaks) / FRAME_HZ, facts["prominences"]


def histograms_of(strength: F32, settings: DjSettings) -> F64:
    """A row for each of WINDOWS."""
    onsets_s, energies = find_onsets(strength, settings.onset_contrast)
    histograms = interval_histograms(onsets_s / BIN_S, energies, BINS)[::-1]
    # A short recording has fewer long intervals, only because it ends.
    histograms /= np.maximum(1 - np.arange(BINS) * BIN_S * FRAME_HZ / len(strength), 0.3)
    return np.asarray(gaussian_filter1d(histograms, settings.smoothing_ms / 1000 / BIN_S, axis=1))


def rhythm_of(heard: Observations, settings: DjSettings) -> Rhythm:
    flux, drums = heard.flux[OPENING_FRAMES:], heard.accents[:, [KICK, SNARE, CYMBAL]].T
    shapes = np.stack([histograms_of(strength, settings) for strength in (flux, *drums)], 1)
    overlap, sliding = shapes[:, 0] / (shapes[:, 0].max(1, keepdims=True) + 1e-12)
    lengths = np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-12
    shapes /= lengths
    shares = lengths[:, 1:] / lengths[:, 1:].sum(1, keepdims=True)
    shapes[:, 1:] *= settings.drums_weight * np.sqrt(shares)
    upper, lower = (f(sliding, _ENVELOPE_BINS) for f in (maximum_filter1d, minimum_filter1d))
    peaks = find_peaks(overlap[:_SLOWEST_LEVEL_BIN], prominence=0.1)[0]
    dominant = _centres(overlap, peaks)[
        np.argsort(-overlap[peaks], kind="stable")[:_DOMINANT_LEVELS]
    ]
    return Rhythm(
        shapes=dict(zip(WINDOWS, shapes.astype(np.float32), strict=True)),
        levels_bpm=sorted(round(60 / BIN_S / centre, 1) for centre in dominant.tolist()),
        regularity=float((upper - lower).sum() / (upper.sum() + 1e-12)),
        onsets_per_s=len(find_onsets(flux, settings.onset_contrast)[0]) * FRAME_HZ / len(flux),
    )


def _centres(values: F32 | F64, peaks: I64) -> F64:
    """The top of the parabola through each peak and its neighbours."""
    left, top, right = (values[peaks + step].astype(np.float64) for step in (-1, 0, 1))
    return np.asarray(peaks + 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-12))

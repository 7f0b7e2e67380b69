"""Traits of a whole song that bear on how its metre is written. None depends on where it starts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dsp_kernels.jit import F64, I64
from rtmeter.symbolic.accents import ACCENTS, gaps_steps
from rtmeter.symbolic.notes import DRUM_CHANNEL, KEYS, STEPS_PER_EIGHTH, STEPS_PER_QUARTER, Notes

_LENGTH_EDGES_STEPS = (2.2, 3.5, 5, 7, 10, 14, 20, 28, 40, 56)
_RHYTHM_EDGES_STEPS = (3.5, 5, 7, 10, 14, 20, 28)
_LINE_EDGES_EIGHTHS = (1.5, 2.5, 3.5, 4.5, 6.5, 8.5)
_COMMON_GAPS_STEPS = (2, 3, 4, 6, 8, 9, 12, 18, 24, 36, 48)
_RIVAL_LAGS_EIGHTHS = (
    *((3, 2), (6, 4), (6, 8), (12, 8), (12, 16), (4, 2)),
    *((8, 4), (16, 8), (12, 6), (18, 16), (24, 32)),
)
_WINDOW_EIGHTHS = 96
_PERIODS_EIGHTHS = np.array([2, 3, 4, 6, 8, 12, 16, 24, 32])
_LIKE_ACCENTS = (
    *("onset notes", "loudness", "length gap part_gaps tune_gap", "bass bass_gap depth"),
    *("bass_change", "kick", "snare", "harmony_1 harmony_2", "harmony_3 harmony_4"),
    *("novelty", "metric spectral"),
)


def style_traits(notes: Notes, curves: F64, chroma: F64) -> tuple[F64, ...]:
    """Groups of traits, each of a fixed size. The notes begin within the curves' first eighth."""
    by_name = dict(zip(ACCENTS, curves.T, strict=True))
    is_pitched = notes.channels != DRUM_CHANNEL
    pitched = notes.where(is_pitched) if is_pitched.any() else notes
    return (
        _pace(notes),
        _texture(pitched, by_name, chroma),
        _repeats(notes, chroma),
        _periods(by_name),
        _rhythms(pitched, by_name),
    )


def _shares(values: ArrayLike, edges: Sequence[float]) -> F64:
    """The square root of the share of values between each two edges, and beyond both ends."""
    return _root_shares(np.searchsorted(edges, values), len(edges) + 1)


def _root_shares(bins: I64, count: int) -> F64:
    return np.asarray(np.sqrt(np.bincount(bins, minlength=count) / max(len(bins), 1)))


def _pace(notes: Notes) -> F64:
    onsets, gaps = np.unique(notes.steps), gaps_steps(notes.steps, notes.voices)
    quarters = np.ptp(onsets) / STEPS_PER_QUARTER + 1
    tempo, density = (
        np.log2(np.clip(notes.quarter_bpm, 30, 360) / 120),
        np.log2(len(onsets) / quarters),
    )
    sizes = (
        len(np.unique(notes.voices)),
        quarters,
        np.median(gaps),
        np.median(notes.lengths_steps) + 0.5,
        notes.velocities.std() + 1,
    )
    return np.hstack(
        [
            [tempo, tempo**2, abs(tempo), density, density + tempo, DRUM_CHANNEL in notes.channels],
            np.log(np.array(sizes)),
            _root_shares(onsets % STEPS_PER_EIGHTH, STEPS_PER_EIGHTH),
            np.sqrt((gaps[:, None] == _COMMON_GAPS_STEPS).mean(axis=0)),
        ]
    )


def _texture(notes: Notes, curves: dict[str, F64], chroma: F64) -> F64:
    keys, gaps = notes.keys, gaps_steps(notes.steps, notes.voices)
    onsets, chords = np.unique(notes.steps, return_inverse=True)
    tops = np.zeros(len(onsets))
    np.maximum.at(tops, chords, keys)
    sounding = (len(keys) / len(onsets), len(keys) / len(chroma), chroma.sum(axis=1).mean() + 0.1)
    means = ("onset", "tune", "bass", "bass_change", *(f"harmony_{n}" for n in (1, 2, 3, 4)))
    return np.hstack(
        [
            _shares(notes.lengths_steps, _LENGTH_EDGES_STEPS),
            _shares(np.diff(onsets), _LENGTH_EDGES_STEPS),
            _shares(np.abs(np.diff(tops)), (0.5, 2.5)),
            [keys.mean(), keys.std(), keys.min(), keys.max()],
            np.sort(np.bincount(keys % 12, minlength=12))[:5].sum() / len(keys),  # out of the key
            np.minimum(notes.lengths_steps / gaps, 1).mean(),
            np.log(sounding),
            np.sqrt([curves[name].mean() for name in means]),
            np.sqrt([(curves[name] > 0).mean() for name in ("kick", "snare", "cymbal", "crash")]),
        ]
    )


def _repeats(notes: Notes, chroma: F64) -> F64:
    """How much more the harmony, the notes and the rhythms repeat at one lag than at a rival."""
    centred = chroma - chroma.mean(axis=0)
    stride = notes.steps[-1] + _WINDOW_EIGHTHS * STEPS_PER_EIGHTH
    marks = [
        np.unique(parts * stride + notes.steps)
        for parts in (notes.voices * KEYS + notes.keys, notes.voices)
    ]

    def likeness(lag: int) -> F64:
        harmony = (centred[lag:] * centred[:-lag]).sum() / ((centred**2).sum() + 1e-9)
        later = [(mark, mark + lag * STEPS_PER_EIGHTH) for mark in marks]
        found = [np.mean(a[np.searchsorted(a, b).clip(max=len(a) - 1)] == b) for a, b in later]
        return np.array([harmony, *found])

    at = {lag: likeness(lag) for lag in np.unique(_RIVAL_LAGS_EIGHTHS).tolist()}
    return np.hstack([at[lag] - at[rival] for lag, rival in _RIVAL_LAGS_EIGHTHS])


def _periods(curves: dict[str, F64]) -> F64:
    """How strongly each kind of accent recurs at each period."""

    def standard(curve: F64) -> F64:
        root = np.sqrt(curve)
        return np.asarray((root - root.mean()) / (root.std() + 1e-9))

    kinds = np.array(
        [np.mean([standard(curves[name]) for name in like.split()], 0) for like in _LIKE_ACCENTS]
    )
    count = kinds.shape[1]
    padded = np.pad(kinds, ((0, 0), (0, -count % _WINDOW_EIGHTHS)))
    spectra = np.fft.rfft(padded.reshape(len(kinds), -1, _WINDOW_EIGHTHS))
    power = (np.abs(spectra[..., _WINDOW_EIGHTHS // _PERIODS_EIGHTHS]) ** 2).sum(axis=1)
    return np.ravel((power / count / _WINDOW_EIGHTHS) ** 0.25)


def _rhythms(notes: Notes, curves: dict[str, F64]) -> F64:
    """The note values of each line, and which value follows which within a part."""
    onsets = np.unique(notes.voices * 2 * (notes.steps[-1] + _WINDOW_EIGHTHS) + notes.steps)
    values, kinds = (
        np.searchsorted(_RHYTHM_EDGES_STEPS, np.diff(onsets)),
        len(_RHYTHM_EDGES_STEPS) + 1,
    )
    lines = [
        _shares(np.diff(np.flatnonzero(curves[name])), _LINE_EDGES_EIGHTHS)
        for name in ("tune", "bass", "bass_change", "kick", "snare")
    ]
    return np.hstack([*lines, _root_shares(values[1:] * kinds + values[:-1], kinds**2)])

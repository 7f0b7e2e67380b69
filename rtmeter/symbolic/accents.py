"""What marks a downbeat, eighth note by eighth note: bass, drums, lengths, loudness and harmony."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp_kernels.jit import F64, I64
from rtmeter.symbolic.notes import DRUM_CHANNEL, KEYS, STEPS_PER_EIGHTH, STEPS_PER_QUARTER, Notes
from rtmeter.symbolic.weights import InnerMetricWeights

Mask = NDArray[np.bool_]

ACCENTS = (
    *("onset", "notes", "loudness", "length", "gap", "part_gaps", "tune", "tune_gap"),
    *("bass", "bass_gap", "bass_change", "depth", "kick", "snare", "cymbal", "crash"),
    *("harmony_1", "harmony_2", "harmony_3", "harmony_4", "novelty", "entry", "metric", "spectral"),
)
# General MIDI keys.
_DRUMS = {
    "kick": (35, 36),
    "snare": (37, 38, 39, 40),
    "cymbal": (42, 44, 46, 51, 53, 54, 59, 69, 70),
    "crash": (49, 52, 55, 57),
}
_LONGEST_STEPS = 4 * STEPS_PER_QUARTER
_REST_STEPS = 8 * STEPS_PER_QUARTER
_LATELY_STEPS = 6 * STEPS_PER_QUARTER
_NEAR_EIGHTHS = 3
_LOWEST_TREBLE_KEY = 55
_BASS_KEY = 36


def with_pitches(notes: Notes) -> Notes:
    """Models learn from pitched music. So drums alone get a bass on the kick, and a higher part
    on the snare."""
    if (notes.channels != DRUM_CHANNEL).any():
        return notes
    is_doubled = np.isin(notes.keys, _DRUMS["kick"] + _DRUMS["snare"])
    rows = np.repeat(np.arange(len(is_doubled)), 1 + is_doubled)
    both, is_added = notes.where(rows), np.diff(rows, prepend=-1) == 0
    is_snare = np.isin(both.keys, _DRUMS["snare"])
    return replace(
        both,
        keys=np.where(is_added, np.where(is_snare, _LOWEST_TREBLE_KEY, _BASS_KEY), both.keys),
        channels=np.where(is_added, 0, both.channels),
        voices=np.where(is_added, both.voices.max() + 1 + is_snare, both.voices),
    )


def accent_curves(notes: Notes, weights: InnerMetricWeights) -> tuple[F64, F64]:
    """``ACCENTS`` at each eighth from step 0; and how much each pitch class sounds there."""
    places = (notes.steps + 1) // STEPS_PER_EIGHTH
    count = int(places[-1]) + 1
    is_on = (notes.steps + 1) % STEPS_PER_EIGHTH <= 2  # within a step of its eighth
    is_pitched = notes.channels != DRUM_CHANNEL
    struck = is_on & is_pitched

    def total(chosen: Mask, values: NDArray[Any] | float = 1.0) -> F64:
        return np.bincount(places, chosen * values, count).astype(float)

    def mean(chosen: Mask, values: NDArray[Any]) -> F64:
        return total(chosen, values) / np.maximum(total(chosen), 1)

    gaps = gaps_steps(notes.steps, notes.voices)
    rests = gaps_steps(-notes.steps, notes.voices)
    levels = np.bincount(notes.voices, notes.velocities) / np.bincount(notes.voices).clip(1)
    chroma = _chroma(notes, is_pitched, count)
    is_bass = _is_outermost(-notes.keys, places, is_pitched, slack_keys=4)
    is_tune = _is_outermost(notes.keys, places, is_pitched, slack_keys=7)
    bass_changes = np.zeros(len(places))
    bass_changes[is_bass] = np.diff(notes.keys[is_bass], prepend=-1) % 12 != 0
    curves = {
        "onset": np.minimum(total(is_on), 1),
        "notes": total(struck),
        "loudness": mean(is_on, (notes.velocities / levels[notes.voices]) ** 4),
        "length": total(struck, np.minimum(notes.lengths_steps, _LONGEST_STEPS)),
        "gap": mean(is_on, gaps_steps(notes.steps, 0 * notes.voices).clip(0, _LONGEST_STEPS)),
        "part_gaps": total(struck, gaps.clip(0, _LONGEST_STEPS) ** 2.0),
        "bass_change": np.minimum(total(is_on, bass_changes), 1),
        "depth": total(struck, 2.0 ** (-notes.keys / 6)),
        "entry": np.minimum(total(is_on & (rests >= _REST_STEPS)), 3),
        "novelty": _novelty(notes, places, count),
    }
    for name, line in (("bass", is_bass), ("tune", is_tune)):
        curves[name] = np.minimum(total(line & is_on), 1)
        line_gaps = gaps_steps(notes.steps, line.astype(np.int64)).clip(0, _LONGEST_STEPS)
        curves[f"{name}_gap"] = mean(line & is_on, line_gaps**2.0)
    for name, keys in _DRUMS.items():
        curves[name] = total(is_on & ~is_pitched & np.isin(notes.keys, keys), notes.velocities)
    for quarters in (1, 2, 3, 4):
        curves[f"harmony_{quarters}"] = _change(chroma, 2 * quarters)
    for name, at, values in (
        ("metric", weights.onsets, weights.metric),
        ("spectral", weights.positions, weights.spectral),
    ):
        on_eighths = values * (at % STEPS_PER_EIGHTH == 0)
        curves[name] = np.bincount((at // STEPS_PER_EIGHTH).astype(int), on_eighths, count)
    return np.column_stack([curves[name] for name in ACCENTS]), chroma


def gaps_steps(steps: I64, parts: I64) -> I64:
    """From each note to the next later onset of its part; very long after the last."""
    stride = 4 * int(np.abs(steps).max()) + 4 * _REST_STEPS
    times, index = np.unique(parts * stride + steps, return_inverse=True)
    return np.asarray(np.diff(times, append=times[-1] + stride)[index])


def _is_outermost(heights: I64, places: I64, among: Mask, *, slack_keys: int) -> Mask:
    """Whether a note is the highest of its eighth, and not far under the highest nearby."""
    tops = np.full(places[-1] + 1 + 2 * _NEAR_EIGHTHS, -2 * KEYS)
    np.maximum.at(tops, places[among] + _NEAR_EIGHTHS, heights[among])
    near = np.lib.stride_tricks.sliding_window_view(tops, 2 * _NEAR_EIGHTHS + 1).max(axis=1)
    is_top = heights == tops[places + _NEAR_EIGHTHS]
    return np.asarray(among & is_top & (heights >= near[places] - slack_keys))


def _chroma(notes: Notes, is_pitched: Mask, count: int) -> F64:
    """Staccato notes count for an eighth, and low notes count more."""
    starts, keys = notes.steps[is_pitched], notes.keys[is_pitched]
    lengths = notes.lengths_steps[is_pitched].clip(STEPS_PER_EIGHTH, 2 * _LONGEST_STEPS)
    edges = np.zeros((count * STEPS_PER_EIGHTH + 2 * _LONGEST_STEPS + 1, 12))
    strengths = np.where(keys < _LOWEST_TREBLE_KEY, 2.0, 1.0)
    np.add.at(edges, (starts, keys % 12), strengths)
    np.add.at(edges, (starts + np.rint(lengths).astype(int), keys % 12), -strengths)
    sounding = edges.cumsum(axis=0)[: count * STEPS_PER_EIGHTH]
    return np.asarray(sounding.reshape(count, STEPS_PER_EIGHTH, 12).mean(axis=1))


def _change(frames: F64, reach: int) -> F64:
    """The cosine distance between the frames before each one and those from it on, squared."""
    sums = np.pad(frames, ((reach + 1, reach), (0, 0))).cumsum(axis=0)
    windows = sums[reach:] - sums[:-reach]
    before, after = windows[: len(frames)], windows[reach : reach + len(frames)]
    sizes = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    likeness = (before * after).sum(axis=1) / sizes.clip(1e-9)
    return np.where(sizes > 1e-9, (1 - likeness) ** 2, 0.0)


def _novelty(notes: Notes, places: I64, count: int) -> F64:
    """How many notes at each eighth are of a key that their part has not played lately."""
    since_steps = gaps_steps(-notes.steps, notes.voices * KEYS + notes.keys)
    is_new = since_steps > _LATELY_STEPS
    return np.bincount(places, is_new, count).astype(float)

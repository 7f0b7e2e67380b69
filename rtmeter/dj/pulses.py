"""The pulses that a track offers to mix on, and how well those of two tracks pair up."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rtmeter.configuration.dj import DjSettings
from rtmeter.events import Meter
from rtmeter.tracking.metre.classes import meter_of
from rtmeter.wording import note_at, signature

if TYPE_CHECKING:
    from rtmeter.offline.result import Section

Table = NDArray[np.void]
Values = NDArray[np.float32]

# A row for each pulse of each section. It comes ``over`` times in ``under`` beats. ``weight`` is
# its level's weight, or -1 if the music does not play it.
PULSE = np.dtype(
    [(name, "<f4") for name in ("start_s", "end_s", "bpm", "reliability", "weight")]
    + [(name, "u1") for name in ("per_bar", "split", "resplit", "over", "under")]
)
_IMPLIED = ((2, 1), (3, 1), (4, 1), (5, 1), (6, 1), (1, 2), (1, 3))
_FASTEST_BPM = 800
_LEAST_PLAYED = 0.7
_LARGEST_TERM = 7
_HARD_NOTES = (None, "dotted sixteenth", "triplet sixteenth", "thirty-second")


def pulses_of(sections: Sequence["Section"]) -> Table:
    rows = []
    for section in sections:
        meter = section.meter
        if not (meter.bpm and meter.beats_per_bar and meter.subdivision):
            continue
        pulses = dict.fromkeys((p for p in _IMPLIED if meter.bpm * p[0] < _FASTEST_BPM), -1.0)
        for rate_bpm, weight in zip(meter.levels, section.weights, strict=True):
            pulses[
                math.ceil(rate_bpm / meter.bpm - 0.01), math.ceil(meter.bpm / rate_bpm - 0.01)
            ] = weight
        resplit = round(meter.levels[-1] / meter.bpm / meter.subdivision)
        rows += [
            (
                *(section.start_s, section.end_s, meter.bpm, section.reliability, weight),
                *(meter.beats_per_bar, meter.subdivision, resplit, *pulse),
            )
            for pulse, weight in pulses.items()
        ]
    return np.array(rows, PULSE)


def meter_at(pulse: np.void, bpm: float) -> Meter:
    """The metre of a pulse's section, at some tempo."""
    divisions = [int(pulse[name]) for name in ("split", "resplit") if pulse[name] > 1]
    return meter_of("", bpm, int(pulse["per_bar"]), divisions)


def rates_bpm(pulses: Table) -> Values:
    return np.asarray(pulses["bpm"] * pulses["over"] / pulses["under"], np.float32)


def is_mixable(pulses: Table, settings: DjSettings) -> NDArray[np.bool_]:
    return np.asarray(pulses["end_s"] - pulses["start_s"] >= settings.shortest_s)


def _are_simple(a: Table, b: Table) -> NDArray[np.bool_]:
    """For pulses of A and B, whether they put the beats in a ratio that a listener can follow."""
    new, old = a["over"].astype(int) * b["under"], a["under"].astype(int) * b["over"]
    return np.asarray(np.maximum(new, old) <= _LARGEST_TERM * np.gcd(new, old))


def is_plain_note(rate_bpm: float, meter: Meter) -> bool:
    return note_at(rate_bpm, meter) not in _HARD_NOTES


def _is_countable(pulses: Table, settings: DjSettings) -> NDArray[np.bool_]:
    """Whether each is a plain note value or a bar, and is not too fast."""
    kinds = np.column_stack([pulses[name] for name in ("per_bar", "split", "over", "under")])
    codes, owners = np.unique(kinds.view("<u4").ravel(), return_inverse=True)
    is_named = [
        is_plain_note(over / under, Meter("", 1.0, per_bar, split))
        for per_bar, split, over, under in codes.view("u1").reshape(-1, 4).tolist()
    ]
    is_slow = rates_bpm(pulses) <= settings.fastest_pivot_bpm
    return np.asarray(np.array(is_named, bool)[owners] & is_slow)


def offered(pulses: Table, settings: DjSettings) -> NDArray[np.bool_]:
    """Which pulses may be a pivot."""
    kept = is_mixable(pulses, settings)
    return kept & _is_countable(pulses, settings) if settings.only_playable else kept


def may_pair(a: Table, b: Table, settings: DjSettings) -> NDArray[np.bool_]:
    """To be playable, a pivot must sound in at least one track."""
    sounds = (a["weight"] >= 0) | (b["weight"] >= 0) | (not settings.only_playable)
    return np.asarray(_are_simple(a, b) & sounds)


def tempo_and_meter(pulses: Table) -> tuple[float | None, str | None]:
    """Of the longest section."""
    if not pulses.size:
        return None, None
    pulse = pulses[np.argmax(pulses["end_s"] - pulses["start_s"])]
    return round(float(pulse["bpm"]), 2), signature(meter_at(pulse, float(pulse["bpm"])))


def pair_scores(a: Table, b: Table, settings: DjSettings) -> tuple[Values, Values]:
    """For each pulse of A against each of B: a score up to 1, and the percent of pitch B needs.

    The score grows with both pulses' strength and both sections' reliability, and falls with pitch.
    """

    def worth(pulses: Table) -> Values:
        is_beat = pulses["over"] == pulses["under"]
        weights = np.where(is_beat, 1, np.sqrt(np.maximum(pulses["weight"], 0)) / 2)
        played = _LEAST_PLAYED + (1 - _LEAST_PLAYED) * weights
        strength = np.where(pulses["weight"] < 0, settings.implied_strength, played)
        return np.asarray(strength * (0.75 + 0.25 * pulses["reliability"]), np.float32)

    pitch_percent = rates_bpm(a)[:, None] * (100 / rates_bpm(b)) - 100
    falls = np.maximum(1 - np.float32(settings.pitch_cost) * np.abs(pitch_percent), 0.01)
    return worth(a)[:, None] * worth(b) * falls, np.asarray(pitch_percent, np.float32)


def best_scores(a: Table, others: Sequence[bytes], settings: DjSettings) -> Values:
    """The score of the best pair with each other track's pulses; 0 if none is within pitch."""
    b = np.frombuffer(b"".join(others), PULSE)
    owners = np.repeat(np.arange(len(others)), [len(rows) // PULSE.itemsize for rows in others])
    a, kept = a[offered(a, settings)], offered(b, settings)
    b, owners, best = b[kept], owners[kept], np.zeros(len(others), np.float32)
    for first in range(0, len(a), 32):
        some = a[first : first + 32]
        scores, pitch_percent = pair_scores(some, b, settings)
        i, j = np.nonzero(np.abs(pitch_percent) <= settings.max_pitch_percent)
        np.maximum.at(best, owners[j], scores[i, j] * may_pair(some[i], b[j], settings))
    return best

"""The pulses that a track offers to mix on, and how well those of two tracks pair up."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtmeter.configuration.dj import DjSettings
from rtmeter.events import Meter
from rtmeter.tracking.metre.classes import meter_of
from rtmeter.wording import note_at

if TYPE_CHECKING:
    from rtmeter.offline.result import Section

Table = NDArray[np.void]
Values = NDArray[np.float32]
Owners = NDArray[np.int64]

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


def worths(pulses: Table, settings: DjSettings, *, is_late: bool) -> Values:
    """What each of a track's pulses is worth as a way out of it (``is_late``) or into it, up to 1.

    It grows with the pulse's strength and its section's reliability. It falls with the share of the
    track that would be skipped, and if the section is too short for a whole overlap.
    """
    return _worths(pulses, np.zeros(len(pulses), np.int64), settings, is_late=is_late)


def _worths(pulses: Table, owners: Owners, settings: DjSettings, *, is_late: bool) -> Values:
    """For the pulses of several tracks, which ``owners`` number in ascending order."""
    is_beat = pulses["over"] == pulses["under"]
    weights = np.where(is_beat, 1, np.sqrt(np.maximum(pulses["weight"], 0)) / 2)
    played = _LEAST_PLAYED + (1 - _LEAST_PLAYED) * weights
    strength = np.where(pulses["weight"] < 0, settings.implied_strength, played)
    first_s = pulses["start_s"][np.searchsorted(owners, owners)]
    last_s = pulses["end_s"][np.searchsorted(owners, owners, "right") - 1]
    kept_s = pulses["end_s"] - first_s if is_late else last_s - pulses["start_s"]
    reliance = 0.75 + 0.25 * pulses["reliability"]
    room = np.minimum((pulses["end_s"] - pulses["start_s"]) / settings.overlap_s, 1)
    return np.asarray(strength * reliance * room * kept_s / (last_s - first_s), np.float32)


def pitch_falls(a: Table, b: Table, settings: DjSettings) -> tuple[Values, Values]:
    """For each pulse of A against each of B: the share of its score that pitch leaves, and how many
    percent of it B needs. A pair's score is that share of the product of their worths.
    """
    pitch_percent = rates_bpm(a)[:, None] * (100 / rates_bpm(b)) - 100
    falls = np.maximum(1 - np.float32(settings.pitch_cost) * np.abs(pitch_percent), 0.01)
    return np.asarray(falls, np.float32), np.asarray(pitch_percent, np.float32)


class Pairs(NamedTuple):
    """Pairs of pulses that will serve: for each, the number of B's track, its score and pitch."""

    owners: Owners
    scores: Values
    pitches_percent: Values


def pairs_with(a: Table, others: Sequence[bytes], settings: DjSettings) -> Pairs:
    """All those of A with other tracks' stored pulses that are within pitch."""
    b = np.frombuffer(b"".join(others), PULSE)
    owners = np.repeat(np.arange(len(others)), [len(rows) // PULSE.itemsize for rows in others])
    a, kept = a[offered(a, settings)], offered(b, settings)
    b, owners = b[kept], owners[kept]
    ours, theirs = worths(a, settings, is_late=True), _worths(b, owners, settings, is_late=False)
    parts = []
    for first in range(0, max(len(a), 1), 32):
        some = a[first : first + 32]
        falls, pitch_percent = pitch_falls(some, b, settings)
        i, j = np.nonzero(np.abs(pitch_percent) <= settings.max_pitch_percent)
        is_allowed = may_pair(some[i], b[j], settings)
        i, j = i[is_allowed], j[is_allowed]
        parts.append((owners[j], ours[first + i] * theirs[j] * falls[i, j], pitch_percent[i, j]))
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def best_of(pairs: Pairs, count: int) -> tuple[Values, Values]:
    """For each of ``count`` tracks, its best pair's score and pitch; both 0 if it has none."""
    scores, pitches_percent = np.zeros((2, count), np.float32)
    np.maximum.at(scores, pairs.owners, pairs.scores)
    is_best = (pairs.scores == scores[pairs.owners]) & (pairs.scores > 0)
    pitches_percent[pairs.owners[is_best]] = pairs.pitches_percent[is_best]
    return scores, pitches_percent

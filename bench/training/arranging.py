"""New arrangements of the same notes, so that a few hundred songs sound like many bands."""

import numpy as np

from bench.training.material import DRUMS, LEAD, PROGRAMS, Rng, Table

DISTORTED = (29, 30)
SINGER = 53
# General MIDI programs for the bass, the accompaniment and the tune.
_ENSEMBLES = {
    "any": (PROGRAMS["bass"], PROGRAMS["chords"] + PROGRAMS["pad"], PROGRAMS["lead"]),
    "heavy": ([33, 34], [29, 30, 30, 30, 18], [29, 30, SINGER, SINGER]),
    "chamber": ([42, 43, 48, 49, 70, 0], [40, 41, 42, 48, 48, 49, 60, 71, 0, 6], [40, 68, 71, 73]),
    "combo": ([32], [0, 0, 0, 4, 11, 26], [0, 26, 56, 59, 65, 66, 66, SINGER]),
    "acoustic": ([32, 24, 25, 0], [0, 21, 24, 25, 25, 46, 105], [22, 110, SINGER, SINGER]),
}
_SHARES = (0.4, 0.2, 0.14, 0.12, 0.14)
_KICKS, _CYMBALS, _CRASH = (35, 36), (42, 44, 46, 51, 59), 49


def _in_beats(times_s: np.ndarray, beats: Table) -> np.ndarray:
    return np.interp(times_s, beats["start_s"], np.arange(len(beats)))


def _anticipate(notes: Table, beats: Table, chosen: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Play what ``parts`` have on the ``chosen`` beats one subdivision early, and hold it over."""
    at = _in_beats(notes["start_s"], beats)
    beat = np.round(at).astype(int)
    early = np.where(np.isin(beats["heard"], (3, 4)), 1 / 3, 1 / 2)[beat]
    known = (beats["heard"] > 0)[beat]
    moved = parts & chosen[beat] & known & (np.abs(at - beat) < 0.1) & (beat > 0)
    by_s = (early * beats["length_s"][beat])[moved]
    notes["start_s"][moved] -= by_s
    notes["length_s"][moved] += by_s
    return moved


def _push(notes: Table, beats: Table, rng: Rng) -> Table:
    """The band comes in ahead of some strong beats together, and the tune ahead of many more."""
    is_drum = notes["channel"] == DRUMS
    if rng.random() < 0.35:
        bar = np.cumsum(beats["number"] == 1) % 2
        loop = rng.random((2, 9)) < [0, 0.5, 0.1, 0.4, 0.15, 0, 0, 0, 0]
        chosen = loop[bar, np.minimum(beats["number"], 8)] & (rng.random(len(beats)) < 0.85)
        kicks = is_drum & np.isin(notes["key"], _KICKS) & (rng.random() < 0.75)
        crashes = notes[_anticipate(notes, beats, chosen, ~is_drum | kicks) & is_drum]
        crashes["key"] = _CRASH
        notes = np.concatenate([notes, crashes[rng.random(len(crashes)) < rng.uniform(-1, 1)]])
    chosen = rng.random(len(beats)) < rng.uniform(-0.2, 0.7)
    _anticipate(notes, beats, chosen, notes["channel"] == LEAD)
    return notes


def _rebalance_kit(notes: Table, ensemble: str, rng: Rng) -> None:
    drums = notes["channel"] == DRUMS
    timekeepers = {"heavy": [46, 49, 51, 57], "combo": [51, 51, 59]}.get(ensemble)
    if timekeepers and rng.random() < 0.7:
        notes["key"][drums & np.isin(notes["key"], _CYMBALS)] = rng.choice(timekeepers)
    if ensemble == "combo":
        notes["program"][drums] = rng.choice([32, 40])
    gains = np.exp(rng.normal(-0.1, 0.2, 128))[notes["key"][drums]]
    gains *= np.exp(rng.normal(0, rng.uniform(0, 0.15), drums.sum()))
    notes["velocity"][drums] = np.clip(notes["velocity"][drums] * gains, 1, 127)


def rearrange(notes: Table, beats: Table, rng: Rng) -> Table:
    """The notes on other instruments, with some parts left out and some played early."""
    ensemble = str(rng.choice(list(_ENSEMBLES), p=_SHARES))
    is_written = beats["written"][0] >= 0  # then its labels count on every part
    channels = rng.permutation(sorted(set(notes["channel"]) - {DRUMS}))
    players = len(channels) if is_written else rng.integers(2, 5 if ensemble == "combo" else 9)
    for channel in channels:
        part = notes["channel"] == channel
        role = 2 if channel == LEAD else int(np.median(notes["key"][part]) > 47)
        if role == 1 and (players := players - 1) < 0:
            notes = notes[~part]
        elif ensemble != "any" or (not is_written and rng.random() < 0.6):
            notes["program"][part] = rng.choice(_ENSEMBLES[ensemble][role])
    if rng.random() < 0.5 and ensemble != "chamber":
        notes["program"][notes["channel"] == LEAD] = SINGER
    if not is_written and rng.random() < {"chamber": 1, "acoustic": 0.6}.get(ensemble, 0):
        notes = notes[notes["channel"] != DRUMS]
    _rebalance_kit(notes, ensemble, rng)
    if ensemble == "chamber":
        notes["length_s"] += rng.uniform(0, 0.12)
        return notes
    return _push(notes, beats, rng)

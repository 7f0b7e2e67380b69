"""The HMM's states, and how likely each is against staying in the present section.

A state is another section, known or new, with a kind of change and the age of that change. Its log
odds are linear in the signs below: those of the transition, at that age, and the emissions since.
"""

import math
from dataclasses import dataclass
from typing import get_args, get_type_hints

import numpy as np
from scipy.special import expit

from dsp_kernels.jit import F32, F64, I64
from rtmeter.configuration.tracking import HmmSettings
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.networks.metre import AGE_STEP_S, AGES, BAR, KINDS, REGROUP, TEMPO
from rtmeter.tracking.sections.belief import Belief, Evidence
from rtmeter.tracking.sections.classes import same_rate

AGES_S = AGE_STEP_S * np.arange(AGES, dtype=np.float64)
BEFORE_STEPS = 40  # how much of the old section bears on a transition
WINDOW_STEPS = BEFORE_STEPS + round(AGES * AGE_STEP_S / STEP_S)
_ENTRIES = WINDOW_STEPS - np.round(AGES_S / STEP_S).astype(np.int64)
_HEARD_STEPS = 5  # the networks' lag behind a change
_LAGS_S = (1.2, 2.5, 1.0, 1.2, 2.5)  # by kind, from a change to the turn of their belief
_NAMED_STEPS, _PATIENCE_S = 3, 6.0  # a doubtful new name holds a change back, less as it ages
_COUNTED_BARS, _COUNTED_S = 1.75, 3.6  # what it takes to be sure of a new bar, and the most
_FLOOR, _AGE_FLOOR = 0.01, 0.02
_NEAR_LINE_S, _SEAM_S, _GLIDE = 0.3, 0.07, 1.025
_FREE_BARS, _FREE_S = 3.0, 7.6  # and that there is no metre, and not a break
_Signs = dict[str, F64 | float]
_SIMPLE_RATIOS = np.log([3 / 2, 4 / 3])


def _layout() -> tuple[dict[str, int | slice], int]:
    """Where the signs of each of the settings are, and how many there are in all."""
    columns: dict[str, int | slice] = {}
    count = 0
    for name, kind in get_type_hints(HmmSettings).items():
        size = len(get_args(kind))
        columns[name] = slice(count, count + size) if size else count
        count += size or 1
    return columns, count


_COLUMNS, _SIGNS = _layout()


@dataclass(frozen=True, slots=True)
class Section:
    """``profile`` is the mean of the NMF's activations in it, or None if it is new."""

    belief: Belief
    profile: F32 | None = None
    label: str = ""


@dataclass(frozen=True, slots=True)
class Rival:
    """``signs`` is (kinds, ages, weights), for the ages that are possible."""

    section: Section
    signs: F64


def weights_of(settings: HmmSettings) -> F64:
    return np.hstack([getattr(settings, name) for name in _COLUMNS])


def log_odds(rival: Rival, weights: F64) -> F64:
    """For each age, over all its kinds."""
    return np.asarray(np.logaddexp.reduce(rival.signs @ weights, axis=0))


class _Entries:
    """The steps of a window at which a section may have been entered: one for each age."""

    def __init__(self, held_steps: int) -> None:
        self.first = WINDOW_STEPS - held_steps
        self.steps = _ENTRIES[self.first < _ENTRIES - 2 * _HEARD_STEPS]
        self.ages_s = AGES_S[: self.steps.size]
        self._starts = np.maximum(self.steps - BEFORE_STEPS, self.first)
        self._heard = np.minimum(self.steps + _HEARD_STEPS, WINDOW_STEPS - 1)

    def before(self, values: F32) -> F64:
        """Their mean in the old section."""
        return np.asarray(
            (_sums(values, self._starts, self.steps).T / (self.steps - self._starts)).T
        )

    def seconds(self, shares: F32) -> F64:
        """For how long something has held since the entry was heard."""
        return _sums(shares, self._heard, WINDOW_STEPS) * STEP_S


def _sums(values: F32, starts: I64, ends: I64 | int) -> F64:
    totals = np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(0, np.float64)])
    return np.asarray(totals[ends] - totals[starts])


def rival_of(window: Evidence, old: Belief, held_steps: int, section: Section) -> Rival | None:
    """The states that lead from ``old``, which has lasted ``held_steps``, to ``section``.

    ``window`` is the last WINDOW_STEPS. None if the two have one metre, or ``old`` has just begun.
    """
    entries, kinds = _Entries(held_steps), old.changes_to(section.belief)
    if not (kinds and entries.steps.size):
        return None
    shared = _transition(window, entries, old, section) | _emissions(window, entries, old, section)
    kinds = kinds[:1] if TEMPO in kinds else kinds
    signs = np.empty((len(kinds), entries.steps.size, _SIGNS))
    for kind, own_signs in zip(kinds, signs, strict=True):
        each = shared | _contrast(window, entries, old, section.belief, kind)
        for name, columns in _COLUMNS.items():
            own_signs[:, columns] = each[name]
    return Rival(section, signs)


def _transition(window: Evidence, entries: _Entries, old: Belief, section: Section) -> _Signs:
    """When the old section is left, how well it was heard, and where that leads."""
    new, now, at = section.belief, window[-1], entries.steps - 1
    step = abs(math.log(new.bpm / old.bpm)) if new.bpm and old.bpm else 0
    step *= TEMPO in old.changes_to(new)
    is_on_line = (np.abs(window["line_s"][at]) < _NEAR_LINE_S) * bool(old.bpm)
    # The old bar line, as so many of the present beats before the nearest present one.
    beats = (entries.ages_s + window["line_s"][at] - now["line_s"]) * now["bpm"] / 60
    is_seam = is_on_line * _is_followed(new, now)
    is_seam &= np.abs(beats - beats.round()) * 60 < _SEAM_S * now["bpm"]
    ages = np.exp(now["ages"] - np.logaddexp.reduce(now["ages"]))
    return {
        "age": np.log(ages[: at.size] + _AGE_FLOOR),
        "sensed_age": np.log(ages[: at.size] / ages.max() + _FLOOR) * expit(now["changes"].max()),
        "bar_line": is_on_line,
        "beat_seam": is_seam * bool(step),
        "bar_seam": is_seam
        * (beats.round() % max(new.beats_per_bar, 1) == 0)
        * (bool(step) or BAR in old.changes_to(new)),
        "tenure": np.log(np.minimum(entries.steps - entries.first, 150) / 75),
        "steadiness": entries.before(window["confidence"]) - 0.8 if old.bpm else 0.1,
        "known": section.profile is not None,
        "simple_ratio": np.abs(_SIMPLE_RATIOS - step).min() < 0.02,
        "octave": abs(step - math.log(2)) < 0.04,
        "small_step": max(1 - step / 0.15, 0) if step else 0,
    }


def _is_followed(new: Belief, now: np.void) -> bool:
    return bool(new.bpm and same_rate(new.bpm, now["bpm"]))


def _emissions(window: Evidence, entries: _Entries, old: Belief, section: Section) -> _Signs:
    """What the NMF and the beat say, and how surely the new metre can be named."""
    new, now, profile = section.belief, window[-1], section.profile
    is_new_tempo = TEMPO in old.changes_to(new)
    bar_s = 60 * new.beats_per_bar / new.bpm if new.bpm else 60 * old.beats_per_bar / (old.bpm or 1)
    counted_s = (
        min(_COUNTED_BARS * bar_s, _COUNTED_S) if new.bpm else min(_FREE_BARS * bar_s, _FREE_S)
    )
    named = (new.shares(window[-_NAMED_STEPS:], kind).mean() for kind in (TEMPO, BAR, REGROUP))
    naming = np.log(np.array([[*named]]) + _FLOOR)
    haste = np.maximum(1 - entries.ages_s / _PATIENCE_S, 0)
    low, high = sorted([old.bpm or 0, new.bpm or 0])
    is_between = (window["bpm"] > low * _GLIDE) & (window["bpm"] < high / _GLIDE) & is_new_tempo
    usual = entries.before(window["activations"]).clip(0)
    return {
        "any_change": min(now["changes"].max(), 4),
        "clarity": now["confidence"] - 0.8 if new.bpm else 0.1 - now["confidence"],
        "unfollowed": bool(new.bpm) and not _is_followed(new, now),
        "unsettled": np.logaddexp(0, now["changes"][TEMPO]) * (not is_new_tempo),
        "glide": min(STEP_S * (is_between * window["confidence"])[-BEFORE_STEPS:].sum(), 3),
        "disorder": (now["entropy"] - entries.before(window["entropy"]))
        * (bool(old.bpm) - bool(new.bpm)),
        "beatless": 0 if new.bpm else entries.seconds(window["is_beatless"].astype("f4")) - 3,
        "novelty": 0.8 - np.sqrt(usual * now["activations"]).sum(1),
        "recall": 0 if profile is None else np.sqrt(profile * now["activations"]).sum() - 0.5,
        "uncounted": np.maximum(1 - entries.ages_s / counted_s, 0)
        * (profile is None or not new.bpm),
        "new_naming": naming * haste[:, None] * (profile is None) * bool(new.bpm),
        "known_naming": naming * (profile is not None),
    }


def _contrast(window: Evidence, entries: _Entries, old: Belief, new: Belief, kind: int) -> _Signs:
    """What the networks say of one kind of change, and of the new metre against the old in it."""
    old_shares, own = old.shares(window, kind), np.eye(len(KINDS))[[kind]]
    odds = np.log((new.shares(window, kind) + _FLOOR) / (old_shares + _FLOOR))
    turned_s = STEP_S * np.argmax(np.cumsum(np.sign(odds[:BEFORE_STEPS:-1])))
    return {
        "bias": own,
        "lag": -own * np.minimum((entries.ages_s - turned_s - _LAGS_S[kind]) ** 2 / 4, 4)[:, None],
        "change": own * np.clip(window["changes"][-1, kind], -5, 4),
        "unrest": entries.before(window["changes"][:, kind].clip(-5, 0)) + 4,
        "contrast": own * (np.minimum(-entries.before(odds), odds[-1])[:, None] - 3),
        "agreement": entries.before(old_shares) - 0.8,
        "lasted": np.minimum(entries.seconds((odds > 0).astype(np.float32)), 4) - 1,
    }

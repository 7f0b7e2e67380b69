"""Keys that were released and no longer act. They still load, and read as their last defaults."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

_ByKind = tuple[float, float, float, float, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class RetiredBars:
    count_weight: float = 0.01
    repeat_weights: tuple[float, float, float, float] = (0.37, 2.78, 1.29, 0.78)
    repeat_keep: float = 0.85


@dataclass(frozen=True, slots=True, kw_only=True)
class RetiredChanges:
    thresholds: _ByKind = (1.98, -0.18, 1.48, 3.18, 0.4)
    change_weights: _ByKind = (0.18, 0.56, 0.4, 0.4, 0.32)
    contrast_weights: _ByKind = (0.76, 0.83, 0.79, 1.03, 0.2)
    any_change_weight: float = 0.29
    agreement_weight: float = 2.73
    lasted_weight: float = 0.08
    steadiness_weight: float = 4.58
    clarity_weight: float = 2.3
    novelty_weight: float = 1.17
    new_template_weight: float = 0.26
    known_weight: float = 1.54
    octave_weight: float = -2.32
    frozen_logit: float = 1.0
    new_tempo_logit: float = 1.0
    least_age_s: float = 2.8
    counted_share: float = 0.7
    patience_s: float = 3.5
    shortest_s: float = 4.0
    known_odds: float = 4.0
    template_odds: float = 10.0
    unsettled_logit: float = -8.0
    revise_s: float = 1.2


@dataclass(frozen=True, slots=True)
class RetiredHmm:
    bias: _ByKind = (1.98, 1.14, 0.26, 0.17, 0.49)
    change: _ByKind = (0.33, 0.42, 0.49, 0.39, 0.53)
    contrast: _ByKind = (0.41, 0.43, 0.53, 0.57, 0.48)
    age: float = 2.11
    sensed_age: float = 0.57
    lag: _ByKind = (0.36, 0.47, 0.39, 0.38, 0.37)
    bar_line: float = 0.34
    beat_seam: float = 0.78
    bar_seam: float = 0.82
    unrest: float = -0.32
    tenure: float = 0.63
    steadiness: float = 2.02
    agreement: float = 1.46
    known: float = 2.7
    simple_ratio: float = 0.49
    octave: float = -3.62
    small_step: float = -0.5
    any_change: float = 0.22
    clarity: float = 2.33
    unfollowed: float = -2.13
    lasted: float = 0.2
    glide: float = -2.6
    disorder: float = 5.33
    beatless: float = 0.78
    novelty: float = 1.06
    recall: float = 2.04
    unsettled: float = -1.03
    uncounted: float = -18.43
    new_naming: tuple[float, float, float] = (1.01, 2.76, 1.96)
    known_naming: tuple[float, float, float] = (0.92, 0.41, 1.64)


@dataclass(frozen=True, slots=True, kw_only=True)
class RetiredAnalysis:
    repeat_weight: float = 0.9
    next_bar_share: float = 0.3
    threshold: float = 6.2
    sensed_weight: float = 5.0
    novelty_weight: float = 2.0
    support_weight: float = 3.0
    contrast_weight: float = 4.0
    octave_cost: float = 1.5


@dataclass(frozen=True, slots=True, kw_only=True)
class RetiredSetlist:
    heard_s: tuple[float, float] = (1.8, 6.0)
    bar_heard_s: tuple[float, float] = (3.6, 7.6)


def idle_keys(config: Any) -> Iterator[str]:
    """The retired keys that have been given a value of the user's own."""
    retired = {
        "bars": RetiredBars,
        "changes": RetiredChanges,
        "hmm": RetiredHmm,
        "setlist": RetiredSetlist,
        "analysis": RetiredAnalysis,
    }
    for section, keys in retired.items():
        for key in fields(keys):
            if getattr(getattr(config, section), key.name) != key.default:
                yield f"{section}.{key.name}"

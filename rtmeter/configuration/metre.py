"""The weights of the metre HMM's signs. ``config/fitted.toml`` explains them."""

from dataclasses import dataclass

_Weights = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class EmissionSettings:
    """``[emissions]``, in the order of the signs in ``tracking.metre.emissions``."""

    metre: _Weights
    tempo: _Weights
    bar: _Weights
    split: _Weights
    out_of_time: _Weights
    read: _Weights
    misfit: _Weights
    free: _Weights
    unmetred: _Weights
    beatless: _Weights
    coasting: _Weights
    reading: _Weights


@dataclass(frozen=True, slots=True)
class TransitionSettings:
    """``[transitions]``, in the order of the signs in ``tracking.metre.transitions``."""

    any_change: _Weights
    clarity: _Weights
    new_tempo: _Weights
    sensed_tempo: _Weights
    new_bar: _Weights
    sensed_bar: _Weights
    new_split: _Weights
    sensed_split: _Weights
    new_top: _Weights
    sensed_top: _Weights
    new_freedom: _Weights
    sensed_freedom: _Weights
    same: _Weights
    unsettled: _Weights
    octave: _Weights
    simple_ratio: _Weights
    small_step: _Weights
    agreement: _Weights
    contrast: _Weights
    tenure: _Weights
    long_tenure: _Weights
    held: _Weights
    steadiness: _Weights
    unrest: _Weights
    novelty: _Weights
    strangeness: _Weights
    known: _Weights
    recall: _Weights
    unread: _Weights
    visited: _Weights
    uncounted: _Weights
    named_tempo: _Weights
    named_bar: _Weights
    named_split: _Weights

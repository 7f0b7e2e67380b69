"""The weights of the metre HMM's signs. ``config/fitted.toml`` explains them."""

from dataclasses import dataclass, field

_Weights = tuple[float, float, float]
_EMITTED, _MOVED = {"range": (-2.0, 2.0)}, {"range": (-12.0, 12.0)}


@dataclass(frozen=True, slots=True)
class EmissionSettings:
    """``[emissions]``: the signs of ``tracking.metre.emissions``."""

    metre: _Weights = field(metadata=_EMITTED)
    tempo: _Weights = field(metadata=_EMITTED)
    bar: _Weights = field(metadata=_EMITTED)
    split: _Weights = field(metadata=_EMITTED)
    out_of_time: _Weights = field(metadata=_EMITTED)
    read: _Weights = field(metadata=_EMITTED)
    misfit: _Weights = field(metadata=_EMITTED)
    free: _Weights = field(metadata=_EMITTED)
    unmetred: _Weights = field(metadata=_EMITTED)
    beatless: _Weights = field(metadata=_EMITTED)
    coasting: _Weights = field(metadata=_EMITTED)
    reading: _Weights = field(metadata=_EMITTED)
    sense: _Weights = field(metadata=_EMITTED)


@dataclass(frozen=True, slots=True)
class TransitionSettings:
    """``[transitions]``: the signs of ``tracking.metre.transitions``."""

    any_change: _Weights = field(metadata=_MOVED)
    clarity: _Weights = field(metadata=_MOVED)
    new_tempo: _Weights = field(metadata=_MOVED)
    sensed_tempo: _Weights = field(metadata=_MOVED)
    new_bar: _Weights = field(metadata=_MOVED)
    sensed_bar: _Weights = field(metadata=_MOVED)
    new_split: _Weights = field(metadata=_MOVED)
    sensed_split: _Weights = field(metadata=_MOVED)
    new_top: _Weights = field(metadata=_MOVED)
    sensed_top: _Weights = field(metadata=_MOVED)
    new_freedom: _Weights = field(metadata=_MOVED)
    sensed_freedom: _Weights = field(metadata=_MOVED)
    same: _Weights = field(metadata=_MOVED)
    unsettled: _Weights = field(metadata=_MOVED)
    octave: _Weights = field(metadata=_MOVED)
    simple_ratio: _Weights = field(metadata=_MOVED)
    small_step: _Weights = field(metadata=_MOVED)
    agreement: _Weights = field(metadata=_MOVED)
    contrast: _Weights = field(metadata=_MOVED)
    tenure: _Weights = field(metadata=_MOVED)
    long_tenure: _Weights = field(metadata=_MOVED)
    held: _Weights = field(metadata=_MOVED)
    steadiness: _Weights = field(metadata=_MOVED)
    unrest: _Weights = field(metadata=_MOVED)
    novelty: _Weights = field(metadata=_MOVED)
    strangeness: _Weights = field(metadata=_MOVED)
    known: _Weights = field(metadata=_MOVED)
    recall: _Weights = field(metadata=_MOVED)
    unread: _Weights = field(metadata=_MOVED)
    visited: _Weights = field(metadata=_MOVED)
    uncounted: _Weights = field(metadata=_MOVED)
    counted: _Weights = field(metadata=_MOVED)
    named_tempo: _Weights = field(metadata=_MOVED)
    named_bar: _Weights = field(metadata=_MOVED)
    named_split: _Weights = field(metadata=_MOVED)

"""A metre as it is heard now, and the evidence behind it."""

import math
from dataclasses import dataclass

from dsp_kernels.jit import F32
from rtmeter.events import Meter
from rtmeter.tracking.classify import meter_of, same_rate
from rtmeter.tracking.metre import (
    AGE_STEP_S,
    BAR,
    BAR_LENGTHS,
    DIVISIONS,
    FREE,
    REGROUP,
    TEMPO,
    TOP,
)
from rtmeter.tracking.periodicity import BINS_PER_OCTAVE, TEMPI, TEMPI_BPM


@dataclass(frozen=True, slots=True)
class Belief:
    """``Belief()`` is no metre."""

    bpm: float | None = None
    beats_per_bar: int = 0
    divisions: tuple[int, ...] = ()

    def meter(self, label: str) -> Meter:
        if self.bpm is None:
            return Meter(label)
        return meter_of(label, self.bpm, self.beats_per_bar, self.divisions)

    def is_octave_of(self, other: "Belief") -> bool:
        """Whether one has about twice the other's tempo."""
        if not (self.bpm and other.bpm):
            return False
        return abs(abs(math.log2(other.bpm / self.bpm)) - 1) < 0.06

    def changes_to(self, other: "Belief") -> list[int]:
        """Which kinds of change lie between the two."""
        if self.bpm is None or other.bpm is None:
            return [] if self.bpm == other.bpm else [FREE]
        kinds = [] if same_rate(self.bpm, other.bpm) else [TEMPO]
        if self.beats_per_bar != other.beats_per_bar:
            kinds.append(BAR)
        if self.divisions != other.divisions:
            nested = all(a == b for a, b in zip(self.divisions, other.divisions, strict=False))
            kinds.append(TOP if nested else REGROUP)
        return kinds


def likeliest_age_s(logits: list[float]) -> float:
    return AGE_STEP_S * logits.index(max(logits))


@dataclass(frozen=True, slots=True)
class Evidence:
    """One step's findings. Its arrays are its own."""

    t: float
    belief: Belief
    confidence: float
    metred: float  # the probability that there is a metre
    tempi: F32  # distributions over TEMPI_BPM, BAR_LENGTHS and DIVISIONS
    bars: list[float]
    splits: F32
    changes: list[float]  # a logit for each kind of recent change
    ages: list[float]  # logits over how long ago it was
    template: int  # the NMF template that the HMM favours
    shape: F32  # the templates, averaged by the HMM's belief

    @property
    def age_s(self) -> float:
        """The likeliest age of the change."""
        return likeliest_age_s(self.ages)

    def share(self, belief: Belief, kind: int) -> float:
        """The probability given to a belief, in the respect that one kind of change alters."""
        if belief.bpm is None or kind == FREE:
            return self.metred if belief.bpm else 1 - self.metred
        if kind == TEMPO:
            row = math.floor(BINS_PER_OCTAVE * math.log2(belief.bpm / TEMPI_BPM.item(0)))
            return sum(self.tempi[row : row + 2].tolist()) if 0 <= row < TEMPI else 0.0
        if kind == BAR:
            return self.bars[belief.beats_per_bar - BAR_LENGTHS.item(0)]
        known = belief.divisions in DIVISIONS
        return self.splits.item(DIVISIONS.index(belief.divisions)) if known else 0.0

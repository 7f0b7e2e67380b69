"""A metre as it is heard, the evidence of each step, and what a section keeps of it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rtmeter.events import Meter
from rtmeter.signature import Signature
from rtmeter.tracking.features.autocorrelation import TEMPI
from rtmeter.tracking.features.metergram import RECENT_BINS
from rtmeter.tracking.metre.classes import meter_of, same_rate
from rtmeter.tracking.networks.metre import (
    AGES,
    BAR,
    BAR_LENGTHS,
    DIVISIONS,
    FREE,
    KINDS,
    REGROUP,
    TEMPO,
    TOP,
)

_RESUMED_OCTAVES = 0.045  # how nearly a band keeps its tempo through a rest


@dataclass(frozen=True, slots=True)
class Belief:
    """``Belief()`` is no metre."""

    bpm: float | None = None
    beats_per_bar: int = 0
    divisions: tuple[int, ...] = ()
    signature: Signature | None = field(default=None, compare=False)

    @property
    def is_compound(self) -> bool:
        return self.divisions[:1] == (3,)

    @property
    def bar_s(self) -> float:
        return 60 * self.beats_per_bar / (self.bpm or 1)

    def meter(self, label: str) -> Meter:
        if self.bpm is None:
            return Meter(label)
        meter = meter_of(label, self.bpm, self.beats_per_bar, self.divisions)
        return replace(meter, signature=self.signature)

    def is_unrelated_to(self, other: "Belief") -> bool:
        """Whether the tempi are neither the same nor an octave apart."""
        octaves = abs(math.log2((self.bpm or 1) / (other.bpm or 1)))
        return min(octaves, abs(octaves - 1)) > _RESUMED_OCTAVES

    def has_bar_of(self, beats: int) -> bool:
        """6/8 and 12/8 write one music."""
        return beats == self.beats_per_bar or (self.is_compound and beats * self.beats_per_bar == 8)

    def changes_to(self, other: "Belief") -> list[int]:
        """Which kinds of change lie between the two."""
        if self.bpm is None or other.bpm is None:
            return [] if self.bpm == other.bpm else [FREE]
        kinds = [] if same_rate(self.bpm, other.bpm) else [TEMPO]
        if not (self.has_bar_of(other.beats_per_bar) and other.has_bar_of(self.beats_per_bar)):
            kinds.append(BAR)
        if self.divisions != other.divisions:
            nested = all(a == b for a, b in zip(self.divisions, other.divisions, strict=False))
            kinds.append(TOP if nested else REGROUP)
        return kinds


Record = Any  # a structured array, or one of its rows
# What the HMM observes in one step.
EVIDENCE = np.dtype(
    [
        ("bpm", "f8"),  # of the beat that is sent, or 0
        ("confidence", "f8"),
        ("metred", "f8"),  # the metre network's probability that there is a metre
        ("music", "f8"),  # the accent network's that there is music
        ("ending", "f8"),  # the step's share of what ends a song; below 0 if it has music
        ("tempi", "f4", TEMPI),  # distributions over TEMPI_BPM, BAR_LENGTHS and DIVISIONS
        ("bars", "f4", BAR_LENGTHS.size),
        ("splits", "f4", len(DIVISIONS)),
        ("changes", "f4", len(KINDS)),  # the metre network's logits of a change, and of its age
        ("ages", "f4", AGES),
        ("metergram", "f4", RECENT_BINS),
        ("is_led", "?"),  # by a chart, so that only the beat's split may change
    ],
    align=True,
)
# What speaks for a metre: the networks' belief in its tempo, bar and split; the beat's confidence
# if it has that tempo; whether it is the reading; the NMF's misfit; and the sense of a change.
IN_TEMPI, IN_BARS, IN_SPLITS, IN_TIME, READ, MISFIT, SENSE, _SUPPORTS = range(8)
LAG_STEPS, TEMPLATES = 15, 3  # a section learns late, so that a change cannot taint what is usual
SECTION = np.dtype(
    [
        *((name, "f8") for name in ("bpm", "usual_fit")),
        *((name, "i8") for name in ("beats", "is_known", "idle_steps", "count", "learnt_steps")),
        *((name, "f8", _SUPPORTS) for name in ("now", "usual")),
        ("past", "f8", (LAG_STEPS, _SUPPORTS)),
        ("bars", "f4", BAR_LENGTHS.size),  # 1 for each length and split that it may be heard in
        ("splits", "f4", len(DIVISIONS)),
        ("templates", "f4", (TEMPLATES, RECENT_BINS)),  # ``count`` of them, and the use of each
        ("use", "f4", TEMPLATES),
    ],
    align=True,
)

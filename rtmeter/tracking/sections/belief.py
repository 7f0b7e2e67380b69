"""A metre as it is heard, and the evidence of each step."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from dsp_kernels.jit import F32
from rtmeter.events import Meter
from rtmeter.signature import Signature
from rtmeter.tracking.features.autocorrelation import BINS_PER_OCTAVE, TEMPI, TEMPI_BPM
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
from rtmeter.tracking.sections.classes import meter_of, same_rate
from rtmeter.tracking.sections.nmf import MOST_TEMPLATES

Evidence = NDArray[np.void]
"""A row of STEP for each step, oldest first."""
STEP = np.dtype(
    [
        ("bpm", "f4"),  # of the beat that was followed, or 0
        ("confidence", "f4"),
        ("line_s", "f4"),  # how long after the nearest bar line it is
        ("metred", "f4"),  # the probability that there is a metre
        ("is_beatless", "?"),  # there is music, and no beat is heard in it
        ("entropy", "f4"),  # of the metergram
        ("tempi", "f4", TEMPI),  # distributions over TEMPI_BPM, BAR_LENGTHS and DIVISIONS
        ("bars", "f4", BAR_LENGTHS.size),
        ("splits", "f4", len(DIVISIONS)),
        ("changes", "f4", len(KINDS)),  # the metre network's logits of a change, and of its age
        ("ages", "f4", AGES),
        ("activations", "f4", MOST_TEMPLATES),
    ]
)

_COASTING = 0.3  # how far a metre is believed while its beat is not heard
_RESUMED_OCTAVES = 0.045  # how nearly a band keeps its tempo through a rest


@dataclass(frozen=True, slots=True)
class Belief:
    """``Belief()`` is no metre."""

    bpm: float | None = None
    beats_per_bar: int = 0
    divisions: tuple[int, ...] = ()
    signature: Signature | None = field(default=None, compare=False)

    @property
    def row(self) -> int:
        """The last of TEMPI_BPM at or below its tempo."""
        return math.floor(BINS_PER_OCTAVE * math.log2((self.bpm or 1) / TEMPI_BPM.item(0)))

    @property
    def is_compound(self) -> bool:
        return self.divisions[:1] == (3,)

    def meter(self, label: str) -> Meter:
        if self.bpm is None:
            return Meter(label)
        meter = meter_of(label, self.bpm, self.beats_per_bar, self.divisions)
        return replace(meter, signature=self.signature)

    def is_unrelated_to(self, other: "Belief") -> bool:
        """Whether the tempi are neither the same nor an octave apart."""
        octaves = abs(math.log2((self.bpm or 1) / (other.bpm or 1)))
        return min(octaves, abs(octaves - 1)) > _RESUMED_OCTAVES

    def changes_to(self, other: "Belief") -> list[int]:
        """Which kinds of change lie between the two. 6/8 and 12/8 write one music."""
        if self.bpm is None or other.bpm is None:
            return [] if self.bpm == other.bpm else [FREE]
        kinds = [] if same_rate(self.bpm, other.bpm) else [TEMPO]
        lengths = {self.beats_per_bar, other.beats_per_bar}
        if len(lengths) > 1 and not (lengths == {2, 4} and self.is_compound and other.is_compound):
            kinds.append(BAR)
        if self.divisions != other.divisions:
            nested = all(a == b for a, b in zip(self.divisions, other.divisions, strict=False))
            kinds.append(TOP if nested else REGROUP)
        return kinds

    def shares(self, evidence: Evidence, kind: int) -> F32:
        """At each step, this metre's probability in the respect that a kind of change alters."""
        if self.bpm is None or kind == FREE:
            metred: F32 = evidence["metred"] * np.where(
                evidence["is_beatless"], _COASTING, 1
            ).astype("f4")
            return metred if self.bpm else 1 - metred
        if kind == TEMPO:
            name, first, count = "tempi", self.row, 2
        elif kind == BAR:
            name, first, count = "bars", self.beats_per_bar - BAR_LENGTHS.item(0), 1
        else:
            is_listed = self.divisions in DIVISIONS
            name, first, count = "splits", is_listed and DIVISIONS.index(self.divisions), is_listed
        return np.asarray(evidence[name][:, max(first, 0) : max(first + count, 0)].sum(1))

"""What an analysis finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dsp_kernels.jit import F32, F64
from rtmeter.events import BeatEvent, Event, Meter, MeterEvent, ModulationEvent
from rtmeter.offline.count_ins import CountIn


@dataclass(frozen=True, slots=True)
class Section:
    """A stretch in one metre.

    ``weights`` has one for each of the metre's levels. ``tempi`` are the two rates that listeners
    would most likely tap, slower first, and ``strength`` is the slower one's share of their weight.
    ``song`` is its song's number. It is None between songs, and in methods that know of none.
    """

    start_s: float
    end_s: float
    meter: Meter
    weights: tuple[float, ...]
    tempi: tuple[float, ...]
    strength: float | None
    reliability: float
    song: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "start": round(self.start_s, 4),
            "end": round(self.end_s, 4),
            **self.meter.to_dict(),
            "weights": [round(weight, 3) for weight in self.weights],
            "tempi": [round(rate_bpm, 2) for rate_bpm in self.tempi],
            "strength": None if self.strength is None else round(self.strength, 3),
            "reliability": round(self.reliability, 3),
            "song": self.song,
        }


@dataclass(frozen=True, slots=True)
class SectionEvent(MeterEvent):
    """The ``meter`` event that opens a section, with all that is known of it."""

    section: Section

    def to_dict(self) -> dict[str, Any]:
        return MeterEvent.to_dict(self) | self.section.to_dict()


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    """``centroid_bpm`` and ``reliability`` have a value for each of ``times_s``.

    ``problem`` says why only a part of the file was read, if so.
    """

    method: str
    duration_s: float
    sections: tuple[Section, ...]
    events: tuple[Event, ...] = field(repr=False)
    times_s: F64 = field(repr=False)
    centroid_bpm: F64 = field(repr=False)
    reliability: F64 = field(repr=False)
    problem: str | None
    _metergram: F32 = field(repr=False)
    _activations: F32 = field(repr=False)
    _count_ins: Mapping[int, CountIn] = field(default_factory=dict, repr=False)  # by song

    @property
    def beats(self) -> list[BeatEvent]:
        return [event for event in self.events if isinstance(event, BeatEvent)]

    @property
    def modulations(self) -> list[ModulationEvent]:
        return [event for event in self.events if isinstance(event, ModulationEvent)]

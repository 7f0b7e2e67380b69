"""What the tracker says. All times are seconds of audio since the first sample.

``t`` is how much audio had been heard when an event was decided; ``at`` is the moment it speaks of.
"""

from dataclasses import dataclass
from typing import Any, Literal

LOG_FORMAT = 1

State = Literal["silent", "searching", "locked", "coasting"]


@dataclass(frozen=True, slots=True)
class Meter:
    """A section's metre. Music without one has no rates: ``Meter(label)``."""

    label: str
    bpm: float | None = None
    beats_per_bar: int | None = None
    subdivision: int | None = None
    levels: tuple[float, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "bpm": None if self.bpm is None else round(self.bpm, 2),
            "beats_per_bar": self.beats_per_bar,
            "subdivision": self.subdivision,
            "levels": [round(rate_bpm, 2) for rate_bpm in self.levels],
        }


@dataclass(frozen=True, slots=True)
class StartEvent:
    """Opens every stream of events, and gives the version of their format."""

    samplerate: int
    version: str

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "start",
            "format": LOG_FORMAT,
            "samplerate": self.samplerate,
            "version": self.version,
        }


@dataclass(frozen=True, slots=True)
class StateEvent:
    """The tracker has gained, lost or begun to coast on the beat."""

    t: float
    state: State

    def to_dict(self) -> dict[str, Any]:
        return {"event": "state", "t": round(self.t, 4), "state": self.state}


@dataclass(frozen=True, slots=True)
class MeterEvent:
    """The present belief about the metre. A revision is not a modulation."""

    t: float
    meter: Meter
    confidence: float

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "meter",
            "t": round(self.t, 4),
            **self.meter.to_dict(),
            "confidence": round(self.confidence, 3),
        }


@dataclass(frozen=True, slots=True)
class BeatEvent:
    """A beat, announced before it sounds. ``beat`` is its place in the bar, from 1."""

    t: float
    at: float
    bpm: float
    beat: int
    beats_per_bar: int
    confidence: float

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "beat",
            "t": round(self.t, 4),
            "at": round(self.at, 4),
            "bpm": round(self.bpm, 2),
            "beat": self.beat,
            "beats_per_bar": self.beats_per_bar,
            "confidence": round(self.confidence, 3),
        }


@dataclass(frozen=True, slots=True)
class ModulationEvent:
    """The metre changed at ``at``. ``pivot`` is a rate in BPM that both sides share."""

    t: float
    at: float
    type: str
    family: str
    pivot: float | None
    ratio: str | None
    confidence: float
    before: Meter
    after: Meter

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "modulation",
            "t": round(self.t, 4),
            "at": round(self.at, 4),
            "type": self.type,
            "family": self.family,
            "pivot": None if self.pivot is None else round(self.pivot, 2),
            "ratio": self.ratio,
            "confidence": round(self.confidence, 3),
            "from": self.before.to_dict(),
            "to": self.after.to_dict(),
        }


@dataclass(frozen=True, slots=True)
class ControlEvent:
    """A performer's correction, made at ``at``."""

    t: float
    at: float
    control: str
    value: float | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "control",
            "t": round(self.t, 4),
            "at": round(self.at, 4),
            "control": self.control,
            "value": self.value,
        }


Event = StartEvent | StateEvent | MeterEvent | BeatEvent | ModulationEvent | ControlEvent

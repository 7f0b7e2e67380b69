"""What the tracker says. All times are seconds of audio since the first sample.

``t`` is how much audio had been heard when an event was decided; ``at`` is the moment it speaks of.
"""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from rtmeter.cue import Cue
from rtmeter.signature import Signature

LOG_FORMAT = 1

State = Literal["silent", "searching", "locked", "coasting"]
ChartState = Literal["waiting", "followed", "left"]
GearAction = Literal["ready", "play", "vamp", "wait", "stop"]


def _written(signature: Signature | None) -> dict[str, Any]:
    """Only a setlist, or an uneven bar, tells how a bar is written."""
    if signature is None:
        return {}
    grouping = signature.grouping
    return {"signature": str(signature), "grouping": grouping and list(grouping)}


@dataclass(frozen=True, slots=True)
class Meter:
    """A section's metre. Music without one has no rates: ``Meter(label)``."""

    label: str
    bpm: float | None = None
    beats_per_bar: int | None = None
    subdivision: int | None = None
    levels: tuple[float, ...] = ()
    signature: Signature | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "bpm": None if self.bpm is None else round(self.bpm, 2),
            "beats_per_bar": self.beats_per_bar,
            "subdivision": self.subdivision,
            "levels": [round(rate_bpm, 2) for rate_bpm in self.levels],
            **_written(self.signature),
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
class SongEvent:
    """A song starts or ends at ``at``, which is still to come if it has been counted in.

    ``number`` counts the show's songs, and ``song`` is its place in the setlist, if that is known.
    """

    t: float
    at: float
    action: Literal["start", "end"]
    number: int
    name: str | None = None
    song: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "song",
            "t": round(self.t, 4),
            "at": round(self.at, 4),
            "action": self.action,
            "number": self.number,
            "name": self.name,
            **({"song": self.song} if self.song else {}),
        }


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
    """A beat, announced before it sounds. ``beat`` is its place in the bar, from 1.

    ``bar_confidence`` is the chance that this place is right, if the beat is. If it has
    ``sync_beats``, it lasts that many of a receiver's beats. A beat of a chart is ``song_quarters``
    written quarter notes into its song.
    """

    t: float
    at: float
    bpm: float
    beat: int
    beats_per_bar: int
    confidence: float
    bar_confidence: float = 1.0
    signature: Signature | None = None
    sync_beats: float | None = None
    song_quarters: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "beat",
            "t": round(self.t, 4),
            "at": round(self.at, 4),
            "bpm": round(self.bpm, 2),
            "beat": self.beat,
            "beats_per_bar": self.beats_per_bar,
            "confidence": round(self.confidence, 3),
            "bar_confidence": round(self.bar_confidence, 3),
            **_written(self.signature),
            **({"sync_beats": self.sync_beats} if self.sync_beats else {}),
            **({} if self.song_quarters is None else {"song_quarters": self.song_quarters}),
        }


@dataclass(frozen=True, slots=True)
class ForecastEvent:
    """A drifting band's last beat has been heard, so the next is now expected at ``at``."""

    t: float
    at: float
    bpm: float

    def to_dict(self) -> dict[str, Any]:
        times = {"t": round(self.t, 4), "at": round(self.at, 4)}
        return {"event": "forecast", **times, "bpm": round(self.bpm, 2)}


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
class ChartEvent:
    """The band's place in the setlist at the bar line ``at``, or the song that is waited for.

    Songs, sections and bars count from 1. ``bar`` is of the section, and ``song_bar`` is the
    written bar of the song. ``bars_left`` includes this one.
    """

    t: float
    at: float
    state: ChartState
    song: int
    name: str | None
    section: int
    section_name: str | None
    bar: int | None
    bars_left: int | None
    next_meter: str | None = None
    next_bpm: float | None = None
    next_name: str | None = None
    song_bar: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return (
            {"event": "chart"}
            | asdict(self)
            | {
                "t": round(self.t, 4),
                "at": round(self.at, 4),
                "next_bpm": self.next_bpm and round(self.next_bpm, 2),
            }
        )


@dataclass(frozen=True, slots=True)
class SectionEvent:
    """The band enters a section of a setlist's song. Both count from 1."""

    t: float
    at: float
    song: int
    section: int
    name: str | None

    def to_dict(self) -> dict[str, Any]:
        return {"event": "section"} | asdict(self) | _times(self)


@dataclass(frozen=True, slots=True)
class CueEvent:
    """A cue to send at ``at``: that of a ``section``, or else of the song itself.

    ``bars_quarters`` has the length of each bar in the cycle that it is for.
    """

    t: float
    at: float
    song: int
    section: int | None
    cue: Cue
    bars_quarters: tuple[float, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        place = {"song": self.song, "section": self.section}
        return {"event": "cue", **_times(self), **place, **self.cue.to_dict()}


@dataclass(frozen=True, slots=True)
class GearEvent:
    """What a setlist has its gear do from ``at``, unless another such event comes before then.

    It gets ``ready`` for a song, ``wait``s through a fermata, and ``stop``s at an ending or sits a
    song out. In a ``vamp``, patterns go on and a backing track waits. One that is not playing will
    come in at ``song_quarters``.
    """

    t: float
    at: float
    action: GearAction
    song_quarters: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"event": "gear"} | asdict(self) | _times(self)


@dataclass(frozen=True, slots=True)
class PresetEvent:
    """A song's own preset holds from now on, or with no ``name`` the show's settings do again.

    ``clock`` has the keys and values that it changes in that section of the config.
    """

    t: float
    name: str | None
    clock: tuple[tuple[str, Any], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"event": "preset", "t": round(self.t, 4), "name": self.name}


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


Scheduled = SectionEvent | CueEvent | GearEvent
"""The events that gear acts on at their ``at``, and not as they are decided."""


def _times(event: Scheduled) -> dict[str, float]:
    return {"t": round(event.t, 4), "at": round(event.at, 4)}


Event = (
    StartEvent
    | StateEvent
    | SongEvent
    | MeterEvent
    | BeatEvent
    | ForecastEvent
    | ModulationEvent
    | ChartEvent
    | Scheduled
    | PresetEvent
    | ControlEvent
)

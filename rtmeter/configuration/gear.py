"""The sections of the config that describe a rig: OSC targets, MIDI ports, Link and switches."""

from dataclasses import dataclass, field

from rtmeter.configuration.controls import CONTROLS, check_control
from rtmeter.cue import OSC_ADDRESS
from rtmeter.errors import RtmeterError

LATENCY_MS = (-1000.0, 1000.0)
CONTROL_NAMES = (*CONTROLS, "latency")
# The type of each argument of each OSC message. There are at most as many levels as this.
OSC_MESSAGES = {
    "beat": "iiff",
    "bar": "i",
    "tempo": "f",
    "meter": "iis",
    "levels": "ffffff",
    "modulation": "sffff",
    "state": "sf",
    "phase": "ff",
    "song": "iis",
    "sync": "s",
    "countdown": "isfs",
    "chart": "siiis",
    "song_bar": "i",
    "signature": "s",
    "grouping": "iiiiii",
    "section": "is",
    "gear": "s",
}
_TRANSPORTS = {"choices": ("songs", "once", "manual")}
_NOTE_OR_NONE = {"range": (-1, 127)}


def check_request(name: str, value: float | None) -> float | None:
    """As ``check_control``, for the tracker's controls and the clock's."""
    if name != "latency":
        return check_control(name, value)
    if value is None or not LATENCY_MS[0] <= value <= LATENCY_MS[1]:
        raise RtmeterError(
            f"latency cannot be {value!r}: give {LATENCY_MS[0]:g} to {LATENCY_MS[1]:g}"
        )
    return float(value)


@dataclass(frozen=True, slots=True)
class OscRoute:
    """An item of ``osc.routes``."""

    message: str = field(metadata={"choices": tuple(OSC_MESSAGES)})
    address: str
    argument: int | None = field(default=None, metadata={"range": (1, 6)})
    from_range: tuple[float, float] | None = field(default=None, metadata={"range": (-1e9, 1e9)})
    to_range: tuple[float, float] | None = field(default=None, metadata={"range": (-1e9, 1e9)})
    press_ms: float | None = field(default=None, metadata={"range": (1.0, 10_000.0)})
    integer: bool = False
    on_change: bool = False

    def __post_init__(self) -> None:
        where = f"the OSC route to '{self.address}'"
        if not OSC_ADDRESS.fullmatch(self.address):
            raise RtmeterError(f"{where} is no OSC address: begin with /, in ASCII with no spaces")
        count = len(OSC_MESSAGES[self.message])
        if self.argument and self.argument > count:
            raise RtmeterError(f"{where} asks for argument {self.argument}: give 1 to {count}")
        if self.from_range and self.from_range[0] == self.from_range[1]:
            raise RtmeterError(f"{where} has an empty from_range: give two different numbers")
        if self.to_range and not (self.from_range or self.press_ms):
            raise RtmeterError(f"{where} has only a to_range: add from_range or press_ms")


@dataclass(frozen=True, slots=True)
class OscSettings:
    """``[osc]``."""

    latency_ms: float = field(metadata={"range": LATENCY_MS})
    phase_hz: float = field(metadata={"range": (0.0, 120.0)})
    routes: tuple[OscRoute, ...]
    unrouted: bool
    name: str


@dataclass(frozen=True, slots=True)
class MidiSettings:
    """``[midi]``."""

    latency_ms: float = field(metadata={"range": LATENCY_MS})
    mode: str = field(metadata={"choices": ("beat", "pivot", "score")})
    pivot_wait_s: float = field(metadata={"range": (1.0, 60.0)})
    transport: str = field(metadata=_TRANSPORTS)
    realign: bool | str = field(metadata={"choices": ("auto", True, False)})
    pattern_sixteenths: int = field(metadata={"range": (1, 1024)})
    beat_note: int = field(metadata=_NOTE_OR_NONE)
    downbeat_note: int = field(metadata=_NOTE_OR_NONE)
    modulation_note: int = field(metadata=_NOTE_OR_NONE)
    note_channel: int = field(metadata={"range": (1, 16)})
    note_velocity: int = field(metadata={"range": (1, 127)})
    note_ms: float = field(metadata={"range": (1.0, 2000.0)})
    name: str
    pattern_channel: int = field(metadata={"range": (-1, 16)})
    song_position: bool
    idle_clock: bool
    locate_ms: float = field(metadata={"range": (0.0, 5000.0)})
    bend_quarters: float = field(metadata={"range": (0.25, 2.0)})
    jump_quarters: float = field(metadata={"range": (0.0, 64.0)})
    lost_beats: int = field(metadata={"range": (1, 9999)})


@dataclass(frozen=True, slots=True)
class CueSettings:
    """``[cues]``."""

    early_beats: float = field(metadata={"range": (0.1, 8.0)})
    skip_missing: bool


@dataclass(frozen=True, slots=True)
class LinkSettings:
    """``[link]``."""

    latency_ms: float = field(metadata={"range": LATENCY_MS})
    quantum: int = field(metadata={"range": (1, 64)})
    mode: str = field(metadata={"choices": ("beat", "pivot")})
    pivot_wait_s: float = field(metadata={"range": (1.0, 60.0)})
    transport: str = field(metadata=_TRANSPORTS)
    catch_up_beats: float = field(metadata={"range": (1.0, 16.0)})
    max_bend: float = field(metadata={"range": (0.001, 0.2)})
    jump_ms: float = field(metadata={"range": (10.0, 500.0)})
    jump_beats: float = field(metadata={"range": (0.0, 64.0)})


@dataclass(frozen=True, slots=True)
class MidiBinding:
    """An item of ``controls.midi``."""

    control: str = field(metadata={"choices": CONTROL_NAMES})
    note: int | None = field(default=None, metadata={"range": (0, 127)})
    cc: int | None = field(default=None, metadata={"range": (0, 127)})
    channel: int | None = field(default=None, metadata={"range": (1, 16)})
    value: float | None = None
    range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        where = f"'{self.control}' in controls.midi"
        if (self.note is None) == (self.cc is None):
            raise RtmeterError(f"{where} needs one switch: give a note or a cc")
        if self.range and (self.cc is None or self.control not in ("bpm", "latency", "hold")):
            raise RtmeterError(
                f"{where} cannot have a range: that is for bpm, latency or hold by cc"
            )
        if self.value is None and not self.range and self.control in ("bpm", "nudge", "latency"):
            raise RtmeterError(f"{where} has no value: add one")
        for value in self.range or (() if self.value is None else (self.value,)):
            check_request(self.control, value)


@dataclass(frozen=True, slots=True)
class ControlSettings:
    """``[controls]``."""

    nudge_step_ms: float = field(metadata={"range": (0.5, 100.0)})
    latency_step_ms: float = field(metadata={"range": (0.5, 100.0)})
    midi: tuple[MidiBinding, ...]
    debounce_ms: float = field(metadata={"range": (0.0, 500.0)})

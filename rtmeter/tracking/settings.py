"""The tracker's sections of the config. ``config/default.toml`` explains each key."""

from dataclasses import dataclass, field

from rtmeter.errors import RtmeterError


@dataclass(frozen=True, slots=True)
class TrackerSettings:
    """``[tracker]``."""

    min_bpm: float = field(metadata={"range": (50.0, 230.0)})
    max_bpm: float = field(metadata={"range": (50.0, 230.0)})
    beats_per_bar: tuple[int, ...] = field(metadata={"range": (2, 7)})
    caution: float = field(metadata={"range": (-4.0, 8.0)})
    coast_s: float = field(metadata={"range": (1.0, 600.0)})
    silence_db: float = field(metadata={"range": (-140.0, -10.0)})

    def __post_init__(self) -> None:
        if self.max_bpm < self.min_bpm:
            raise RtmeterError("tracker.max_bpm is below tracker.min_bpm: swap them")
        if not self.beats_per_bar:
            raise RtmeterError("tracker.beats_per_bar is empty: list the bar lengths to expect")

"""The tracker's sections of the config."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class TrackerSettings:
    """``[tracker]``. A field's ``range`` holds its lowest and highest valid value."""

    min_bpm: float = field(default=50.0, metadata={"range": (50.0, 230.0)})
    max_bpm: float = field(default=230.0, metadata={"range": (50.0, 230.0)})

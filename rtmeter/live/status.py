"""What a show knows about itself, for views to read."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rtmeter.configuration.charts import Bookmark
from rtmeter.live.transport import Transport

if TYPE_CHECKING:
    from rtmeter.tracking.tracker import Snapshot

LEVEL_FLOOR_DB = -60.0
CLIPPING_PEAK = 0.99
_MAX_WAITING_NOTICES = 100


@dataclass(slots=True)
class Status:
    """Each value has one writer and is replaced whole, so any thread may read it."""

    input_name: str = ""
    heard_s: float = 0.0
    peak: float = 0.0
    """The input's recent peak; 1 is full scale."""
    overruns: int = 0
    stalls: int = 0
    is_stalled: bool = False
    is_blank: bool = False
    """Whether the input gives only zeros."""
    latency_ms: float = 0.0
    tracker: "Snapshot | None" = None
    ignored_controls: int = 0
    refusal: tuple[float, str] | None = None
    """When in the audio the tracker last refused a control, and why."""
    faults: dict[str, str | None] = field(default_factory=dict)
    """What is now wrong with each output, by name."""
    notes: dict[str, str] = field(default_factory=dict)
    """What some outputs say of themselves, by name."""
    transports: dict[str, Transport] = field(default_factory=dict)
    """That of each MIDI output, by name."""
    unlisted: set[str] = field(default_factory=set)
    """The outputs whose health is of interest only when it is bad."""
    has_failed: bool = False
    """Whether any output has failed, even if it works again."""
    notices: deque[str] = field(default_factory=lambda: deque(maxlen=_MAX_WAITING_NOTICES))
    """Messages not yet shown. Any thread may append without waiting for a terminal."""

    @property
    def level_db(self) -> float:
        return max(20 * math.log10(max(self.peak, 1e-9)), LEVEL_FLOOR_DB)

    @property
    def is_clipping(self) -> bool:
        return self.peak >= CLIPPING_PEAK

    @property
    def is_held(self) -> bool:
        return bool(self.tracker and self.tracker.is_held)

    @property
    def bookmark(self) -> Bookmark | None:
        return self.tracker.bookmark if self.tracker else None

    @property
    def nudge_ms(self) -> float:
        return self.tracker.nudge_ms if self.tracker else 0.0

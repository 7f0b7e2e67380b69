"""What a show knows about itself, for views to read."""

from collections import deque
from dataclasses import dataclass, field

_MAX_WAITING_NOTICES = 100


@dataclass(slots=True)
class Status:
    """Each value has one writer and is replaced whole, so any thread may read it."""

    input_name: str = ""
    heard_s: float = 0.0
    peak: float = 0.0
    """The input's recent peak; 1 is full scale."""
    overruns: int = 0
    is_stalled: bool = False
    faults: dict[str, str | None] = field(default_factory=dict)
    """The first failure of each output, by name."""
    notices: deque[str] = field(default_factory=lambda: deque(maxlen=_MAX_WAITING_NOTICES))
    """Messages not yet shown. Any thread may append without waiting for a terminal."""

"""The ``[uneven]`` section. ``config/default.toml`` explains each key."""

from dataclasses import dataclass, field

_SHARE = {"range": (0.0, 1.0)}


@dataclass(frozen=True, slots=True)
class UnevenSettings:
    take_share: float = field(metadata=_SHARE)
    keep_share: float = field(metadata=_SHARE)
    nine_contrast: float = field(metadata={"range": (-1.0, 1.0)})
    sure_share: float = field(metadata=_SHARE)
    hold_odds: float = field(metadata={"range": (1.0, 100.0)})
    shortest_s: float = field(metadata={"range": (0.0, 60.0)})
    eighth_bpm: float = field(metadata={"range": (100.0, 500.0)})
    slowest_bpm: float = field(metadata={"range": (50.0, 120.0)})
    wait_tatums: int = field(metadata={"range": (0, 256)})

"""``[dj]`` in the config, which ``config/default.toml`` explains, and the form of a histogram."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class DjSettings:
    max_pitch_percent: float = field(metadata={"range": (0.0, 50.0)})
    pitch_cost: float = field(metadata={"range": (0.0, 1.0)})
    implied_strength: float = field(metadata={"range": (0.01, 0.7)})
    overlap_s: float = field(metadata={"range": (2.0, 120.0)})
    shortest_s: float = field(metadata={"range": (2.0, 120.0)})
    smoothing_ms: float = field(metadata={"range": (1.0, 100.0)})
    drums_weight: float = field(metadata={"range": (0.0, 10.0)})
    onset_contrast: float = field(metadata={"range": (0.0, 10.0)})
    only_playable: bool
    fastest_pivot_bpm: float = field(metadata={"range": (100.0, 2000.0)})
    cues: int = field(metadata={"range": (1, 16)})
    skip_cost: float = field(metadata={"range": (0.0, 100.0)})
    keylock: bool
    only_in_key: bool
    key_tolerance_cents: float = field(metadata={"range": (0.0, 50.0)})
    clash_cost: float = field(metadata={"range": (0.0, 1.0)})
    cut_strain: float = field(metadata={"range": (1.0, 100.0)})
    search_s: float = field(metadata={"range": (0.0, 3600.0)})
    glide_s: float = field(metadata={"range": (1.0, 600.0)})
    fast_bpm: tuple[float, float] = field(metadata={"range": (100.0, 300.0)})
    fast_share: float = field(metadata={"range": (0.0, 1.0)})
    grid_tolerance_ms: float = field(metadata={"range": (8.0, 100.0)})
    sequenced_ms: float = field(metadata={"range": (0.0, 30.0)})
    tempo_change_beats: float = field(metadata={"range": (0.0, 100.0)})
    bar_change_beats: float = field(metadata={"range": (0.0, 200.0)})
    phrase_contrast: float = field(metadata={"range": (0.0, 10.0)})
    odd_phrase_cost: float = field(metadata={"range": (0.0, 20.0)})
    mp3_shift_ms: float | None = field(default=None, metadata={"range": (-100.0, 100.0)})


WINDOWS = ("overlap", "sliding")
BINS, BIN_S = 512, 0.01

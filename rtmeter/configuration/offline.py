"""The offline sections of the config. ``config/default.toml`` explains each key."""

from dataclasses import dataclass, field

from rtmeter.configuration.retired import RetiredAnalysis

METHODS = ("default", "lbeta", "ard", "snmf-l", "snmf-s", "nmf-ke", "kmeans", "foote", "lartillot")
_WEIGHT = {"range": (0.0, 100.0)}
_SHARE = {"range": (0.0, 1.0)}


@dataclass(frozen=True, slots=True)
class AnalysisSettings(RetiredAnalysis):
    """``[analysis]``."""

    shortest_s: float = field(metadata={"range": (2.0, 120.0)})
    shortest_free_s: float = field(metadata={"range": (2.0, 120.0)})
    faint_beat: float = field(metadata={"range": (0.01, 0.9)})
    faint_share: float = field(metadata={"range": (0.0, 0.9)})
    tempo_weight: float = field(metadata=_WEIGHT)
    stiffness: float = field(metadata={"range": (1.0, 100_000.0)})
    jump_cost: float = field(metadata=_WEIGHT)
    downbeat_weight: float = field(metadata=_WEIGHT)
    length_weight: float = field(metadata=_WEIGHT)
    division_weight: float = field(metadata=_WEIGHT)
    six_eight_bias: float = field(metadata=_WEIGHT)
    switch_cost: float = field(metadata=_WEIGHT)
    slip_cost: float = field(metadata=_WEIGHT)
    sensed_relief: float = field(metadata=_SHARE)
    hindsight_odds: float = field(metadata={"range": (-20.0, 20.0)})
    lasting_weight: float = field(metadata=_WEIGHT)
    seam_weights: tuple[float, float, float, float, float, float, float, float] = field(
        metadata=_WEIGHT
    )
    sure_entropy: float = field(metadata={"range": (0.0, 0.96)})
    lost_entropy: float = field(metadata={"range": (0.961, 1.0)})


@dataclass(frozen=True, slots=True)
class ThesisSettings:
    """``[thesis]``."""

    seed: int = field(metadata={"range": (0, 2**32)})
    median_s: float = field(metadata={"range": (0.0, 60.0)})
    rank: int = field(metadata={"range": (2, 40)})
    iterations: int = field(metadata={"range": (1, 10_000)})
    lbeta_alpha: float = field(metadata={"range": (0.0, 10_000.0)})
    ard_phi: float = field(metadata=_WEIGHT)
    ard_a: float = field(metadata={"range": (3.0, 10_000.0)})
    snmf_alpha: float = field(metadata={"range": (0.0, 10_000.0)})
    rank_error: float = field(metadata=_SHARE)
    stay: float = field(metadata={"range": (0.5, 0.999999)})
    foote_kernel_s: float = field(metadata={"range": (2.0, 60.0)})
    foote_threshold: float = field(metadata=_SHARE)
    faintest_peak: float = field(metadata=_SHARE)
    ratio_tolerance: float = field(metadata={"range": (0.001, 0.15)})


@dataclass(frozen=True, slots=True)
class LartillotSettings:
    """``[lartillot]``."""

    background_s: float = field(metadata={"range": (0.01, 5.0)})
    contrast: float = field(metadata=_SHARE)
    near_s: float = field(metadata={"range": (0.001, 0.5)})
    near_octaves: float = field(metadata={"range": (0.001, 0.5)})
    strong: float = field(metadata=_SHARE)
    inertia: float = field(metadata={"range": (0.001, 0.5)})

"""The tracker's sections of the config. ``config/default.toml`` explains each key."""

from dataclasses import dataclass, field

from rtmeter.errors import RtmeterError

_ByKind = tuple[float, float, float, float, float]
_WEIGHT = {"range": (0.0, 30.0)}


@dataclass(frozen=True, slots=True)
class TrackerSettings:
    """``[tracker]``."""

    min_bpm: float = field(metadata={"range": (50.0, 230.0)})
    max_bpm: float = field(metadata={"range": (50.0, 230.0)})
    beats_per_bar: tuple[int, ...] = field(metadata={"range": (2, 7)})
    caution: float = field(metadata={"range": (-4.0, 8.0)})
    coast_s: float = field(metadata={"range": (1.0, 600.0)})
    coast_below: float = field(metadata={"range": (0.0, 0.5)})
    silence_db: float = field(metadata={"range": (-140.0, -10.0)})

    @property
    def silent_power(self) -> float:
        return 10 ** (self.silence_db / 10)

    def __post_init__(self) -> None:
        if self.max_bpm < self.min_bpm:
            raise RtmeterError("tracker.max_bpm is below tracker.min_bpm: swap them")
        if not self.beats_per_bar:
            raise RtmeterError("tracker.beats_per_bar is empty: list the bar lengths to expect")


@dataclass(frozen=True, slots=True)
class PulseSettings:
    """``[pulse]``."""

    lead_ms: float = field(metadata={"range": (20.0, 200.0)})
    jitter_ms: float = field(metadata={"range": (1.0, 100.0)})
    drift: float = field(metadata={"range": (0.0, 0.2)})
    jump_anywhere: float = field(metadata={"range": (0.0, 0.01)})
    jump_on_beat: float = field(metadata={"range": (0.0, 0.5)})
    beat_weight: float = field(metadata={"range": (0.0, 2.0)})
    phase_weight: float = field(metadata={"range": (0.0, 2.0)})
    tempo_weight: float = field(metadata={"range": (0.01, 2.0)})
    tilt: float = field(metadata={"range": (-4.0, 4.0)})
    narrowness: float = field(metadata={"range": (0.0, 8.0)})
    settled_logit: float = field(metadata={"range": (-10.0, 10.0)})
    other_tempi: float = field(metadata={"range": (0.0001, 1.0)})
    redraw_mass: float = field(metadata={"range": (0.0, 1.0)})
    faintest_beat: float = field(metadata={"range": (0.0, 1.0)})
    faintest_onsets: float = field(metadata={"range": (0.0, 0.9)})
    octave_hold_s: float = field(metadata={"range": (0.0, 100_000.0)})
    octave_logit: float = field(metadata={"range": (-10.0, 10.0)})
    sure_confidence: float = field(metadata={"range": (0.0, 1.0)})


@dataclass(frozen=True, slots=True)
class BarSettings:
    """``[bars]``."""

    downbeat_weight: float = field(metadata={"range": (0.0, 4.0)})
    downbeat_floor: float = field(metadata={"range": (0.0001, 0.5)})
    length_weight: float = field(metadata={"range": (0.01, 4.0)})
    count_weight: float = field(metadata=_WEIGHT)
    repeat_weights: tuple[float, float, float, float] = field(metadata=_WEIGHT)
    six_eight_weight: float = field(metadata=_WEIGHT)
    regrouped_odds: float = field(metadata={"range": (1.0, 100_000.0)})
    repeat_keep: float = field(metadata={"range": (0.0, 0.99)})
    length_biases: tuple[float, float, float, float, float, float] = field(
        metadata={"range": (-30.0, 30.0)}
    )
    switch: float = field(metadata={"range": (0.0001, 0.5)})
    slip: float = field(metadata={"range": (0.0001, 0.2)})
    place_odds: float = field(metadata={"range": (1.0, 100.0)})
    hold_odds: float = field(metadata={"range": (1.0, 100.0)})


@dataclass(frozen=True, slots=True)
class MetergramSettings:
    """``[metergram]``."""

    windows_s: tuple[float, ...] = field(metadata={"range": (1.0, 10.0)})
    least_fit: float = field(metadata={"range": (0.0, 0.99)})
    peaks_weight: float = field(metadata={"range": (0.0, 10.0)})

    def __post_init__(self) -> None:
        if not 1 <= len(self.windows_s) <= 4:
            raise RtmeterError("metergram.windows_s has no length, or too many: list one to four")


@dataclass(frozen=True, slots=True)
class ConfidenceSettings:
    """``[confidence]``."""

    bias: float = field(metadata={"range": (-30.0, 30.0)})
    metred_weight: float = field(metadata=_WEIGHT)
    agreement_weight: float = field(metadata=_WEIGHT)
    mass_weight: float = field(metadata=_WEIGHT)
    support_weight: float = field(metadata=_WEIGHT)
    entropy_weight: float = field(metadata={"range": (-30.0, 0.0)})


@dataclass(frozen=True, slots=True)
class ChangeSettings:
    """``[changes]``."""

    thresholds: _ByKind = field(metadata={"range": (-20.0, 50.0)})
    change_weights: _ByKind = field(metadata=_WEIGHT)
    contrast_weights: _ByKind = field(metadata={"range": (0.0, 5.0)})
    any_change_weight: float = field(metadata=_WEIGHT)
    agreement_weight: float = field(metadata=_WEIGHT)
    lasted_weight: float = field(metadata=_WEIGHT)
    steadiness_weight: float = field(metadata=_WEIGHT)
    clarity_weight: float = field(metadata=_WEIGHT)
    novelty_weight: float = field(metadata=_WEIGHT)
    new_template_weight: float = field(metadata=_WEIGHT)
    known_weight: float = field(metadata=_WEIGHT)
    octave_weight: float = field(metadata={"range": (-30.0, 0.0)})
    unsettled_logit: float = field(metadata={"range": (-10.0, 10.0)})
    frozen_logit: float = field(metadata={"range": (-10.0, 10.0)})
    new_tempo_logit: float = field(metadata={"range": (-10.0, 10.0)})
    least_age_s: float = field(metadata={"range": (0.0, 6.0)})
    counted_share: float = field(metadata={"range": (0.0, 1.0)})
    patience_s: float = field(metadata={"range": (0.0, 6.5)})
    shortest_s: float = field(metadata={"range": (1.0, 120.0)})
    revise_s: float = field(metadata={"range": (0.2, 30.0)})
    known_odds: float = field(metadata={"range": (1.01, 1000.0)})
    template_odds: float = field(metadata={"range": (1.0, 1000.0)})

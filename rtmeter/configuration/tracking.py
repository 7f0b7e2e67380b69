"""The tracker's sections of the config. ``config/default.toml`` explains each key."""

from dataclasses import dataclass, field

from rtmeter.configuration.retired import RetiredBars, RetiredChanges, RetiredSetlist
from rtmeter.errors import RtmeterError

_WEIGHT = {"range": (0.0, 30.0)}
_CHANCE = {"range": (0.0, 0.5)}


@dataclass(frozen=True, slots=True)
class TrackerSettings:
    """``[tracker]``."""

    min_bpm: float = field(metadata={"range": (50.0, 230.0)})
    max_bpm: float = field(metadata={"range": (50.0, 230.0)})
    beats_per_bar: tuple[int, ...] = field(metadata={"range": (2, 7)})
    caution: float = field(metadata={"range": (-4.0, 8.0)})
    coast_s: float = field(metadata={"range": (1.0, 600.0)})
    coast_below: float = field(metadata={"range": (0.0, 0.5)})
    quiet_share: float = field(metadata={"range": (0.1, 1.0)})
    silent_share: float = field(metadata={"range": (0.1, 1.0)})
    rest_bars: float = field(metadata={"range": (0.0, 64.0)})
    hum_below_db: float = field(metadata={"range": (-90.0, 0.0)})
    people_s: float = field(metadata={"range": (0.2, 600.0)})
    pause_s: float = field(metadata={"range": (0.5, 600.0)})
    silence_db: float = field(metadata={"range": (-140.0, -10.0)})
    own_channels: tuple[int, ...] = field(metadata={"range": (1, 256)})

    @property
    def silent_power(self) -> float:
        return 10 ** (self.silence_db / 10)

    def __post_init__(self) -> None:
        if self.max_bpm < self.min_bpm:
            raise RtmeterError("tracker.max_bpm is below tracker.min_bpm: swap them")
        if not self.beats_per_bar:
            raise RtmeterError("tracker.beats_per_bar is empty: list the bar lengths to expect")


@dataclass(frozen=True, slots=True)
class BleedSettings:
    """``[bleed]``."""

    least_db: float = field(metadata={"range": (-100.0, -10.0)})
    path_s: float = field(metadata={"range": (0.1, 2.0)})
    expected_db: float = field(metadata={"range": (-40.0, 10.0)})
    delay_ms: float = field(metadata={"range": (0.0, 1000.0)})
    reverb_s: float = field(metadata={"range": (0.2, 10.0)})
    memory_s: float = field(metadata={"range": (1.0, 10_000.0)})
    patience_s: float = field(metadata={"range": (1.0, 100_000.0)})
    learning_s: float = field(metadata={"range": (0.1, 60.0)})
    margin_db: float = field(metadata={"range": (-20.0, 20.0)})
    leak_db: float = field(metadata={"range": (-60.0, 10.0)})
    noise_db: float = field(metadata={"range": (-90.0, 0.0)})


@dataclass(frozen=True, slots=True)
class PulseSettings:
    """``[pulse]``."""

    lead_ms: float = field(metadata={"range": (20.0, 200.0)})
    jitter_ms: float = field(metadata={"range": (1.0, 100.0)})
    slide: float = field(metadata={"range": (0.0, 20.0)})
    steady_log_odds: float = field(metadata={"range": (-50.0, 50.0)})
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
    new_tempo_mass: float = field(metadata={"range": (0.0, 1.0)})
    faintest_beat: float = field(metadata={"range": (0.0, 1.0)})
    faintest_onsets: float = field(metadata={"range": (0.0, 0.9)})
    octave_hold_s: float = field(metadata={"range": (0.0, 100_000.0)})
    hint_odds: float = field(metadata={"range": (1.0, 10_000.0)})
    octave_lead: float = field(metadata={"range": (0.0, 1000.0)})
    memory_s: float = field(metadata={"range": (1.0, 1000.0)})
    forget_logit: float = field(metadata={"range": (-10.0, 10.0)})
    octave_logit: float = field(metadata={"range": (-10.0, 10.0)})
    sure_confidence: float = field(metadata={"range": (0.0, 1.0)})

    @property
    def players(self) -> tuple[float, float, float]:
        """What ``forecast_beat`` takes for granted."""
        return self.jitter_ms / 1000, self.slide, self.steady_log_odds


@dataclass(frozen=True, slots=True)
class BarSettings(RetiredBars):
    """``[bars]``."""

    downbeat_weight: float = field(metadata={"range": (0.0, 4.0)})
    length_weight: float = field(metadata={"range": (0.01, 4.0)})
    accent_weight: float = field(metadata={"range": (0.0, 4.0)})
    cycle_weight: float = field(metadata={"range": (0.0, 4.0)})
    cycle_floor: float = field(metadata={"range": (0.0001, 1.0)})
    trust_weight: float = field(metadata=_WEIGHT)
    trust_miss: float = field(metadata={"range": (0.001, 1.0)})
    downbeat_floor: float = field(metadata={"range": (0.0001, 0.5)})
    six_eight_bias: float = field(metadata={"range": (-30.0, 30.0)})
    six_eight_weight: float = field(metadata=_WEIGHT)
    regrouped_odds: float = field(metadata={"range": (1.0, 100_000.0)})
    length_biases: tuple[float, float, float, float, float, float] = field(
        metadata={"range": (-30.0, 30.0)}
    )
    switch: float = field(metadata={"range": (0.0001, 0.5)})
    slip: float = field(metadata={"range": (0.0001, 0.2)})
    place_odds: float = field(metadata={"range": (1.0, 100.0)})
    unmarked_odds: float = field(metadata={"range": (1.0, 1000.0)})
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
class ChangeSettings(RetiredChanges):
    """``[changes]``."""

    settling: float = field(metadata=_CHANCE)
    dating_weights: tuple[float, float, float, float, float] = field(metadata=_WEIGHT)
    most_recalled: int = field(metadata={"range": (1, 64)})


@dataclass(frozen=True, slots=True)
class SetlistSettings(RetiredSetlist):
    """``[setlist]``."""

    tempo_share: float = field(metadata={"range": (0.01, 0.3)})
    drift_share: float = field(metadata={"range": (0.0, 0.3)})
    tempo_odds: float = field(metadata={"range": (1.0, 1e6)})
    phrase_bars: int = field(metadata={"range": (1, 64)})
    most_rounds: int = field(metadata={"range": (0, 1000)})
    trust: float = field(metadata=_WEIGHT)
    staying_odds: float = field(metadata=_WEIGHT)
    coming_odds: float = field(metadata=_WEIGHT)
    bar_odds: float = field(metadata=_WEIGHT)
    phrase_jump: float = field(metadata=_CHANCE)
    other_jump: float = field(metadata=_CHANCE)
    other_round: float = field(metadata={"range": (0.0, 1.0)})
    other_line: float = field(metadata=_CHANCE)
    open_end: float = field(metadata=_CHANCE)
    fermata_end: float = field(metadata=_CHANCE)
    drift: float = field(metadata={"range": (0.0, 0.1)})
    new_speed: float = field(metadata=_CHANCE)
    leaving: float = field(metadata=_CHANCE)
    opening: float = field(metadata=_CHANCE)
    starting: float = field(metadata=_CHANCE)
    joining: float = field(metadata=_CHANCE)
    finding: float = field(metadata=_CHANCE)
    next_song_odds: float = field(metadata={"range": (1.0, 1e6)})
    cue_weights: tuple[float, float, float, float, float, float] = field(metadata=_WEIGHT)
    ear_shares: tuple[float, float] = field(metadata={"range": (0.0, 2.0)})
    beatless_log: float = field(metadata=_WEIGHT)
    fermata_log: float = field(metadata=_WEIGHT)
    rehearsal_stiffness: float = field(metadata={"range": (1.0, 4.0)})
    rehearsal_doubt: float = field(metadata=_CHANCE)
    sureness_s: float = field(metadata={"range": (0.1, 600.0)})
    agreeing_share: float = field(metadata={"range": (0.0, 2.0)})
    drift_log: float = field(metadata=_WEIGHT)
    patience_s: float = field(metadata={"range": (0.0, 60.0)})
    repeat_weight: float = field(metadata=_WEIGHT)
    upbeat: float = field(metadata=_CHANCE)
    song_end: float = field(metadata=_CHANCE)
    likeness_weight: float = field(metadata=_WEIGHT)
    echo_shares: tuple[float, float] = field(metadata={"range": (0.0, 4.0)})
    least_likeness: float = field(metadata={"range": (0.0, 1.0)})
    settling_s: float = field(metadata={"range": (0.0, 60.0)})
    take_share: float = field(metadata={"range": (0.5, 1.0)})
    keep_share: float = field(metadata={"range": (0.0, 0.5)})
    hold_odds: float = field(metadata={"range": (1.0, 1000.0)})
    beam: int = field(metadata={"range": (256, 65536)})
    least_belief: float = field(metadata={"range": (1e-20, 1e-4)})

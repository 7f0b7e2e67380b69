"""The sections of the config. ``config/default.toml`` holds each key's default and meaning."""

from dataclasses import dataclass, field

from rtmeter.configuration.dj import DjSettings
from rtmeter.configuration.gear import (
    LATENCY_MS,
    ControlSettings,
    CueSettings,
    LinkSettings,
    MidiSettings,
    OscSettings,
)
from rtmeter.configuration.metre import EmissionSettings, TransitionSettings
from rtmeter.configuration.notes import NoteSettings
from rtmeter.configuration.offline import AnalysisSettings, LartillotSettings, ThesisSettings
from rtmeter.configuration.retired import RetiredHmm
from rtmeter.configuration.tracking import (
    BarSettings,
    BleedSettings,
    ChangeSettings,
    ConfidenceSettings,
    MetergramSettings,
    PulseSettings,
    SetlistSettings,
    TrackerSettings,
)
from rtmeter.configuration.uneven import UnevenSettings


@dataclass(frozen=True, slots=True)
class InputSettings:
    """``[input]``."""

    block_frames: int = field(metadata={"range": (32, 4096)})
    buffer_s: float = field(metadata={"range": (1.0, 60.0)})
    poll_ms: float = field(metadata={"range": (1.0, 50.0)})
    fit_window_s: float = field(metadata={"range": (0.5, 30.0)})
    gap_measure_s: float = field(metadata={"range": (0.05, 0.5)})
    stall_s: float = field(metadata={"range": (0.2, 60.0)})
    least_gap_ms: float = field(metadata={"range": (5.0, 1000.0)})
    zeros_s: float = field(metadata={"range": (0.5, 3600.0)})


@dataclass(frozen=True, slots=True)
class ClockSettings:
    """``[clock]``."""

    latency_ms: float = field(metadata={"range": LATENCY_MS})
    catch_up_beats: float = field(metadata={"range": (0.1, 16.0)})
    max_bend: float = field(metadata={"range": (0.01, 0.5)})
    smooth_ms: float = field(metadata={"range": (0.0, 100.0)})
    smooth_beats: float = field(metadata={"range": (1.0, 16.0)})
    ride_below: float = field(metadata={"range": (0.0, 1.0)})
    ride_beats: int = field(metadata={"range": (0, 256)})
    same_beat_beats: float = field(metadata={"range": (0.1, 0.5)})
    start_beats: float = field(metadata={"range": (0.0, 64.0)})
    move_beats: float = field(metadata={"range": (0.0, 64.0)})


@dataclass(frozen=True, slots=True)
class ViewSettings:
    """``[view]``."""

    refresh_hz: float = field(metadata={"range": (1.0, 60.0)})
    modulations: int = field(metadata={"range": (1, 50)})


@dataclass(frozen=True, slots=True)
class WebSettings:
    """``[web]``."""

    refresh_hz: float = field(metadata={"range": (1.0, 30.0)})
    history_s: float = field(metadata={"range": (10.0, 300.0)})
    token: str = field(repr=False)
    request_s: float = field(metadata={"range": (0.1, 60.0)})


@dataclass(frozen=True, slots=True)
class FaultSettings:
    """``[faults]``."""

    retry_s: float = field(metadata={"range": (0.1, 60.0)})
    hung_s: float = field(metadata={"range": (0.5, 60.0)})
    frozen_s: float = field(metadata={"range": (0.1, 60.0)})


@dataclass(frozen=True, slots=True)
class DoctorSettings:
    """``[doctor]``."""

    listen_s: float = field(metadata={"range": (2.0, 30.0)})
    least_peak_db: float = field(metadata={"range": (-120.0, 0.0)})
    hum_db: float = field(metadata={"range": (-120.0, 0.0)})
    hum_contrast_db: float = field(metadata={"range": (3.0, 60.0)})
    gear_contrast: float = field(metadata={"range": (1.0, 100.0)})
    most_load: float = field(metadata={"range": (0.0, 100.0)})


@dataclass(frozen=True, slots=True)
class Config:
    """Every setting, as ``config.section.key``. Get one from ``load_config``."""

    tracker: TrackerSettings
    pulse: PulseSettings
    bars: BarSettings
    uneven: UnevenSettings
    metergram: MetergramSettings
    confidence: ConfidenceSettings
    changes: ChangeSettings
    input: InputSettings
    clock: ClockSettings
    osc: OscSettings
    midi: MidiSettings
    controls: ControlSettings
    view: ViewSettings
    web: WebSettings
    faults: FaultSettings
    analysis: AnalysisSettings
    thesis: ThesisSettings
    lartillot: LartillotSettings
    dj: DjSettings
    hmm: RetiredHmm
    setlist: SetlistSettings
    link: LinkSettings
    doctor: DoctorSettings
    emissions: EmissionSettings
    transitions: TransitionSettings
    notes: NoteSettings
    bleed: BleedSettings
    cues: CueSettings

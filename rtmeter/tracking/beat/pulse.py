"""Where the beat is, as a belief over tempo and phase."""

import math

import numpy as np

from dsp_kernels.binding import Box, bind
from dsp_kernels.jit import F32, F64, kernel
from dsp_kernels.pulse import fold_tempi, weigh_tempi
from rtmeter.configuration.tracking import PulseSettings, SetlistSettings, TrackerSettings
from rtmeter.tracking.features.autocorrelation import BINS_PER_OCTAVE, STEP_S, TEMPI, TEMPI_BPM
from rtmeter.tracking.features.frame import BEAT_DELAY_FRAMES, FRAME_HZ

PHASE_BINS = 64
SLOWEST_PERIOD_S = 60 / float(TEMPI_BPM[0])
_BEAT_WIDTH_FRAMES = 1.2
_USUAL_BPM = 110
_HINT_ROWS = 1.5
_UNWRITTEN = 0.01  # the belief that an octave of a written tempo keeps
_EDGE_ROWS = 0.2  # a tempo this near the expected range is given as its edge


def _row_of(period_s: float) -> float:
    return BINS_PER_OCTAVE * math.log2(SLOWEST_PERIOD_S / period_s)


def _near(period_s: float, rows: float) -> F64:
    return np.asarray(np.exp(-0.5 * ((np.arange(TEMPI) - _row_of(period_s)) / rows) ** 2))


@kernel
def _fold_onto(tempi: F32, written: F32) -> None:
    """Move the belief in the octaves of each tempo that is ``written`` to that tempo."""
    for shift in (-BINS_PER_OCTAVE, BINS_PER_OCTAVE):
        for row in range(max(-shift, 0), min(TEMPI - shift, TEMPI)):
            if written[row]:
                tempi[row] += tempi[row + shift]
                tempi[row + shift] *= _UNWRITTEN


@kernel
def _steer(
    box: Box[tuple[F32, F32, F32, F64]], home: float, kept: float, away: float, lead: float
) -> None:
    """Fold the tempi that were heard into the range, remember them, and weigh them in."""
    belief, prior, rows, numbers = box.held
    heard, tempi, memory, expected, written = rows[0], rows[1], rows[2], rows[3], rows[4]
    fold_tempi(heard, numbers[0], numbers[1], home, tempi)
    _fold_onto(tempi, written)
    for row in range(TEMPI):
        memory[row] = np.float32(kept) * memory[row] + tempi[row]
    weigh_tempi(belief, tempi, memory, expected, home, away, lead, numbers[2], prior)


def range_of(hints: TrackerSettings) -> tuple[float, float]:
    """The expected tempi, as places in TEMPI_BPM."""
    return _row_of(60 / hints.min_bpm) - _EDGE_ROWS, _row_of(60 / hints.max_bpm) + _EDGE_ROWS


class PulseFilter:
    """Its owner runs ``pulse_step`` on its ``arrays``, and sets the period, phase and mass.

    ``agreement`` is the metre network's belief in that tempo.
    """

    def __init__(self, settings: PulseSettings, hints: TrackerSettings) -> None:
        self._settings = settings
        speeds = PHASE_BINS * TEMPI_BPM / 60 / FRAME_HZ
        since_beat = np.arange(PHASE_BINS) / speeds[:, None] - BEAT_DELAY_FRAMES
        shape = np.exp(-0.5 * (since_beat / _BEAT_WIDTH_FRAMES) ** 2)
        self._planes = np.array([shape, np.where(shape < 1e-4, 0, shape)], np.float32)
        self._tables = np.zeros((3, TEMPI), np.float32)
        self._tables[0] = speeds
        self._tables[2, :5] = (
            settings.drift,
            settings.phase_weight,
            settings.beat_weight,
            settings.jump_anywhere,
            settings.jump_on_beat,
        )
        self._belief, self._prior = self._planes[0], self._tables[1]
        self.arrays = self._planes, self._tables
        octaves = np.log2(TEMPI_BPM / _USUAL_BPM)
        odds = 2 ** (settings.tilt * octaves) * np.exp(-settings.narrowness * octaves**2)
        self._usual = self._prompted = odds.astype(np.float32)
        self._is_written = np.zeros(TEMPI, bool)
        rows = np.zeros((5, TEMPI), np.float32)
        self._heard, self._tempi, self._memory, self._expected, self._written = rows
        numbers = np.array([*range_of(hints), settings.tempo_weight])
        held = self._belief, self._prior, rows, numbers
        self._steer = bind(_steer, held, float, float, float, float)
        self.forget()

    def forget(self) -> None:
        self._belief[:], self._prior[:] = 1 / self._belief.size, 1 / TEMPI
        self._memory[:] = 0
        self.drop_hint()
        self.period_s = 0.5
        self.phase = self.mass = self.agreement = 0.0

    def expect(self, period_s: float) -> None:
        """Favour a tempo that a performer has given, until the hint is dropped."""
        self._expected[:] = self._favouring(_near(period_s, _HINT_ROWS), self._settings.hint_odds)
        self._written[:], self._is_hinted = 0, True

    def prompt(self, period_s: float | None, settings: SetlistSettings) -> None:
        """Favour the tempi near a written one, unless there is a hint, and hear octaves as it."""
        self._prompted, self._is_written[:] = self._usual, False
        if period_s:
            rows = BINS_PER_OCTAVE * math.log2(1 + settings.tempo_share)
            self._is_written = np.abs(np.arange(TEMPI) - _row_of(period_s)) <= rows + 0.5
            self._prompted = self._favouring(self._is_written.astype(float), settings.tempo_odds)
        if not self._is_hinted:
            self.drop_hint()

    def start(self, period_s: float, phase: float) -> None:
        """Believe in this pulse, and hardly in any other."""
        turns = 2 * np.pi * (np.arange(PHASE_BINS) / PHASE_BINS - phase)
        near = _near(period_s, _HINT_ROWS)
        self._belief[:] = np.outer(near, np.exp(20 * (np.cos(turns) - 1))) + 1e-6

    def _favouring(self, near: F64, odds: float) -> F32:
        return np.asarray(self._usual * (near + 1 / odds), np.float32)

    def belief_in(self, period_s: float) -> float:
        """The metre network's, as of the last step."""
        row = max(round(_row_of(period_s)), -2)
        return min(float(sum(self._tempi[max(row - 1, 0) : row + 2].tolist())), 1.0)

    def steer(
        self, tempi: F32, period_s: float, new_tempo: float, *, is_settled: bool, holds_octave: bool
    ) -> None:
        """Weigh in a step's distribution over tempi, and remember it.

        The memory fades as fast as the logit of a ``new_tempo`` says. If settled, it leans to
        ``period_s``. If it holds the octave, half and double need more memory than that has.
        """
        settings, self._heard[:] = self._settings, tempi
        renewal = 1 / (1 + math.exp(min(settings.forget_logit - new_tempo, 50)))
        kept = (1 - renewal) * (1 - STEP_S / settings.memory_s)
        away = settings.other_tempi if is_settled else 1.0
        self._steer(_row_of(period_s), kept, away, settings.octave_lead * holds_octave)
        self.agreement = self.belief_in(self.period_s)

    def drop_hint(self) -> None:
        self._expected[:], self._written[:] = self._prompted, self._is_written
        self._is_hinted = False

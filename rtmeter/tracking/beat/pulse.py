"""Where the beat is, as a belief over tempo and phase."""

import math

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel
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
_NO_ROWS: I64 = np.zeros(0, np.int64)
_EDGE_ROWS = 0.2  # a tempo this near the expected range is given as its edge


def _row_of(period_s: float) -> float:
    return BINS_PER_OCTAVE * math.log2(SLOWEST_PERIOD_S / period_s)


def _near(period_s: float, rows: float) -> F64:
    return np.asarray(np.exp(-0.5 * ((np.arange(TEMPI) - _row_of(period_s)) / rows) ** 2))


@kernel
def _fold_onto(tempi: F32, rows: I64) -> None:
    for shift in (-BINS_PER_OCTAVE, BINS_PER_OCTAVE):
        for row in rows:
            if 0 <= row + shift < TEMPI:
                tempi[row] += tempi[row + shift]
                tempi[row + shift] *= _UNWRITTEN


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
        self._range = range_of(hints)
        octaves = np.log2(TEMPI_BPM / _USUAL_BPM)
        odds = 2 ** (settings.tilt * octaves) * np.exp(-settings.narrowness * octaves**2)
        self._usual = self._expected = odds.astype(np.float32)
        self._written = _NO_ROWS
        self._tempi, self._memory = np.zeros((2, TEMPI), np.float32)
        self.forget()

    def forget(self) -> None:
        self._belief[:], self._prior[:] = 1 / self._belief.size, 1 / TEMPI
        self._memory[:] = 0
        self._hinted: F32 | None = None
        self.period_s = 0.5
        self.phase = self.mass = self.agreement = 0.0

    def expect(self, period_s: float) -> None:
        """Favour a tempo that a performer has given, until the hint is dropped."""
        self._hinted = self._favouring(_near(period_s, _HINT_ROWS), self._settings.hint_odds)

    def prompt(self, period_s: float | None, settings: SetlistSettings) -> None:
        """Favour the tempi near a written one, unless there is a hint, and hear octaves as it."""
        self._expected, self._written = self._usual, _NO_ROWS
        if period_s:
            rows = BINS_PER_OCTAVE * math.log2(1 + settings.tempo_share)
            near = np.abs(np.arange(TEMPI) - _row_of(period_s)) <= rows + 0.5
            self._expected = self._favouring(near.astype(float), settings.tempo_odds)
            self._written = np.flatnonzero(near)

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
        settings, home = self._settings, _row_of(period_s)
        fold_tempi(tempi, *self._range, home, self._tempi)
        if self._hinted is None:
            _fold_onto(self._tempi, self._written)
        renewal = 1 / (1 + math.exp(min(settings.forget_logit - new_tempo, 50)))
        self._memory *= (1 - renewal) * (1 - STEP_S / settings.memory_s)
        self._memory += self._tempi
        away, lead = (
            settings.other_tempi if is_settled else 1.0,
            settings.octave_lead * holds_octave,
        )
        expected = self._expected if self._hinted is None else self._hinted
        tables = self._belief, self._tempi, self._memory, expected
        weigh_tempi(*tables, home, away, lead, settings.tempo_weight, self._prior)
        self.agreement = self.belief_in(self.period_s)

    def drop_hint(self) -> None:
        self._hinted = None

"""Where the beat is, as a belief over tempo and phase."""

import math

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.pulse import pulse_step, weigh_tempi
from rtmeter.tracking.accents import BEAT_DELAY_FRAMES
from rtmeter.tracking.frontend import FRAME_HZ
from rtmeter.tracking.periodicity import BINS_PER_OCTAVE, TEMPI, TEMPI_BPM
from rtmeter.tracking.settings import PulseSettings, TrackerSettings

PHASE_BINS = 64
_SLOWEST_PERIOD_S = 60 / float(TEMPI_BPM[0])
_BEAT_WIDTH_FRAMES = 1.2


class PulseFilter:
    """``row`` indexes TEMPI_BPM. ``agreement`` is the metre network's belief in that tempo."""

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
        inside = (hints.min_bpm / 1.02 <= TEMPI_BPM) & (hints.max_bpm * 1.02 >= TEMPI_BPM)
        expected = np.where(inside, (TEMPI_BPM / 110) ** settings.tilt, 1e-12)
        self._expected = expected.astype(np.float32)
        self.forget()

    def forget(self) -> None:
        self._belief[:], self._prior[:] = 1 / self._belief.size, 1 / TEMPI
        self.row, self.period_s = TEMPI / 2, 0.5
        self.phase = self.mass = self.agreement = 0.0

    def push(self, accents: F32) -> None:
        """Move on by one frame."""
        self.row, self.phase, self.mass = pulse_step(self._planes, self._tables, accents)
        self.period_s = _SLOWEST_PERIOD_S * 2 ** (-self.row / BINS_PER_OCTAVE)

    def steer(self, tempi: F32, period_s: float | None) -> None:
        """Weigh in a step's distribution over tempi, with a leaning to ``period_s`` if given."""
        home = BINS_PER_OCTAVE * math.log2(_SLOWEST_PERIOD_S / (period_s or 1))
        away = self._settings.other_tempi if period_s else 1.0
        weight = self._settings.tempo_weight
        weigh_tempi(self._belief, tempi, self._expected, home, away, weight, self._prior)
        row = round(self.row)
        self.agreement = sum(tempi[max(row - 1, 0) : row + 2].tolist())

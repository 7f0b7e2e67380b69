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
_USUAL_BPM = 110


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
        octaves = np.log2(TEMPI_BPM / _USUAL_BPM)
        odds = 2 ** (settings.tilt * octaves) * np.exp(-settings.narrowness * octaves**2)
        expected = np.where(inside, odds, 1e-12)
        self._expected = expected.astype(np.float32)
        apart = np.abs(np.subtract.outer(range(TEMPI), range(TEMPI)))
        is_octave = np.abs(apart - BINS_PER_OCTAVE) <= 2
        self._held_to = np.where(is_octave, 1e-6 * expected, expected).astype(np.float32)
        self.forget()

    def forget(self) -> None:
        self._belief[:], self._prior[:] = 1 / self._belief.size, 1 / TEMPI
        self.row, self.period_s = TEMPI / 2, 0.5
        self.phase = self.mass = self.agreement = 0.0

    def push(self, accents: F32) -> None:
        """Move on by one frame."""
        self.row, self.phase, self.mass = pulse_step(self._planes, self._tables, accents)
        self.period_s = _SLOWEST_PERIOD_S * 2 ** (-self.row / BINS_PER_OCTAVE)

    def steer(self, tempi: F32, period_s: float, *, is_settled: bool, holds_octave: bool) -> None:
        """Weigh in a step's distribution over tempi.

        If settled, it leans to ``period_s``. If it holds the octave, half and double are shut out.
        """
        home = BINS_PER_OCTAVE * math.log2(_SLOWEST_PERIOD_S / period_s)
        away = self._settings.other_tempi if is_settled else 1.0
        expected, weight = self._expected, self._settings.tempo_weight
        if holds_octave:
            expected = self._held_to[min(max(round(home), 0), TEMPI - 1)]
        weigh_tempi(self._belief, tempi, expected, home, away, weight, self._prior)
        row = round(self.row)
        self.agreement = sum(tempi[max(row - 1, 0) : row + 2].tolist())

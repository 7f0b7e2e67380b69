"""Where the beat is, as a belief over tempo and phase."""

import numpy as np

from dsp_kernels.beat import advance_phases, strongest_pulse, weigh_phases
from dsp_kernels.jit import F32
from rtmeter.tracking.accents import BEAT, BEAT_DELAY_FRAMES, FIRST_PHASE
from rtmeter.tracking.frontend import FRAME_HZ
from rtmeter.tracking.periodicity import BINS_PER_OCTAVE, TEMPI, TEMPI_BPM
from rtmeter.tracking.tuning import P

PHASE_BINS = 64
_USUAL_BEAT = 0.1  # the beat output's mean over all frames
_SLOWEST_PERIOD_S = 60 / float(TEMPI_BPM[0])


class PulseFilter:
    def __init__(self) -> None:
        self._speeds = (PHASE_BINS * TEMPI_BPM / 60 / FRAME_HZ).astype(np.float32)
        since_beat = np.arange(PHASE_BINS) / self._speeds[:, None] - BEAT_DELAY_FRAMES
        self._beat_shape = np.exp(-0.5 * (since_beat / 1.2) ** 2).astype(np.float32)
        self._beat_shape[self._beat_shape < 1e-4] = 0
        self._belief = np.full((TEMPI, PHASE_BINS), 1 / TEMPI / PHASE_BINS, np.float32)
        self._prior = np.full(TEMPI, 1 / TEMPI, np.float32)
        self.row = TEMPI / 2
        self.period_s = 0.5
        self.phase = 0.0
        self.mass = 0.0

    def push(self, accents: F32) -> None:
        """Move on by one frame."""
        beat = min(max(accents.item(BEAT), 0.01), 0.98)
        odds = (beat / (1 - beat) * (1 - _USUAL_BEAT) / _USUAL_BEAT) ** P.beat_w
        advance_phases(self._belief, self._speeds, P.drift)
        weigh_phases(
            self._belief,
            accents[FIRST_PHASE:],
            P.phase_w,
            self._beat_shape,
            odds,
            self._prior,
            P.anywhere,
            P.on_beat,
        )
        self.row, self.phase, self.mass = strongest_pulse(self._belief)
        self.period_s = _SLOWEST_PERIOD_S * 2 ** (-self.row / BINS_PER_OCTAVE)

    def steer(self, tempi: F32, allowed: F32) -> None:
        """Weigh in a step's distribution over tempi, times a factor for each."""
        prior = (tempi + np.float32(P.tfloor)) * allowed
        self._prior = prior / prior.sum()
        self._belief *= (self._prior ** np.float32(P.tempo_w))[:, None]

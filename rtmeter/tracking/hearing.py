"""Everything that is measured from the audio, before anything is decided."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.tracking.accents import Accents
from rtmeter.tracking.frontend import Frontend
from rtmeter.tracking.metre import EACH_OUTPUTS, WHOLE_OUTPUTS, MetreReader
from rtmeter.tracking.periodicity import ACCENTS_AT, INPUTS, STEP_FRAMES, TEMPI, Periodicity
from rtmeter.tracking.repetition import COLUMNS, TIMBRE


@dataclass(frozen=True, slots=True)
class Reading:
    """What one step of frames adds. The last three fields are those of MetreReader."""

    flux: F32
    timbre: F32
    tempi: F32
    each: F32
    whole: F32

    @property
    def metred(self) -> float:
        """The probability that there is a metre."""
        return 1 / (1 + math.exp(-self.whole.item(0)))

    @staticmethod
    def blank() -> "Reading":
        shapes = STEP_FRAMES, (STEP_FRAMES, COLUMNS), TEMPI, (TEMPI, EACH_OUTPUTS), WHOLE_OUTPUTS
        return Reading(*(np.zeros(shape, np.float32) for shape in shapes))


class Hearing:
    def __init__(self, samplerate: int) -> None:
        self._row = np.zeros(INPUTS, np.float32)
        self._heard = self._row[ACCENTS_AT:]
        self._frontend = Frontend(samplerate, self._row[:ACCENTS_AT])
        self._accents = Accents(self._frontend.features, self._heard)
        self._periodicity = Periodicity()
        self._metre = metre = MetreReader()
        self._rows = np.zeros((STEP_FRAMES, INPUTS), np.float32)
        self._filled = 0
        self._flux = np.zeros(STEP_FRAMES, np.float32)
        blank = Reading.blank()
        self._reading = Reading(blank.flux, blank.timbre, metre.tempi, metre.each, metre.whole)

    @property
    def flux(self) -> float:
        return self._frontend.flux

    def push(self, hop: F32) -> tuple[F32, float, Reading | None]:
        """One hop's accents and power, and each step a reading. Each is overwritten by the next."""
        frontend, filled = self._frontend, self._filled
        frontend.push(hop)
        self._accents.step()
        self._rows[filled] = self._row
        self._flux[filled] = frontend.flux
        self._filled = (filled + 1) % STEP_FRAMES
        if self._filled:
            return self._heard, frontend.power, None
        self._reading.flux[:] = self._flux
        self._reading.timbre[:] = self._rows[:, TIMBRE]
        self._periodicity.push(self._rows)
        self._metre.push(self._periodicity.lags, self._periodicity.loudness)
        return self._heard, frontend.power, self._reading

"""Everything that is measured from the audio, before anything is decided."""

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.tracking.accents import Accents
from rtmeter.tracking.frontend import Frontend
from rtmeter.tracking.metre import MetreReader
from rtmeter.tracking.periodicity import ACCENTS_AT, CHROMA_AT, INPUTS, STEP_FRAMES, Periodicity
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Reading:
    """What one step of frames adds. The last three fields are those of MetreReader."""

    flux: F32
    tempi: F32
    each: F32
    whole: F32

    @staticmethod
    def blank() -> "Reading":
        metre = MetreReader()
        return Reading(np.zeros(STEP_FRAMES, np.float32), metre.tempi, metre.each, metre.whole)


class Hearing:
    def __init__(self, samplerate: int) -> None:
        self._frontend = Frontend(samplerate)
        self._accents = Accents()
        self._periodicity = Periodicity()
        self._metre = MetreReader()
        self._rows = np.zeros((STEP_FRAMES, INPUTS), np.float32)
        self._row = 0
        metre = self._metre
        self._reading = Reading(
            np.zeros(STEP_FRAMES, np.float32), metre.tempi, metre.each, metre.whole
        )

    def push(self, hop: F32) -> tuple[F32, float, Reading | None]:
        """One hop's accents and power, and each step a reading. The next call overwrites them."""
        frontend, accents, row = self._frontend, self._accents, self._rows[self._row]
        frontend.push(hop)
        accents.push(frontend.features)
        row[:CHROMA_AT] = frontend.features
        row[CHROMA_AT:ACCENTS_AT] = frontend.chroma.ravel()
        row[ACCENTS_AT:] = accents.out
        self._reading.flux[self._row] = frontend.flux
        self._row = (self._row + 1) % STEP_FRAMES
        if self._row:
            return accents.out, frontend.power, None
        self._periodicity.push(self._rows)
        self._metre.push(self._periodicity.lags, self._periodicity.loudness)
        return accents.out, frontend.power, self._reading

    @property
    def flux(self) -> float:
        return self._frontend.flux

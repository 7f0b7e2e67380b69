"""Everything that is measured from the audio, before anything is decided."""

from dataclasses import dataclass

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES, Autocorrelation
from rtmeter.tracking.features.frame import ACCENTS_AT, INPUTS
from rtmeter.tracking.features.frontend import Frontend
from rtmeter.tracking.features.metergram import CHANNELS, channels_of
from rtmeter.tracking.features.superflux import GROUPS
from rtmeter.tracking.networks.accents import Accents
from rtmeter.tracking.networks.metre import MetreOutputs, MetreReader


@dataclass(frozen=True, slots=True)
class Reading:
    """What one step of frames adds."""

    channels: F32  # the metergram's, and first of them the onsets
    metre: MetreOutputs


class Observer:
    def __init__(self, samplerate: int) -> None:
        self._row = np.zeros(INPUTS, np.float32)
        self._frame = self._row[GROUPS:]
        self._frontend = Frontend(samplerate, self._row[:ACCENTS_AT])
        self._accents = Accents(self._frontend.features, self._row[ACCENTS_AT:])
        self._autocorrelation = Autocorrelation()
        self._metre = MetreReader()
        self._rows = np.zeros((STEP_FRAMES, INPUTS), np.float32)
        self._filled = 0
        self._flux = np.zeros(STEP_FRAMES, np.float32)
        self._reading = Reading(np.zeros((CHANNELS, STEP_FRAMES), np.float32), self._metre.outputs)

    @property
    def flux(self) -> float:
        return self._frontend.flux

    def push(self, hop: F32) -> tuple[F32, float, Reading | None]:
        """One hop's frame and power, and each step a reading. Each is overwritten by the next."""
        frontend, filled = self._frontend, self._filled
        frontend.push(hop)
        self._accents.step()
        self._rows[filled] = self._row
        self._flux[filled] = frontend.flux
        self._filled = (filled + 1) % STEP_FRAMES
        if self._filled:
            return self._frame, frontend.power, None
        self._reading.channels[:] = channels_of(self._flux, self._rows[:, ACCENTS_AT:])
        self._autocorrelation.push(self._rows)
        self._metre.push(self._autocorrelation.lags, self._autocorrelation.loudness)
        return self._frame, frontend.power, self._reading

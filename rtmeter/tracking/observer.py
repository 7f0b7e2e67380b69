"""Everything that is measured from the audio, before anything is decided."""

from dataclasses import dataclass

import numpy as np

from dsp_kernels.binding import bind
from dsp_kernels.jit import F32
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES, Autocorrelation
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.frontend import frontend_at, hear_hop
from rtmeter.tracking.features.superflux import GROUPS
from rtmeter.tracking.networks.accents import accent_experts
from rtmeter.tracking.networks.metre import MetreOutputs, MetreReader


@dataclass(frozen=True, slots=True)
class Reading:
    """What one step of frames adds."""

    channels: F32  # the metergram's, and first of them the onsets
    metre: MetreOutputs


class Observer:
    """Fill ``hop_size`` rows of the ``hop``, and ``push``. ``flux`` is the last frame's."""

    def __init__(self, samplerate: int) -> None:
        self._frontend = front = frontend_at(samplerate, accent_experts())
        self._hear = bind(hear_hop, front, int, int)
        self._autocorrelation, self._metre = Autocorrelation(), MetreReader()
        self._frame = front.row[GROUPS:]
        self._reading = Reading(front.channels, self._metre.outputs)
        # Frame n ends on the last sample at or before n / FRAME_HZ seconds, at any rate.
        self._sizes: list[int] = np.diff(np.arange(FRAME_HZ + 1) * samplerate // FRAME_HZ).tolist()
        self.frames, self.hop_size, self.flux = 0, self._sizes[0], 0.0

    def hop(self, channels: int) -> F32:
        """Room for (frames, channels). If they change, each has what the first had so far."""
        if channels != self._frontend.hop.shape[1]:
            hop = np.repeat(self._frontend.hop[:, :1], channels, axis=1)
            self._frontend = self._frontend._replace(hop=hop, covariance=np.zeros((2, channels)))
            self._hear = bind(hear_hop, self._frontend, int, int)
        return self._frontend.hop

    def push(self) -> tuple[F32, float, Reading | None]:
        """The hop's frame and power, and each step a reading. Each is overwritten by the next."""
        self.frames = frames = self.frames + 1
        power, self.flux = self._hear(self.hop_size, frames)
        self.hop_size = self._sizes[frames % FRAME_HZ]
        if frames % STEP_FRAMES:
            return self._frame, power, None
        self._autocorrelation.push(self._frontend.rows)
        self._metre.push(self._autocorrelation.lags, self._autocorrelation.loudness)
        return self._frame, power, self._reading

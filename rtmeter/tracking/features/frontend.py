"""From audio at any rate to 50 frames of onset features a second.

The shipped networks were fitted to these features, so the numbers here are not settings.
"""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.spectrum import mix_down
from rtmeter.tracking.features.chroma import HARMONY_EVERY_FRAMES, Chroma
from rtmeter.tracking.features.frame import FEATURES
from rtmeter.tracking.features.superflux import GROUPS, SuperFlux

POLARITY_KEEP = 0.98


class Frontend:
    """Takes audio a hop at a time, and keeps the last frame's features and chroma in ``out``."""

    def __init__(self, samplerate: int, out: F32) -> None:
        self.features = out[:FEATURES]
        self._superflux = SuperFlux(samplerate, out[: 3 * GROUPS])
        self._chroma = Chroma(samplerate, out[3 * GROUPS : FEATURES], out[FEATURES:])
        self._history = np.zeros(3 * self._chroma.size, np.float32)
        self._end = self._chroma.size
        self._covariance = np.zeros((2, 1))
        self._frames = 0
        self.flux = 0.0
        self.power = 0.0

    def push(self, hop: F32) -> None:
        """Add one hop of (frames, channels), which is used as work space."""
        history, longest = self._history, self._chroma.size
        frames, channels = hop.shape
        if self._end + frames > history.size:
            history[:longest] = history[self._end - longest : self._end]
            self._end = longest
        if channels != self._covariance.shape[1]:
            self._covariance = np.zeros((2, channels))
        start, end = self._end, self._end + frames
        self.power = mix_down(hop, self._covariance, POLARITY_KEEP, history, start)
        if self._frames == 0:  # or a DC offset would open with a thump
            history[:start] = history[start:end].mean()
        self._end = end
        self._frames += 1
        self.flux = self._superflux.push(history, end, self._frames)
        if self._frames % HARMONY_EVERY_FRAMES == 0:
            self._chroma.push(history, end)

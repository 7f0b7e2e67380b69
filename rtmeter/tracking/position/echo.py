"""How like its own recent past the music is. A recording must be more like it than that."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.search import echo_step
from rtmeter.tracking.position.hearing import SOUND

_SHORTEST_FRAMES, _LONGEST_FRAMES, _MEMORY_FRAMES = 20, 220, 100
_USUAL = 0.3


class Echo:
    """A band's songs are all somewhat alike, and the more so the more each repeats itself."""

    def __init__(self) -> None:
        self._past = np.zeros((_LONGEST_FRAMES + 1, SOUND), np.float32)
        self._means = np.zeros(_LONGEST_FRAMES - _SHORTEST_FRAMES, np.float32)
        self._frames = 0
        self.restart()

    def restart(self) -> None:
        """New music has no past, and is taken to be usual."""
        self._means[:] = _USUAL

    def hear(self, sound: F32) -> float:
        """The running likeness at whichever lag has the most."""
        self._frames += 1
        state = self._past, self._means
        return echo_step(sound, self._frames, _SHORTEST_FRAMES, 1 / _MEMORY_FRAMES, *state)

"""A chart has no sound of its own, so its first bars of each signature teach the later ones."""

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.emissions import Emissions
from rtmeter.tracking.position.hearing import GROOVE
from rtmeter.tracking.position.song import Bar, Line

_KEPT_BARS = 6


class Grooves:
    """What tells one beat of a bar from another. All that its beats share is left out.

    So a groove keeps the count, and does not favour the bars that have been played.
    """

    def __init__(self, emissions: Emissions) -> None:
        self._emissions = emissions
        self._means: dict[tuple[Line, Signature], tuple[F32, int]] = {}

    def learn(self, line: Line, bar: Bar, heard: F32, start_s: float, end_s: float) -> None:
        """Take a bar as it was played. Frame ``i`` is row ``i`` of ``heard``, modulo its length."""
        if line.take or not bar.signature or not 0 < (end_s - start_s) * FRAME_HZ < len(heard):
            return
        beats, key = bar.signature.beats, (line, bar.signature)
        size = beats * max(round(bar.places / beats), 1)
        mean, count = self._means.get(key, (np.zeros((size, GROOVE.size), np.float32), 0))
        frames = np.linspace(start_s, end_s, len(mean), endpoint=False) * FRAME_HZ - 1
        first = np.floor(frames).astype(int)
        before, after = (heard[(first + k) % len(heard)][:, GROOVE] for k in (0, 1))
        count = min(count + 1, _KEPT_BARS)
        mean += (before + (after - before) * (frames - first)[:, None] - mean) / count
        self._means[key] = mean, count
        by_beat = mean.reshape(beats, -1, GROOVE.size)
        groove = (by_beat - by_beat.mean(0)).reshape(mean.shape) * count / (count + 1)
        self._emissions.teach(*key, groove)

    def forget(self) -> None:
        for key, (mean, _) in self._means.items():
            self._emissions.teach(*key, 0 * mean)
        self._means.clear()

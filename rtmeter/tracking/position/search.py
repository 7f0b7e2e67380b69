"""A coarse search of every recording, which tells the beam where else to look."""

from collections.abc import Sequence

import numpy as np

from dsp_kernels.jit import F32, I8, I64
from dsp_kernels.search import in_lanes, search_step
from rtmeter.configuration.charts import Take
from rtmeter.tracking.position.hearing import SOUND
from rtmeter.tracking.position.nmf import ACTIVATION_SCALE, TEMPLATES

SPAN_FRAMES = 10
_FOUND = 6
_KEEP = 0.9  # each span
_SLIP = 0.12  # the cost of staying in a span, or of skipping one


class Search:
    """Scores each span of the takes by its best path through the last two seconds or so."""

    def __init__(self, takes: Sequence[Take]) -> None:
        spans = [_pooled(take) for take in takes]
        self._spans = in_lanes(np.concatenate(spans))
        self._firsts = np.cumsum([0, *map(len, spans)])
        self._scores = np.zeros(self._firsts[-1], np.float32)
        templates = np.array([take.templates for take in takes], np.float32)
        self._templates = templates.reshape(-1, SOUND) / np.float32(ACTIVATION_SCALE * SPAN_FRAMES)
        self._sounds = np.zeros(SOUND, np.float32)
        self._found: I64 = np.zeros(_FOUND, np.int64)
        self._frames = 0

    def push(self, sound: F32) -> tuple[I64, I64] | None:
        """Take a frame's sound. After each span, give some likely takes, and a frame in each."""
        self._sounds += sound
        self._frames += 1
        if self._frames % SPAN_FRAMES:
            return None
        matches = (self._templates @ self._sounds).reshape(-1, TEMPLATES)
        search_step(self._spans, self._firsts, matches, _KEEP, _SLIP, self._scores, self._found)
        self._sounds[:] = 0
        takes = self._firsts.searchsorted(self._found, "right") - 1
        return takes, SPAN_FRAMES * (self._found - self._firsts[takes] + 1) - 1


def _pooled(take: Take) -> I8:
    whole = len(take.activations) // SPAN_FRAMES * SPAN_FRAMES
    spans = take.activations[:whole].reshape(-1, SPAN_FRAMES, TEMPLATES)
    return np.asarray(spans.mean(1, np.float32).round(), np.int8)

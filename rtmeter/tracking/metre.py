"""The network that reads tempo, bar length, subdivision and change from the autocorrelations."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.network import candidates_step, whole_step
from dsp_kernels.simd import LANES
from rtmeter.tracking.periodicity import SHIFTS, TEMPI
from rtmeter.tracking.weights import as_bytes, linear_layer, load_weights, lstm_layer, pad_columns

BAR_LENGTHS = np.arange(2, 8)
DIVISIONS: list[tuple[int, ...]] = [(), (2,), (2, 2), (3,), (3, 2), (2, 3)]
# What can change: the beat's rate, the bar's length, how the beat splits, only its fastest level,
# or whether there is a metre at all.
KINDS = ("tempo", "bar", "regroup", "top", "free")
TEMPO, BAR, REGROUP, TOP, FREE = range(len(KINDS))
AGES, AGE_STEP_S = 20, 0.4
SETTLED_KEEP = 0.96
EACH_OUTPUTS = 1 + len(BAR_LENGTHS) + len(DIVISIONS)
WHOLE_OUTPUTS = 1 + len(KINDS) + AGES


class MetreReader:
    """Holds the latest reading.

    ``tempi`` is a distribution over TEMPI_BPM. A row of ``each`` has a tempo's logit, then logits
    over BAR_LENGTHS and over DIVISIONS. ``whole`` has the logit that there is a metre, a logit for
    each kind of change in the last 8 s, and logits over how long ago it was.
    """

    def __init__(self) -> None:
        weights = load_weights("metre")
        gather, bias = linear_layer(weights, "gather")
        knots = weights["place"]
        at = np.linspace(0, len(knots) - 1, TEMPI)
        place = np.column_stack([np.interp(at, range(len(knots)), column) for column in knots.T])
        layers = (
            *linear_layer(weights, "filters"),
            gather,
            bias + place,
            *lstm_layer(weights, "each"),
            *linear_layer(weights, "each_head"),
        )
        self._each_weights = tuple(pad_columns(part, LANES) for part in layers)
        self._whole_weights = as_bytes(
            lstm_layer(weights, "whole"), linear_layer(weights, "whole_head")
        )
        self._each_state = np.zeros((2, TEMPI, bias.size), np.float32)
        self._whole_state = np.zeros((2, weights["whole_head.weight"].shape[1]), np.float32)
        self._settled = np.zeros(TEMPI + len(BAR_LENGTHS) + len(DIVISIONS), np.float32)
        self.tempi = np.full(TEMPI, 1 / TEMPI, np.float32)
        self.each = np.zeros((TEMPI, EACH_OUTPUTS), np.float32)
        self.whole = np.zeros(WHOLE_OUTPUTS, np.float32)

    def push(self, lags: F32, loudness: F32) -> None:
        candidates_step(lags, SHIFTS, self._each_weights, self._each_state, self.each, self.tempi)
        whole_step(
            self._each_state[1],
            self.each,
            self.tempi,
            self._settled,
            SETTLED_KEEP,
            loudness,
            *self._whole_weights,
            self._whole_state,
            self.whole,
        )

"""The network that reads tempo, bar length, subdivision and change from the autocorrelations."""

import math
from typing import NamedTuple

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.layers import pad_columns
from dsp_kernels.network import candidates_step, whole_step
from dsp_kernels.simd import LANES
from rtmeter.tracking.features.autocorrelation import SHIFTS, TEMPI
from rtmeter.tracking.networks.weights import as_bytes, linear_layer, load_weights, lstm_layer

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


class MetreOutputs(NamedTuple):
    """What the network says at one step. For many, each array has a first axis of steps."""

    tempi: F32  # a distribution over TEMPI_BPM
    length_logits: F32  # for each of those tempi, over BAR_LENGTHS
    division_logits: F32  # and over DIVISIONS
    metred_logit: F32  # that there is a metre, in an array of one
    change_logits: F32  # of each of KINDS, in the last 8 s
    age_logits: F32  # over how many times AGE_STEP_S ago that was

    @staticmethod
    def of(tempi: F32, each: F32, whole: F32) -> "MetreOutputs":
        """Views of the two heads."""
        _, lengths, divisions = np.split(each, [1, 1 + len(BAR_LENGTHS)], -1)
        return MetreOutputs(tempi, lengths, divisions, *np.split(whole, [1, 1 + len(KINDS)], -1))

    @staticmethod
    def blank() -> "MetreOutputs":
        shapes = TEMPI, (TEMPI, EACH_OUTPUTS), WHOLE_OUTPUTS
        return MetreOutputs.of(*(np.zeros(shape, np.float32) for shape in shapes))

    def at(self, step: int) -> "MetreOutputs":
        return MetreOutputs(*(steps[step] for steps in self))

    @property
    def metred(self) -> float:
        """The probability that there is a metre."""
        return 1 / (1 + math.exp(-self.metred_logit.item()))


class MetreReader:
    """``outputs`` is overwritten by each step."""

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
        self._tempi = np.full(TEMPI, 1 / TEMPI, np.float32)
        self._each = np.zeros((TEMPI, EACH_OUTPUTS), np.float32)
        self._whole = np.zeros(WHOLE_OUTPUTS, np.float32)
        self.outputs = MetreOutputs.of(self._tempi, self._each, self._whole)

    def push(self, lags: F32, loudness: F32) -> None:
        candidates_step(lags, SHIFTS, self._each_weights, self._each_state, self._each, self._tempi)
        whole_step(
            self._each_state[1],
            self._each,
            self._tempi,
            self._settled,
            SETTLED_KEEP,
            loudness,
            *self._whole_weights,
            self._whole_state,
            self._whole,
        )

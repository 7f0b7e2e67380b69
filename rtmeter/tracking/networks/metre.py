"""The network that reads tempo, bar length, subdivision and change from the autocorrelations."""

import math
from typing import NamedTuple

import numpy as np

from dsp_kernels.binding import Box, bind
from dsp_kernels.jit import F32, I8, kernel
from dsp_kernels.layers import pad_columns
from dsp_kernels.network import candidates_step, whole_step
from dsp_kernels.simd import LANES
from rtmeter.tracking.features.autocorrelation import BINS, CHANNELS, COLUMNS, SHIFTS, TEMPI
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


class _Arrays(NamedTuple):
    lags: F32
    loudness: F32
    each_weights: tuple[F32, ...]
    whole_weights: tuple[I8, F32]
    each_state: F32
    whole_state: F32
    settled: F32
    tempi: F32
    each: F32
    whole: F32


@kernel
def _read(box: Box[_Arrays]) -> None:
    held = box.held
    candidates_step(held.lags, SHIFTS, held.each_weights, held.each_state, held.each, held.tempi)
    heard = held.each_state[1], held.each, held.tempi, held.settled, SETTLED_KEEP, held.loudness
    whole_step(*heard, *held.whole_weights, held.whole_state, held.whole)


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
        self._arrays = arrays = _Arrays(
            lags=np.zeros((BINS, COLUMNS), np.float32),
            loudness=np.zeros(CHANNELS, np.float32),
            each_weights=tuple(pad_columns(part, LANES) for part in layers),
            whole_weights=as_bytes(
                lstm_layer(weights, "whole"), linear_layer(weights, "whole_head")
            ),
            each_state=np.zeros((2, TEMPI, bias.size), np.float32),
            whole_state=np.zeros((2, weights["whole_head.weight"].shape[1]), np.float32),
            settled=np.zeros(TEMPI + len(BAR_LENGTHS) + len(DIVISIONS), np.float32),
            tempi=np.full(TEMPI, 1 / TEMPI, np.float32),
            each=np.zeros((TEMPI, EACH_OUTPUTS), np.float32),
            whole=np.zeros(WHOLE_OUTPUTS, np.float32),
        )
        self._read = bind(_read, arrays)
        self.outputs = MetreOutputs.of(arrays.tempi, arrays.each, arrays.whole)

    def push(self, lags: F32, loudness: F32) -> None:
        self._arrays.lags[:], self._arrays.loudness[:] = lags, loudness
        self._read()

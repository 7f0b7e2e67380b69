"""A small causal network that says, each frame, what kind of accent has just been heard."""

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.network import accent_step
from rtmeter.tracking.frontend import FEATURES
from rtmeter.tracking.weights import as_bytes, linear_layer, load_weights, lstm_layer

# The outputs: five probabilities, and then a distribution over the present phase of the beat.
BEAT, DOWNBEAT, KICK, SNARE, CYMBAL, FIRST_PHASE = range(6)
PHASES = 16
OUTPUTS = FIRST_PHASE + PHASES
# How long after a beat or a downbeat its output peaks.
BEAT_DELAY_FRAMES = 3
DOWNBEAT_DELAY_FRAMES = 12


class Accents:
    """Reads ``features`` and fills ``out``, which its caller owns."""

    def __init__(self, features: F32, out: F32) -> None:
        weights = load_weights("accents")
        self._arguments = (
            features,
            np.stack([weights["centre"], weights["scale"]]),
            *as_bytes(
                linear_layer(weights, "front"),
                lstm_layer(weights, "lstm", 0),
                lstm_layer(weights, "lstm", 1),
                linear_layer(weights, "head"),
            ),
            np.zeros(2 * FEATURES + 5 * weights["front.bias"].size, np.float32),
            out,
        )

    def step(self) -> None:
        accent_step(*self._arguments)

"""A small causal network that says, each frame, what kind of accent has just been heard."""

from dsp_kernels.jit import F32
from dsp_kernels.network import accent_step
from rtmeter.tracking.networks.weights import recurrent_network


class Accents:
    """Reads ``features`` and fills ``out``, which its caller owns."""

    def __init__(self, features: F32, out: F32) -> None:
        self._arguments = features, *recurrent_network("accents"), out

    def step(self) -> None:
        accent_step(*self._arguments)

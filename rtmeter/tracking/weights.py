"""The networks' weights, which ship with the package."""

from functools import cache
from pathlib import Path

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.errors import RtmeterError

FORMAT = 1
FOLDER = Path(__file__).parent


@cache
def load_weights(name: str) -> dict[str, F32]:
    with np.load(FOLDER / f"{name}.npz") as file:
        if file["format"] != FORMAT:
            raise RtmeterError(f"{name}.npz is from another release: install rtmeter again")
        return {key: file[key].astype(np.float32) for key in file if key != "format"}


def linear_layer(weights: dict[str, F32], name: str) -> tuple[F32, F32]:
    """A layer's matrix, and its bias as one row."""
    return weights[f"{name}.weight"], weights[f"{name}.bias"][None]


def lstm_layer(weights: dict[str, F32], name: str, layer: int = 0) -> tuple[F32, F32]:
    """As ``linear_layer``, with the input and recurrent halves joined."""
    matrix = np.hstack([weights[f"{name}.weight_{half}_l{layer}"] for half in ("ih", "hh")])
    bias = weights[f"{name}.bias_ih_l{layer}"] + weights[f"{name}.bias_hh_l{layer}"]
    return matrix, bias[None]

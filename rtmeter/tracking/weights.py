"""The networks' weights, which ship with the package."""

from functools import cache
from pathlib import Path

import numpy as np

from dsp_kernels.jit import F32, I8
from dsp_kernels.layers import TILE
from rtmeter.errors import RtmeterError

Layer = tuple[F32, F32]  # a matrix of (inputs, outputs), and its bias as one row

FORMAT = 1
FOLDER = Path(__file__).parent


@cache
def load_weights(name: str) -> dict[str, F32]:
    with np.load(FOLDER / f"{name}.npz") as file:
        if file["format"] != FORMAT:
            raise RtmeterError(f"{name}.npz is from another release: install rtmeter again")
        return {key: file[key].astype(np.float32) for key in file if key != "format"}


def linear_layer(weights: dict[str, F32], name: str) -> Layer:
    return weights[f"{name}.weight"].T, weights[f"{name}.bias"][None]


def lstm_layer(weights: dict[str, F32], name: str, layer: int = 0) -> Layer:
    """The input and recurrent halves, joined."""
    matrix = np.hstack([weights[f"{name}.weight_{half}_l{layer}"] for half in ("ih", "hh")])
    bias = weights[f"{name}.bias_ih_l{layer}"] + weights[f"{name}.bias_hh_l{layer}"]
    return matrix.T, bias[None]


def pad_columns(matrix: F32, multiple: int) -> F32:
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % multiple)))
    return np.ascontiguousarray(padded, np.float32)


def as_bytes(*layers: Layer) -> tuple[I8, F32]:
    """Layers rounded to a byte a weight, and stacked as ``byte_dense`` takes them."""
    tiles, affine = [], []
    for layer in layers:
        matrix, bias = (pad_columns(part, TILE) for part in layer)
        scale = np.abs(matrix).max(0, keepdims=True) / 127 + np.float32(1e-12)
        tiles += np.hsplit(np.round(matrix / scale), scale.size // TILE)
        affine += np.hsplit(np.vstack([scale, bias]), scale.size // TILE)
    return np.vstack(tiles).astype(np.int8), np.vstack(affine)

"""The networks' weights, which ship with the package."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

from dsp_kernels.jit import F32, I8
from dsp_kernels.layers import TILE, pad_columns
from rtmeter.errors import RtmeterError

Layer = tuple[F32, F32]  # a matrix of (inputs, outputs), and its bias as one row

FORMAT = 2
FOLDER = Path(__file__).parent
_ALWAYS_MUSIC = np.array([4.0, -4.0], np.float32)


def fingerprint() -> str:
    """Changes with the shipped weights."""
    files = sorted(FOLDER.glob("*.npz"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def read_weights(path: Path) -> dict[str, F32]:
    """Any released format. An accent network of format 1 is given to hear music in everything."""
    with np.load(path) as file:
        if not 1 <= (version := file["format"]) <= FORMAT:
            raise RtmeterError(f"{path.name} is from a later release: install rtmeter again")
        weights = {key: file[key].astype(np.float32) for key in file if key != "format"}
    if version == 1 and "head.bias" in weights:
        weights["head.weight"] = np.pad(weights["head.weight"], ((0, _ALWAYS_MUSIC.size), (0, 0)))
        weights["head.bias"] = np.append(weights["head.bias"], _ALWAYS_MUSIC)
    return weights


@cache
def load_weights(name: str) -> dict[str, F32]:
    return read_weights(FOLDER / f"{name}.npz")


def linear_layer(weights: dict[str, F32], name: str) -> Layer:
    return weights[f"{name}.weight"].T, weights[f"{name}.bias"][None]


def lstm_layer(weights: dict[str, F32], name: str, layer: int = 0) -> Layer:
    """The input and recurrent halves, joined."""
    matrix = np.hstack([weights[f"{name}.weight_{half}_l{layer}"] for half in ("ih", "hh")])
    bias = weights[f"{name}.bias_ih_l{layer}"] + weights[f"{name}.bias_hh_l{layer}"]
    return matrix.T, bias[None]


def as_bytes(*layers: Layer) -> tuple[I8, F32]:
    """Layers rounded to a byte a weight, and stacked as ``byte_dense`` takes them."""
    tiles, affine = [], []
    for layer in layers:
        matrix, bias = (pad_columns(part, TILE) for part in layer)
        scale = np.abs(matrix).max(0, keepdims=True) / 127 + np.float32(1e-12)
        tiles += np.hsplit(np.round(matrix / scale), scale.size // TILE)
        affine += np.hsplit(np.vstack([scale, bias]), scale.size // TILE)
    paired = np.vstack(tiles).reshape(-1, 2, TILE).swapaxes(1, 2).reshape(-1, TILE)
    return paired.astype(np.int8), np.vstack(affine)


def recurrent_network(name: str) -> tuple[F32, I8, F32, F32]:
    """The norm, the layers and a state at rest, as ``recurrent_step`` takes them."""
    weights = load_weights(name)
    layers = as_bytes(
        linear_layer(weights, "front"),
        lstm_layer(weights, "lstm", 0),
        lstm_layer(weights, "lstm", 1),
        linear_layer(weights, "head"),
    )
    state = np.zeros(2 * weights["centre"].size + 5 * weights["front.bias"].size, np.float32)
    return np.stack([weights["centre"], weights["scale"]]), *layers, state

"""Extremely randomised trees, which vote on a song's metre from its style.

The nodes of all trees lie in one row, each followed by its lower branch. A node has a trait, a
cut, and a jump to its upper branch. A leaf has no jump, and holds a metre in place of a cut.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp_kernels.jit import F32, F64, I64
from rtmeter.symbolic.features import Features
from rtmeter.symbolic.meters import METERS

Parameters = dict[str, F64]

_TREES = 200
_TRAITS_TRIED = 90
# Bounds the size of a model, however large the collection.
_MOST_SONGS_A_TREE = 2000


def fit(songs: Sequence[Features], meters: I64, seed: int) -> Parameters:
    rng = np.random.default_rng(seed)
    traits = np.array([_traits(song) for song in songs])
    trees = []
    for _ in range(_TREES):
        chosen = rng.permutation(len(songs))[:_MOST_SONGS_A_TREE]
        trees.append(_grow(traits[chosen], meters[chosen], rng))
    names = ("node_traits", "node_cuts", "node_jumps")
    roots = np.cumsum([0.0, *map(len, trees[:-1])])
    return {"roots": roots, **dict(zip(names, np.vstack(trees).T, strict=True))}


def votes(parameters: Parameters, song: Features) -> F64:
    """The share of the trees that answer with each metre."""
    traits, cuts = _traits(song), parameters["node_cuts"]
    nodes = parameters["roots"].astype(int)
    while (is_inner := (jumps := parameters["node_jumps"][nodes].astype(int)) > 0).any():
        is_above = traits[parameters["node_traits"][nodes].astype(int)] > cuts[nodes]
        nodes += is_inner * np.where(is_above, jumps, 1)
    return np.asarray(np.bincount(cuts[nodes].astype(int), minlength=len(METERS)) / len(nodes))


def _traits(song: Features) -> F32:
    """In the precision in which cuts are stored."""
    return np.hstack(song.style).astype(np.float32)


def _grow(traits: F32, meters: I64, rng: np.random.Generator) -> F64:
    """Rows of trait, cut and jump. Songs are parted until each leaf has one metre."""
    nodes: list[list[float]] = []
    waiting: list[tuple[NDArray[np.intp], int | None]] = [(np.arange(len(meters)), None)]
    while waiting:
        rows, parent = waiting.pop()
        if parent is not None:
            nodes[parent][2] = len(nodes) - parent
        if split := _best_split(traits, rows, meters[rows], rng):
            trait, cut = split
            is_above = traits[rows, trait] > cut
            waiting += [(rows[is_above], len(nodes)), (rows[~is_above], None)]
            nodes.append([trait, cut, 0])
        else:
            nodes.append([0, rng.choice(meters[rows]), 0])
    return np.array(nodes, float)


def _best_split(
    traits: F32, rows: NDArray[np.intp], meters: I64, rng: np.random.Generator
) -> tuple[int, float] | None:
    """Of one random cut in each of some traits, that which leaves the least entropy."""
    if (meters == meters[0]).all():
        return None
    tried = rng.permutation(traits.shape[1])[:_TRAITS_TRIED]
    values = traits[rows[:, None], tried]
    low, high = values.min(axis=0), values.max(axis=0)
    cuts = low + (high - low) * rng.random(len(tried), np.float32)
    is_its = (np.arange(len(METERS))[:, None] == meters).astype(np.float32)
    above = is_its @ (values > cuts).astype(np.float32)
    counts = np.array([above, is_its.sum(axis=1, keepdims=True) - above])
    sizes = counts.sum(axis=1, keepdims=True)
    entropy = (counts * np.log(np.maximum(sizes, 1) / np.maximum(counts, 1))).sum(axis=(0, 1))
    parts_them = sizes.all(axis=(0, 1))
    best = np.where(parts_them, entropy, np.inf).argmin()
    return (int(tried[best]), float(cuts[best])) if parts_them[best] else None

"""How the count of a bar goes from beat to beat: live, offline and in training."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp_kernels.jit import F64

COUNT_ON, SWITCH, SLIP, JUMP = range(4)


def bar_states(lengths: Sequence[int]) -> list[tuple[int, int]]:
    """A state is a bar's length and a place in it, from 0."""
    return [(length, place) for length in lengths for place in range(length)]


def bar_moves(lengths: Sequence[int]) -> F64:
    """For each way to move, the chance of each of ``bar_states`` (column) after each (row).

    A switch takes any length at a bar line. A slip ends a bar early, or holds its last beat, as in
    one odd bar. A jump goes anywhere.
    """
    states = bar_states(lengths)
    state_lengths, places = np.array(states).T
    moves = np.zeros((4, len(states), len(states)))
    for state, (length, place) in enumerate(states):
        if place < length - 1:
            moves[[COUNT_ON, SWITCH], state, state + 1] = moves[SLIP, state, state - place] = 1
        else:
            moves[COUNT_ON, state, state - place] = moves[SLIP, state, state] = 1
            moves[SWITCH, state] = (places == 0) / len(lengths)
    moves[JUMP] = 1 / (len(lengths) * state_lengths)
    return moves


def move_shares(switch: Any, slip: Any, jump: Any) -> list[Any]:
    """The share of each way to move, from three rates. They may be numbers or tensors."""
    counts = (1 - jump) * (1 - slip)
    return [counts * (1 - switch), counts * switch, (1 - jump) * slip, jump]

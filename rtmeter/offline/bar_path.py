"""The best count of bars through a whole recording."""

from collections.abc import Sequence

import numpy as np

from dsp_kernels.jit import F64, I64
from dsp_kernels.viterbi import best_states
from rtmeter.tracking.networks.bar_moves import COUNT_ON, SLIP, bar_moves, bar_states

NEVER = 1e9


def best_count(
    scores: F64, lengths: Sequence[int], switches: F64, *, slip_cost: float, cut_cost: float
) -> I64:
    """The path over ``bar_states(lengths)`` that earns most of ``scores`` (beats, states).

    At each beat any bar may start, for that beat's cost in ``switches``, and for ``cut_cost`` more
    if the last bar is not over.
    """
    moves, (state_lengths, places) = bar_moves(lengths), np.array(bar_states(lengths)).T
    costs = np.select([moves[COUNT_ON] > 0, moves[SLIP] > 0], [0, slip_cost], NEVER).T
    sources = np.argsort(-costs, axis=1, kind="stable")[:, -max(lengths) :]
    return best_states(
        np.ascontiguousarray(scores, np.float32),
        np.ascontiguousarray(sources),
        np.take_along_axis(costs, sources, 1).astype(np.float32),
        (cut_cost * (places < state_lengths - 1)).astype(np.float32),
        np.where(places == 0, 0, NEVER).astype(np.float32),
        switches.astype(np.float32),
    )

"""The order of tracks with the least strain: a travelling salesman's path, as an integer program.

One more stop, which stands before the first track and after the last, closes the path into a tour.
Each stop is given a successor. Where that makes several rounds, each is forbidden, and the program
is solved again. Every solution is a lower bound, and can be patched into a tour.
"""

import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp
from scipy.sparse import csr_array, eye, kron, vstack
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from dsp_kernels.jit import F64, I64

_SAME_STRAIN = 1e-4


def best_order(strains: F64, first: int | None, limit_s: float) -> tuple[list[int], bool]:
    """An order, where ``strains[a, b]`` is from a into b; and whether it is proved to be the best.

    It is not if the search was ended by ``limit_s``. ``first`` is a track that must open it.
    """
    count, deadline_s = len(strains) + 1, time.monotonic() + limit_s
    costs, never = np.pad(strains, (0, 1)), count * (strains.max() + 1)
    if first is not None:
        costs[-1] = np.where(np.arange(count) == first, 0, never)
    np.fill_diagonal(costs, never)

    def total(successors: I64) -> float:
        return float(costs[np.arange(count), successors].sum())

    successors = linear_sum_assignment(costs)[1]
    best, bound = _patched(successors, costs), total(successors)
    groups, is_whole = _clusters(costs[:-1, :-1]), False
    while total(best) > bound + _SAME_STRAIN and (left_s := deadline_s - time.monotonic()) > 0:
        if (shares := _solved(costs, groups, left_s, is_whole=is_whole)) is None:
            break
        rounds = _rounds(shares > 1e-6)
        # Fractions are much quicker, and serve for as long as they fall into separate rounds.
        groups, is_whole = groups + rounds * (len(rounds) > 1), is_whole or len(rounds) == 1
        bound = float((shares * costs).sum())
        best = min(best, _patched(linear_sum_assignment(-shares)[1], costs), key=total)
    order = [int(best[-1])]
    while len(order) < len(strains):
        order.append(int(best[order[-1]]))
    return order, total(best) <= bound + _SAME_STRAIN


def _solved(costs: F64, groups: list[I64], limit_s: float, *, is_whole: bool) -> F64 | None:
    """How much of each step is taken, when no group may keep to itself. None if time ran out."""
    count = len(costs)
    ones = np.ones((1, count))
    once = vstack([kron(eye(count), ones), kron(ones, eye(count))])
    steps = [np.add.outer(count * group, group).ravel() for group in groups]
    ends = np.cumsum([0, *map(len, steps)])
    within = csr_array((np.ones(ends[-1]), np.concatenate(steps), ends), (len(steps), count**2))
    result = milp(
        costs.ravel(),
        integrality=is_whole,
        bounds=Bounds(0, 1 - np.eye(count).ravel()),
        constraints=[
            LinearConstraint(once, 1, 1),
            LinearConstraint(within, ub=[len(group) - 1 for group in groups]),
        ],
        options={"time_limit": limit_s, "mip_rel_gap": 0},
    )
    return np.reshape(result.x, costs.shape) if result.success else None


def _rounds(is_step: np.ndarray[tuple[int, ...], np.dtype[np.bool_]]) -> list[I64]:
    count, owners = connected_components(is_step, directed=False)
    return [np.flatnonzero(owners == owner) for owner in range(count)]


def _clusters(strains: F64) -> list[I64]:
    """The groups of single linkage. Tracks that mix well together would each be a round."""
    tree = minimum_spanning_tree(strains + strains.T + 1).tocoo()
    owners, groups = np.arange(len(strains)), []
    for edge in np.argsort(tree.data):
        owners[owners == owners[tree.row[edge]]] = owners[tree.col[edge]]
        groups.append(np.flatnonzero(owners == owners[tree.col[edge]]))
    return groups


def _patched(successors: I64, costs: F64) -> I64:
    """Karp's patching: two stops in different rounds swap successors, until there is one round."""
    successors, stops = successors.copy(), np.arange(len(costs))
    while len(rounds := _rounds(successors[:, None] == stops)) > 1:
        ours, others = rounds[0], np.concatenate(rounds[1:])
        extra = costs[:, successors] - costs[stops, successors][:, None]
        swaps = (extra + extra.T)[np.ix_(ours, others)]
        row, column = np.unravel_index(swaps.argmin(), swaps.shape)
        pair = [ours[row], others[column]]
        successors[pair] = successors[pair[::-1]]
    return successors

"""The metre HMM's kernels, against plain statements of them."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels.metre import RESUMING, fill_transitions, forward


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.mark.parametrize("resumed", [-1, 1])
def test_fill_transitions(rng, resumed):
    old, new = np.indices((3, 3)).reshape(2, -1)
    moves = np.column_stack(
        [old, new, (old != new) * rng.integers(2, size=9), rng.integers(2, size=9)]
    )
    logits = rng.normal(size=(9, 3))
    leave, modulate, revise = np.exp(logits).T.reshape(3, 3, 3)
    modulate, revise = modulate * moves[:, 2].reshape(3, 3), revise * moves[:, 3].reshape(3, 3)
    odds = np.zeros((10, 10))
    odds[1::3, 2::3], odds[2::3, 3::3] = np.diag(leave.diagonal()), modulate
    odds[1::3, 1::3], odds[2::3, 1::3], odds[3::3, 1::3] = revise, revise, 0.02 * np.eye(3)
    odds[:, 0], odds[0, 4] = np.exp(-5), RESUMING * (resumed == 1)
    np.fill_diagonal(odds, 1)
    found = fill_transitions(3, moves, logits, 0.02, -5.0, resumed)
    assert_allclose(found, odds / odds.sum(1, keepdims=True), 1e-5)


def test_the_forward_recursion_sums_every_path(rng):
    belief, steps = rng.dirichlet(np.ones(4)), 5
    transitions, logs = (
        rng.dirichlet(np.ones(4), (steps, 4)).astype("f4"),
        rng.normal(size=(steps, 4)),
    )
    totals = np.zeros(4)
    for path in product(range(4), repeat=steps + 1):
        each = transitions[range(steps), path[:-1], path[1:]] * np.exp(logs[range(steps), path[1:]])
        totals[path[-1]] += belief[path[0]] * each.prod()
    for matrix, own in zip(transitions, logs, strict=True):
        forward(belief, matrix, own[0] - own[1:].max(), own[None, 1:].copy())
    assert_allclose(belief, totals / totals.sum(), 1e-9)

"""The metre HMM's forward recursion over many steps at once, and its gradient.

It is ``dsp_kernels.metre`` without the state of no music, and with no matrix written out.
"""

import numba
import numpy as np

from dsp_kernels.metre import ENTERED, LAYERS, LEAVE, LEAVING, MODULATE, PRESENT, REVISE

_STEPS_LOGIT = 2.0  # odds that stay at the threshold for some steps should pass it half the time
_compiled = numba.njit(error_model="numpy", fastmath=True)


@_compiled
def _edges(moves, odds, first, end, settling, edges, chances):
    """Write each transition but staying as (from, to, move, role) and its odds. Return how many."""
    count = 0
    for move in range(first, end):
        old, new = LAYERS * moves[move, 0], LAYERS * moves[move, 1]
        for is_open, source, target, role in (
            (old == new, old + PRESENT, old + LEAVING, LEAVE),
            (old == new, old + ENTERED, old + PRESENT, -1),
            (moves[move, 2] > 0, old + LEAVING, new + ENTERED, MODULATE),
            (moves[move, 3] > 0, old + LEAVING, new + PRESENT, REVISE),
            (moves[move, 3] > 0 and old != new, old + PRESENT, new + PRESENT, REVISE),
        ):
            if is_open:
                edges[count, 0], edges[count, 1] = source, target
                edges[count, 2], edges[count, 3] = move, role
                chances[count] = settling if role < 0 else odds[move, role]
                count += 1
    return count


@_compiled
def _before(beliefs, steps, step, out):
    """The belief that a step begins with: the last, or else the place that it was told."""
    _, first, told, cleared = steps[step]
    out[:] = 0
    if told >= 0:
        out[LAYERS * told + PRESENT] = 1
        return
    for state in range(LAYERS * (first - steps[step - 1, 1])):
        out[state] = beliefs[LAYERS * steps[step - 1, 1] + state] * (state // LAYERS != cleared)


@_compiled
def forward(steps, moves, odds, emissions, settling):
    """The belief after each step, shaped as ``emissions``, and what each was divided by.

    A row of ``steps`` is (first move, first row of emissions, place told, place cleared), with -1
    for no place. A last row closes the others.
    """
    flat, beliefs, totals = emissions.ravel(), np.empty(emissions.size), np.empty(len(steps) - 1)
    most = LAYERS * np.diff(steps[:, 1].copy()).max()
    before, sums = np.empty(most), np.empty(most)
    edges, chances = np.empty((most * most, 4), np.int64), np.empty(most * most)
    for step in range(len(steps) - 1):
        at, size = LAYERS * steps[step, 1], LAYERS * (steps[step + 1, 1] - steps[step, 1])
        count = _edges(moves, odds, steps[step, 0], steps[step + 1, 0], settling, edges, chances)
        _before(beliefs, steps, step, before)
        sums[:] = 1
        for edge in range(count):
            sums[edges[edge, 0]] += chances[edge]
        for state in range(size):
            before[state] /= sums[state]
            beliefs[at + state] = before[state]
        for edge in range(count):
            beliefs[at + edges[edge, 1]] += before[edges[edge, 0]] * chances[edge]
        total = 1e-300
        for state in range(at, at + size):
            beliefs[state] *= flat[state]
            total += beliefs[state]
        for state in range(at, at + size):
            beliefs[state] /= total
        totals[step] = total
    return beliefs.reshape(emissions.shape), totals


@_compiled
def backward(steps, moves, odds, emissions, settling, beliefs, totals, slopes):
    """From a loss's ``slopes`` in the beliefs, those in the logarithms of odds and emissions."""
    flat, beliefs, slopes = emissions.ravel(), beliefs.ravel(), slopes.ravel()
    by_move, by_state = np.zeros(odds.shape, np.float32), np.empty(flat.size, np.float32)
    most = LAYERS * np.diff(steps[:, 1].copy()).max()
    before, sums, ahead, carried = np.empty(most), np.empty(most), np.empty(most), np.zeros(most)
    edges, chances = np.empty((most * most, 4), np.int64), np.empty(most * most)
    for step in range(len(steps) - 2, -1, -1):
        at, size = LAYERS * steps[step, 1], LAYERS * (steps[step + 1, 1] - steps[step, 1])
        mean = 0.0
        for state in range(size):
            carried[state] += slopes[at + state]
            mean += carried[state] * beliefs[at + state]
        for state in range(size):
            by_state[at + state] = (carried[state] - mean) * beliefs[at + state]
            ahead[state] = (carried[state] - mean) * flat[at + state] / totals[step]
            carried[state], sums[state] = ahead[state], 1
        count = _edges(moves, odds, steps[step, 0], steps[step + 1, 0], settling, edges, chances)
        _before(beliefs, steps, step, before)
        for edge in range(count):
            sums[edges[edge, 0]] += chances[edge]
            carried[edges[edge, 0]] += chances[edge] * ahead[edges[edge, 1]]
        for state in range(size):
            carried[state] /= sums[state]
        for edge in range(count):
            source, target, move, role = edges[edge]
            if role >= 0:
                flow = before[source] * chances[edge] / sums[source]
                by_move[move, role] += flow * (ahead[target] - carried[source])
        if steps[step, 2] >= 0:
            carried[:] = 0
        elif steps[step, 3] >= 0:
            carried[LAYERS * steps[step, 3] :][:LAYERS] = 0
    return by_move, by_state.reshape(emissions.shape)


@_compiled
def passage_loss(steps, runs, shares, worths, entered, sharpness, floor, slopes):
    """The loss of runs of steps, by the chance that each state is the first to be announced.

    A row of ``runs`` is (first step, end, the worth of announcing nothing). The threshold is
    blurred, less with more ``sharpness``. Some changes cannot be heard, so the loss levels off at a
    worth of ``floor``. ``slopes`` gets the gradient in the ``entered`` beliefs.
    """
    loss, values, sums = 0.0, np.empty(len(steps)), np.empty(len(steps))
    odds = np.zeros(entered.size)
    for run in range(len(runs)):
        first, end, value = runs[run, 0], runs[run, 1], float(runs[run, 2])
        if not shares[run]:
            continue
        for step in range(end - 1, first - 1, -1):
            sums[step] = 1
            for row in range(steps[step, 1], steps[step + 1, 1]):
                if entered[row] > 1e-9:
                    logit = np.log(entered[row] / (1.000001 - entered[row]))
                    odds[row] = np.exp(sharpness * logit - _STEPS_LOGIT)
                    sums[step] += odds[row]
                    value += odds[row] * worths[row]
            values[step] = value = value / sums[step]
        loss -= shares[run] * np.log(max(value, 0) + floor)
        slope = -shares[run] / (max(value, 0) + floor) * (value > 0)
        for step in range(first, end):
            slope /= sums[step]
            for row in range(steps[step, 1], steps[step + 1, 1]):
                if odds[row]:
                    steepness = sharpness * (1 / entered[row] + 1 / (1.000001 - entered[row]))
                    slopes[row] = slope * (worths[row] - values[step]) * odds[row] * steepness
    return loss

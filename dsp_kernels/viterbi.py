"""Best paths through a whole recording: of beats, and of any hidden states."""

import numpy as np

from dsp_kernels.jit import F32, I64, kernel

REACH = 8  # the periods on each side that a beat may drift to


@kernel
def best_beats(
    gains: F32, jumps: F32, rates: F32, ticks_per_row: int, shortest: int, stiffness: float
) -> I64:
    """The ticks of the best run of beats, from the first period of ``gains`` to the last.

    A beat at tick ``t`` that ends a period of ``shortest + k`` ticks earns ``gains[t]``, and
    ``rates[row, k]`` for each tick of the period, at the row of its middle. The period may then
    drift, for ``stiffness`` x (log ratio) squared, or jump to any other, for ``jumps[t]``.
    """
    ticks, count = gains.size, rates.shape[1]
    span = shortest + count
    costs = np.empty((2 * REACH + 1, count), np.float32)
    for d in range(2 * REACH + 1):
        for k in range(count):
            costs[d, k] = stiffness * np.log((shortest + k + d - REACH) / (shortest + k)) ** 2
    onward = np.zeros((span, count))  # a ring: the best score with which each period can begin
    sources = np.empty((ticks, count), np.uint8)
    padded = np.zeros(count + 2 * REACH) - np.inf
    scores, best, last, period = padded[REACH : REACH + count], -np.inf, 0, 0
    for t in range(ticks):
        for k in range(count):
            start = t - shortest - k
            row = min(max((t + start) // 2, 0) // ticks_per_row, len(rates) - 1)
            earned = gains[t] + rates[row, k] * min(shortest + k, t)
            scores[k] = earned + (onward[start % span, k] if start >= 0 else 0.0)
        top, out, source = np.argmax(scores), onward[t % span], sources[t]
        out[:], source[:] = scores[top] - jumps[t], top
        for d in range(2 * REACH + 1):
            for k in range(count):
                drifted = padded[k + d] - costs[d, k]
                if drifted > out[k]:
                    out[k], source[k] = drifted, k + d - REACH
        for k in range(max(ticks - t - shortest, 0), count):
            final = scores[k] + rates[-1, k] * (ticks - 1 - t)
            if final > best:
                best, last, period = final, t, k
    path, found = np.empty(ticks // shortest + 1, np.int64), 0
    while last >= 0:
        path[found], found = last, found + 1
        last -= shortest + period
        period = sources[max(last, 0), period]
    return path[:found][::-1].copy()


@kernel
def best_states(
    scores: F32, sources: I64, costs: F32, leave: F32, enter: F32, switches: F32
) -> I64:
    """The path of states that earns most of ``scores`` (steps, states), less its costs.

    State ``s`` follows ``sources[s, i]`` for ``costs[s, i]``. At step ``n`` it may also follow any
    state ``r``, for ``leave[r] + switches[n] + enter[s]``.
    """
    steps, states = scores.shape
    came = np.zeros((steps, states), np.int16)
    total, following = scores[0].astype(np.float64), np.empty(states)
    for n in range(1, steps):
        hub = np.argmax(total - leave)
        for s in range(states):
            best, came[n, s] = total[hub] - leave[hub] - switches[n] - enter[s], hub
            for i in range(sources.shape[1]):
                score = total[sources[s, i]] - costs[s, i]
                if score >= best:
                    best, came[n, s] = score, sources[s, i]
            following[s] = best + scores[n, s]
        total, following = following, total
    path = np.full(steps, np.argmax(total))
    for n in range(steps - 1, 0, -1):
        path[n - 1] = came[n, path[n]]
    return path

"""A forward filter over the tatums of cycles of bars, and its best path with hindsight.

``bars`` has a row for each bar: its first state, its length, the next bar, the first bar of its
cycle, its row among the places, and its lags.
"""

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel
from dsp_kernels.layers import exp

FIRST, LENGTH, NEXT, OPENING, PLACES, FIRST_LAG = range(6)
MOST_LOG = 12.0
ONE = np.uint64(1)  # an unsigned index is not checked for a wrap


@kernel
def bar_odds(bars: I64, kinds: F32, likeness: F32, weights: F32, out: F32) -> None:
    """How much likelier a tatum makes each bar.

    The first ``weights`` weigh each view's ``likeness`` at each of a bar's lags, and the next its
    signs in ``kinds``.
    """
    lags, views = bars.shape[1] - FIRST_LAG, len(likeness)
    weighed = np.zeros((lags, likeness.shape[1]), np.float32)
    for j in range(lags):
        for v in range(views):
            for lag in range(likeness.shape[1]):
                weighed[j, lag] += weights[j * views + v] * likeness[v, lag]
    for b in range(len(bars)):
        out[b] = 0
        for j in range(lags):
            out[b] += weighed[j, bars[b, FIRST_LAG + j] - 1]
        for k in range(kinds.shape[1]):
            out[b] += weights[lags * views + k] * kinds[b, k]
    _exponentiate(out)


@kernel
def place_odds(places: F32, weights: F32, out: F32) -> None:
    """How much likelier a tatum makes each place in a bar, by the ``weights`` of its signs."""
    for p in range(len(places)):
        out[p] = 0
        for k in range(places.shape[1]):
            out[p] += weights[k] * places[p, k]
    _exponentiate(out)


@kernel
def _exponentiate(logs: F32) -> None:
    for i in range(logs.size):
        logs[i] = exp(min(max(logs[i], np.float32(-MOST_LOG)), np.float32(MOST_LOG)))


@kernel
def count_on(bars: I64, prior: F32, rates: F32, before: F32, after: F32) -> None:
    """Move a belief that sums to 1 on by a tatum.

    ``rates`` are the chances of a switch at a bar's end to any bar, of a slip from any tatum to the
    start of the cycle, and of a jump to anywhere. Switches and jumps land by the bars' ``prior``.
    """
    switch, slip, jump = rates[0], rates[1], rates[2]
    counts, ended = (1 - jump) * (1 - slip), np.float32(0)
    for b in range(len(bars)):
        ended += before[bars[b, FIRST] + bars[b, LENGTH] - 1]
    for b in range(len(bars)):
        first, length = np.uint64(bars[b, FIRST]), np.uint64(bars[b, LENGTH])
        landing = np.float32(jump * prior[b] / length)
        for state in range(first, first + length - ONE):
            after[state + ONE] = np.float32(counts) * before[state] + landing
        after[first] = landing + counts * switch * ended * prior[b]
    for b in range(len(bars)):
        first, end = np.uint64(bars[b, FIRST]), np.uint64(bars[b, FIRST] + bars[b, LENGTH])
        own = np.float32(0)
        for state in range(first, end):
            own += before[state]
        after[bars[bars[b, NEXT], FIRST]] += counts * (1 - switch) * before[end - ONE]
        after[bars[bars[b, OPENING], FIRST]] += (1 - jump) * slip * own


@kernel
def weigh_tatum(bars: I64, of_bars: F32, of_places: F32, belief: F32) -> float:
    """Weigh in the odds of the bars and of the places, normalise, and return the evidence."""
    for b in range(len(bars)):
        first, places = np.uint64(bars[b, FIRST]), np.uint64(bars[b, PLACES])
        for k in range(np.uint64(bars[b, LENGTH])):
            belief[first + k] *= of_bars[b] * of_places[places + k]
    evidence = np.float32(0)
    for i in range(belief.size):
        evidence += belief[i]
    for i in range(belief.size):
        belief[i] = belief[i] / evidence + np.float32(1e-20)
    return float(evidence)


@kernel
def count_back(bars: I64, prior: F32, rates: F32, after: F32, before: F32) -> None:
    """The transpose of ``count_on``: what each state is worth, from what the next ones are."""
    switch, slip, jump = rates[0], rates[1], rates[2]
    counts, switched, jumped = (1 - jump) * (1 - slip), 0.0, 0.0
    for b in range(len(bars)):
        own = after[bars[b, FIRST] :][: bars[b, LENGTH]]
        switched += prior[b] * own[0]
        jumped += prior[b] * own.sum() / own.size
    for b in range(len(bars)):
        first, length = bars[b, FIRST], bars[b, LENGTH]
        left = jump * jumped + (1 - jump) * slip * after[bars[bars[b, OPENING], FIRST]]
        old, new = before[first:], after[first + 1 :]
        for k in range(length - 1):
            old[k] = np.float32(counts) * new[k] + np.float32(left)
        following = after[bars[bars[b, NEXT], FIRST]]
        old[length - 1] = left + counts * ((1 - switch) * following + switch * switched)


@kernel
def in_beats(bars: I64, belief: F32, ahead: int, stride: int, shortest: int, out: F64) -> None:
    """Add the belief for the tatum so many ``ahead`` to ``out``, as (beats - shortest, place).

    A beat is ``stride`` tatums. A bar that is too long is taken for two or four. Bars that are no
    whole number of beats, and places between beats, are left out.
    """
    for b in range(len(bars)):
        length = bars[b, LENGTH]
        beats = length // stride if length % stride == 0 else 0
        while beats >= shortest + len(out) and beats % 2 == 0:
            beats //= 2
        if shortest <= beats < shortest + len(out):
            for k in range(0, length, stride):
                state = bars[b, FIRST] + (k - ahead) % length
                out[beats - shortest, k // stride % beats] += belief[state]

"""The metre HMM's matrix of transitions, and its forward recursion.

State 0 is no music. State ``1 + LAYERS * place + layer`` belongs to the metre at that place.
"""

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel

NO_MUSIC = 0
PRESENT, LEAVING, ENTERED, LAYERS = range(4)
LEAVE, MODULATE, REVISE = range(3)
RESUMING = 0.5


@kernel
def fill_transitions(
    places: int, moves: I64, logits: F64, settling: float, stopping_log: float, resumed: int
) -> F32:
    """The chance of each state (column) after each (row). Staying has odds of 1.

    A row of ``moves`` is (from, to, may modulate, may revise), and one of ``logits`` has the log
    odds of LEAVE, MODULATE and REVISE. A metre is left by its move to itself. An entered one
    becomes the present at the odds ``settling``. Music stops at the log odds ``stopping_log``, and
    resumes at the place ``resumed``, unless that is -1.
    """
    out = np.zeros((1 + LAYERS * places, 1 + LAYERS * places), np.float32)
    for move in range(len(logits)):
        old, new = 1 + LAYERS * moves[move, 0], 1 + LAYERS * moves[move, 1]
        if old == new:
            out[old + PRESENT, old + LEAVING] = np.exp(logits[move, LEAVE])
            out[old + ENTERED, old + PRESENT] = settling
        if moves[move, 2]:
            out[old + LEAVING, new + ENTERED] = np.exp(logits[move, MODULATE])
        if moves[move, 3]:
            odds = np.exp(logits[move, REVISE])
            out[old + PRESENT, new + PRESENT] = out[old + LEAVING, new + PRESENT] = odds
    if resumed >= 0:
        out[NO_MUSIC, 1 + LAYERS * resumed + PRESENT] = RESUMING
    out[:, NO_MUSIC] = np.exp(stopping_log)
    for state in range(len(out)):
        out[state, state] = 1
        out[state] /= out[state].sum()
    return out


@kernel
def forward(belief: F64, transitions: F32, no_music_log: float, emission_logs: F64) -> None:
    """Carry ``belief`` through one step, and normalise it.

    ``emission_logs`` is (places, LAYERS). ``no_music_log`` is against the highest of them.
    """
    after, logs = np.zeros(belief.size), emission_logs.ravel()
    for old in range(belief.size):
        for new in range(belief.size):
            after[new] += belief[old] * transitions[old, new]
    after[NO_MUSIC] *= np.exp(no_music_log)
    highest = logs.max()
    for state in range(logs.size):
        after[1 + state] *= np.exp(logs[state] - highest)
    belief[:] = after / after.sum()
